"""What the Makefile asks of pip on each kind of system. Pip is a stand-in here, and nothing is downloaded."""

import re
import sys
import tomllib

import pytest

from tools import install


@pytest.fixture
def run(monkeypatch):
    """Installs on a `platform` where every request that matches `absent` fails. Gives those that succeeded."""

    def run(platform, absent="^$", purpose="run"):
        done = []

        def pip(*arguments, attempt=False):
            if works := not re.search(absent, request := " ".join(arguments)):
                done.append(request)
            return works

        monkeypatch.delenv("TORCH_INDEX", raising=False)
        with monkeypatch.context() as patch:
            patch.setattr(install, "pip", pip)
            patch.setattr(sys, "platform", platform)
            patch.setattr(sys, "dont_write_bytecode", False)
            install.main([purpose])
        return done

    return run


@pytest.mark.parametrize(
    ("platform", "absent", "wanted"),
    [
        ("linux", "^$", r"\+cpu$"),
        ("linux", r"\+cpu$", rf"\+cpu --index-url {install.CPU_INDEX}"),
        ("win32", "^$", r"torch==[\d.]+$"),
        ("darwin", "torch==", "torch>="),
    ],
)
def test_a_cpu_build_of_torch_comes_first(platform, absent, wanted, run):
    torch, rest = run(platform, absent)
    assert re.search(wanted, torch) and "--no-deps" in torch
    assert ".[rl] --constraint" in rest


@pytest.mark.parametrize(("platform", "absent"), [("linux", r"\+cpu"), ("darwin", "torch|--constraint")])
def test_without_one_the_rest_is_installed_with_a_word_on_ppo(platform, absent, run, capsys):
    (request,) = run(platform, absent)
    assert request.startswith("--editable . ")
    assert re.search(r'ppo will not be trained.*pip install "\.\[rl\]"', capsys.readouterr().err)


def test_the_tests_get_jax_and_a_gymnax_that_moves_no_pin(run):
    _, rest, gymnax = run("linux", purpose="dev")
    assert ",jax," in rest and gymnax.startswith("--no-deps gymnax flax --constraint")


def test_a_failed_install_stops_make(run):
    with pytest.raises(SystemExit, match="install failed"):
        run("linux", "--editable")


def test_every_dependency_that_a_user_gets_has_its_lower_bound_tried():
    project = tomllib.loads((install.ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for name, group in project["optional-dependencies"].items() if name != "dev" for each in group]
    extras = [each for each in extras if not each.startswith("hydro-gym[")]  # That only names other extras.
    declared = {each.partition(",")[0].replace(">=", "==") for each in project["dependencies"] + extras}
    assert declared <= set(install.lower_bounds())
