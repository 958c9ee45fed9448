"""One copy of a user's wrappers at work, behind one interface for Gymnasium's environments and SB3's."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.agents.layers import is_batch, spaces_of
from hydro_gym.agents.rehearsal import Rehearsal
from hydro_gym.agents.trees import each_leaf, part
from hydro_gym.base.autoreset_mode import AutoresetMode
from hydro_gym.base.units import Array

Pin = tuple[Any, str, Any]
"""A layer, one of its attributes, and the value that it must keep."""


class Rig:
    """Observations and actions are batches, even of one. An episode that a wrapper ends is followed by a reset."""

    def __init__(self, layers: list[Any], cascades: list[Rehearsal], pins: list[Pin]) -> None:
        self.layers, self.cascades, self._pins = layers, cascades, pins
        self.width = sum(cascade.lanes for cascade in cascades)
        self._env, self._single = layers[0], not is_batch(layers[0])
        self._ended = np.zeros(self.width, bool)

    @property
    def finished(self) -> bool:
        return all(cascade.played >= cascade.weeks for cascade in self.cascades)

    @property
    def actions(self) -> Array:
        """(width, weeks, reservoirs), as they reached the river."""
        return np.concatenate([cascade.actions for cascade in self.cascades])

    def reset(self, seed: int) -> Any:
        """`seed` is for wrappers that draw numbers."""
        if self._single or isinstance(self._env, gym.vector.VectorEnv):
            return self._seen(self._env.reset(seed=seed)[0])
        self._env.seed(seed)
        return self._seen(self._env.reset())

    def step(self, actions: Any) -> tuple[Any, Array]:
        """The observations, and which of them begin an episode."""
        env = self._env
        if self._single:
            seen, _, terminated, truncated, _ = env.step(part(actions, 0))
            ended = np.array([terminated or truncated])
            return self._seen(env.reset()[0] if terminated or truncated else seen), ended
        if not isinstance(env, gym.vector.VectorEnv):
            seen, _, ended, _ = env.step(actions)
            return self._seen(seen), ended
        seen, _, terminated, truncated, _ = env.step(actions)
        ended, mode = np.logical_or(terminated, truncated), env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        if mode is AutoresetMode.DISABLED and ended.any():
            seen = env.reset(options={"reset_mask": ended})[0]
        elif mode is AutoresetMode.NEXT_STEP:
            ended, self._ended = self._ended, ended
        return self._seen(seen), ended

    def wander(self, steps: int, seed: int = 0) -> list[Any]:
        """What is seen in a new episode, under random actions."""
        space, seen = copy.deepcopy(spaces_of(self._env)[1]), [self.reset(0)]
        space.seed(seed)
        for _ in range(steps):
            seen.append(self.step(each_leaf(lambda action: np.array([action] * self.width), space.sample()))[0])
        return seen

    def _seen(self, observations: Any) -> Any:
        for layer, name, value in self._pins:
            layer.__dict__[name] = copy.deepcopy(value)
        return each_leaf(lambda array: np.array(array)[None] if self._single else np.array(array), observations)
