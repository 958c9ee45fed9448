"""A program written against a release keeps working. Nothing in the folders beside this file may be edited."""

import importlib
import json
import pkgutil
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import hydro_gym
from hydro_gym.former_names import MOVED
from tests.released import surface

FIRST = Path(__file__).parent / "v1"
RELEASED = json.loads((FIRST / "surface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", sorted((FIRST / "manual").glob("*.py")), ids=lambda page: page.stem)
def test_the_released_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(page.read_text(encoding="utf-8"), page.name, "exec"), {"__name__": "docs"})


@pytest.mark.parametrize(
    ("example", "arguments", "written"),
    [("animation", ["year.gif"], "year.gif"), ("minari_dataset", ["--episodes=2", "--years=1"], "hydro/cascade-v0")],
)
def test_the_released_examples_run(example, arguments, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [example, *arguments])
    runpy.run_path(str(FIRST / "examples" / f"{example}.py"), run_name="__main__")
    assert (tmp_path / written).exists()


@pytest.mark.parametrize("id", surface.IDS)
def test_seeded_episodes_keep_their_values(id):
    with np.load(FIRST / "episodes.npz") as released:
        for route, values in surface.episodes(id).items():  # Another system's logarithm may tip a float32's last bit.
            np.testing.assert_allclose(values, released[f"{id} {route}"], rtol=1e-8, err_msg=route)


def test_every_released_name_takes_the_arguments_that_it_took():
    for name, then in RELEASED["names"].items():
        now = surface.parameters(pkgutil.resolve_name(name))
        if then is None:
            continue
        by_place = [key for key, kind, _ in then if kind == "POSITIONAL_OR_KEYWORD"]
        assert [key for key, kind, _ in now if kind == "POSITIONAL_OR_KEYWORD"][: len(by_place)] == by_place, name
        assert {key for key, *_ in then} <= {key for key, *_ in now}, name
        assert {key for key, _, required in now if required} <= {key for key, _, required in then if required}, name


def test_every_released_command_keeps_its_flags():
    now = surface.commands()
    for command, flags in RELEASED["commands"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("saved", RELEASED["specs"], ids=range(len(RELEASED["specs"])))
def test_a_saved_spec_makes_its_environment(saved):
    spec = EnvSpec.from_json(saved)
    env = gym.make(spec)
    assert env.reset(seed=0)[0] in env.observation_space
    assert [each.name for each in env.spec.additional_wrappers] == [each.name for each in spec.additional_wrappers]
    if not spec.additional_wrappers:
        assert gym.make_vec(spec, 2).reset(seed=0)[0].shape == (2, *env.observation_space.shape)


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_module_that_has_moved_imports_from_where_it_was(old, new):
    assert importlib.import_module(old) is importlib.import_module(new) is getattr(hydro_gym, old.partition(".")[2])
