"""Seeded episodes and saved specs stay as they were released. Nothing in the folders beside this file may be edited."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from tests.released import recording

FIRST = Path(__file__).parent / "v1"
SPECS = json.loads((FIRST / "specs.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("id", recording.IDS)
def test_seeded_episodes_keep_their_values(id):
    with np.load(FIRST / "episodes.npz") as released:
        for route, values in recording.episodes(id).items():  # Another system's logarithm may tip a float32's last bit.
            np.testing.assert_allclose(values, released[f"{id} {route}"], rtol=1e-8, err_msg=route)


@pytest.mark.parametrize("saved", SPECS, ids=range(len(SPECS)))
def test_a_saved_spec_makes_its_environment(saved):
    spec = EnvSpec.from_json(saved)
    env = gym.make(spec)
    assert env.reset(seed=0)[0] in env.observation_space
    assert [each.name for each in env.spec.additional_wrappers] == [each.name for each in spec.additional_wrappers]
    if not spec.additional_wrappers:
        assert gym.make_vec(spec, 2).reset(seed=0)[0].shape == (2, *env.observation_space.shape)
