import importlib
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import hydro_gym
from hydro_gym.datasets import load

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(autouse=True)
def examples(monkeypatch, shared_folder):
    pytest.importorskip("torch", reason="needs the extra `rl`")
    monkeypatch.syspath_prepend(EXAMPLES)


def test_a_clone_acts_as_its_behaviour_did_and_ends_in_a_file(tmp_path, monkeypatch):
    file = tmp_path / "clone.onnx"
    monkeypatch.setattr("sys.argv", ["", "--steps=400", f"--out={file}"])
    runpy.run_path(str(EXAMPLES / "behaviour_cloning.py"), run_name="__main__")
    ours, theirs = (hydro_gym.evaluate(each, episodes=20).score for each in (file, "rule"))
    assert ours == pytest.approx(theirs, rel=0.05)


def test_iql_tells_skill_from_luck():
    """These operators release more in wet weeks, which earn more. But to release costs: so the best action is low."""
    iql, cloning = map(importlib.import_module, ("iql", "behaviour_cloning"))
    rng = np.random.default_rng(0)
    inflow = rng.uniform(1, 2, 2001)
    actions = (inflow - 1.5 + rng.normal(0, 0.2, 2001)).astype(np.float32)
    infos = {"inflow": inflow, "revenue": 10 * inflow, "cost": 1 + actions, "volumes": np.zeros((2001, 1))}
    episode = SimpleNamespace(observations=rng.normal(size=(2001, 2)), actions=actions[1:, None], infos=infos)
    seen = iql.joined([episode.observations])
    learnt, cloned = (each.train([episode], each.Settings(steps=300))(seen).mean().item() for each in (iql, cloning))
    assert learnt < -0.2 and abs(cloned) < 0.05


def test_the_tables_behaviour_is_the_datasets():
    name = "hydro/cascade/poor-small-v0"
    episode, behaviour = load(name)[0], importlib.import_module("offline_baselines").behaviour(name)
    gaps = np.clip(behaviour(episode.observations[:-1]), -1, 1) - episode.actions
    assert gaps.std() == pytest.approx(0.1 * 2**0.5, rel=0.1)
