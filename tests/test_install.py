"""The built wheel, unpacked outside the checkout, in the places where installs go wrong."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from hydro_gym.policies.catalogue import shipped_policies

ROOT = Path(__file__).parents[1]
EXTRAS = ["torch", "jax", "stable_baselines3", "distributed", "onnxruntime", "pandas", "nbformat", "jupytext"]
WITHOUT_EXTRAS = f"import sys; sys.modules.update(dict.fromkeys({EXTRAS}))\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, ROOT], check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)
    return folder


@pytest.fixture
def python(site, tmp_path):
    """Runs a program from the wheel, with the user's own folders `optimizers` and `benchmarks` first on the path."""
    for name in "optimizers", "benchmarks":
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").touch()

    def run(program, **variables):
        # -S skips the .pth file that points at the checkout.
        path = os.pathsep.join(map(str, [tmp_path, site, sysconfig.get_path("purelib")]))
        command, env = (
            [sys.executable, "-S", "-c", WITHOUT_EXTRAS + program],
            os.environ | {"PYTHONPATH": path} | variables,
        )
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_the_plain_install_is_typed_and_has_no_torch(site):
    assert all((site / package / "py.typed").exists() for package in ("hydro_gym", "optimizers", "benchmarks"))
    metadata = next(site.glob("*.dist-info/METADATA")).read_text(encoding="utf-8").splitlines()
    plain = [line for line in metadata if line.startswith("Requires-Dist") and "extra ==" not in line]
    assert plain and not any(word in line for line in plain for word in ("torch", "baselines", "jupy", "nbformat"))


def test_the_wheel_is_under_40_mb(site):
    assert next(site.glob("*.whl")).stat().st_size < 40e6


def test_importing_only_registers(python, site):
    before = set(site.rglob("*.nb?"))
    program = "import hydro_gym, gymnasium; gymnasium.spec('HydroCascade-v0'); print(hydro_gym.__file__, *sys.modules)"
    file, *modules = python(program).split()
    assert file.startswith(str(site)) and not {"numba", "matplotlib", "scipy"} & set(modules)
    assert set(site.rglob("*.nb?")) == before


def test_the_wheel_runs_every_shipped_policy_and_compare(python, site, tmp_path):
    # The checkout's kernels save half a minute. Numba takes them if the sources are as old; the last test has none.
    for source in site.rglob("*.py"):
        shutil.copystat(original := ROOT / source.relative_to(site), source)
        for kernel in original.parent.glob(f"__pycache__/{source.stem}.*.nb?"):
            (source.parent / "__pycache__").mkdir(exist_ok=True)
            shutil.copy(kernel, source.parent / "__pycache__")
    python(f"""
import gymnasium as gym, hydro_gym
for name in {shipped_policies()}:
    policy = hydro_gym.load_policy(name)
    env = gym.make("hydro_gym:HydroCascade-v0", **policy.env_kwargs)
    assert env.step(policy(env.reset(seed=0)[0]))[1] > 0
""")
    python("sys.argv[1:] = 'compare --methods rule,ppo --out run'.split(); import benchmarks.cli as c; c.main()")
    assert list(json.loads((tmp_path / "run/results.json").read_text(encoding="utf-8"))["methods"]) == ["rule", "ppo"]
    assert (tmp_path / "run/report.html").stat().st_size > 100_000


def test_the_wheel_has_the_baselines_scores_for_a_paper_but_not_their_files(python, site):
    program = "from benchmarks.paper import baselines as b; print(b.BOARD, len(b.choose(['HydroSingle-v0'], [], [])))"
    board, count = python(program).split()
    assert board.startswith(str(site)) and int(count) >= 5
    assert {path.name for path in Path(board).rglob("*") if path.is_file()} == {"entry.json"}


def test_the_plain_install_writes_the_course(python, tmp_path):
    python("sys.argv[1:] = ['course', 'handout']; import benchmarks.cli as c; c.main()")
    assert len(list(tmp_path.glob("handout/*.ipynb"))) >= 5


def test_it_runs_where_nothing_can_be_written(python, site, tmp_path):
    # Permissions do not stop root, but a file where a folder should be stops everyone.
    copy = tmp_path / "locked"
    with zipfile.ZipFile(next(site.glob("*.whl"))) as wheel:
        wheel.extractall(copy)
    for folder in {path.parent for path in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "HYDRO_GYM_CACHE"], str(tmp_path / "home"))
    before = set(tmp_path.rglob("*"))
    program = f"""
sys.path.insert(0, {str(copy)!r})
import gymnasium as gym, hydro_gym
env = gym.make("hydro_gym:HydroCascade-v0", forecast="psr")
env.reset(seed=0)
print(hydro_gym.__file__, env.step([0, 0, 0])[1])
"""
    file, reward = python(program, **nowhere, NUMBA_CACHE_DIR="").split()
    assert file.startswith(str(copy)) and float(reward) > 0 and set(tmp_path.rglob("*")) == before
