"""A user's own `benchmarks` and `optimizers` live together with ours, whatever their form."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.course.notebooks import SOURCES, build

ROOT = Path(__file__).parents[1]
NAMES = "benchmarks", "optimizers"
FOLDER, PACKAGE, MODULE = ["{}/mine.py"], ["{}/__init__.py", "{}/mine.py"], ["{}.py"]


@pytest.fixture
def python(tmp_path):
    """Runs a program beside the user's `files`, each of which says `whose` it is. Gives its standard error."""

    def run(files, program, path=(tmp_path, ROOT)):
        for file in {tmp_path / each.format(name) for each in files for name in NAMES}:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text("whose = 'mine'")
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
        done = subprocess.run([sys.executable, "-P", "-c", program], env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stderr

    return run


@pytest.mark.parametrize("files", [FOLDER, PACKAGE], ids=["folder", "package"])
@pytest.mark.parametrize("order", [1, -1], ids=["before ours", "after ours"])
def test_the_install_hides_nothing_and_loads_nothing(files, order, python, tmp_path):
    program = f"""
import pkgutil, sys
import benchmarks.mine, benchmarks.speed, benchmarks.cli.mine
from optimizers import mine, train
assert benchmarks.mine.whose == benchmarks.speed.whose == mine.whose == train.whose == "mine"
assert hasattr(benchmarks, "whose") == {files is PACKAGE}
assert [each.name for each in pkgutil.iter_modules(benchmarks.__path__)] == ["mine", "speed"]
assert not {{"hydro_gym", "numpy"}} & set(sys.modules)
"""
    clashing = ["benchmarks/speed.py", "benchmarks/cli/mine.py", "optimizers/train.py"]
    assert python(files + clashing, program, [tmp_path, ROOT][::order]) == ""


def test_a_folder_that_joins_the_path_later_is_found(python, tmp_path):
    python(FOLDER, f"import sys, benchmarks; sys.path.append({str(tmp_path)!r}); import benchmarks.mine", [ROOT])


@pytest.mark.parametrize(
    ("files", "first"),
    [(FOLDER, "from optimizers import Store"), (PACKAGE, ""), (MODULE, "import benchmarks")],
    ids=["folder", "package", "module"],
)
def test_the_notebooks_and_the_public_names_import(files, first, python):
    cells = ["".join(cell["source"]) for source in SOURCES for cell in build(source)["cells"]]
    lines = "\n".join(cells).splitlines()
    imports = "\n".join(line for line in lines if line.startswith(("import hydro_gym", "from benchmarks")))
    assert "benchmarks.course" in imports
    program = f"""
{first}
{imports}
import pickle, benchmarks, optimizers
from optimizers.bound.relaxation import upper_bound
assert optimizers.train is train and pickle.loads(pickle.dumps(optimizers.Problem)) is Problem
assert not hasattr(optimizers, "absent")
for name in {NAMES}:
    assert __import__(name + {"" if files is MODULE else ".mine"!r}, fromlist=["whose"]).whose == "mine"
"""
    # A folder of data is no rival to a module of ours.
    assert python(files if files is MODULE else [*files, "benchmarks/course/1.ipynb"], program) == ""


def test_our_code_gets_our_module_where_both_have_one_and_says_so(python):
    program = """
import hydro_gym, optimizers
from benchmarks.course import train
from optimizers import train as mine
assert callable(train) and mine.whose == "mine"
"""
    said = python([*PACKAGE, "optimizers/catalogue.py", "optimizers/train.py"], program)
    assert "needs its own optimizers.catalogue, which hides yours" in said
