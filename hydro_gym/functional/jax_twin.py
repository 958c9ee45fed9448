"""The twin for learning in JAX: the arithmetic of its three wrappers, run with `jax.numpy` in place of NumPy."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import jax.numpy as jnp
import numpy as np

from hydro_gym.dams.twin import DamRanges
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.episodes.shaping import FOR_LEARNING
from hydro_gym.functional.jax_numpy import in_jax, table
from hydro_gym.wrappers.base import ranges_for, shaping_for, standardiser_for


def _call(owner: Any, method: str, *arguments: Any) -> Any:
    tables = {name: table(each) if isinstance(each, np.ndarray) else each for name, each in vars(owner).items()}
    return in_jax(getattr(type(owner), method))(SimpleNamespace(**tables), *arguments)


class Twin:
    """Weeks are the coming ones, and count from 0."""

    def __init__(self, batch: EpisodeBatch) -> None:
        actions = gym.spaces.Box(-1, 1, (len(batch.rivers[0].dams),), np.float32)
        self._standardiser, self.space = standardiser_for(batch, batch.observer.space(), self)
        self._ranges, self._shaping = ranges_for(batch, actions, self)[0], shaping_for(batch, **FOR_LEARNING)

    def observation(self, plain: Any, week: Any) -> Any:
        return _call(self._standardiser, "__call__", plain, week)

    def plain_action(self, action: Any, week: Any, plain: Callable[[], Any]) -> Any:
        """`plain` gives the plain observation, by which the dams' ranges go."""
        if isinstance(self._ranges, DamRanges):
            seen = plain()  # At a least outflow of 0, the cube root would give a shut gate a gradient of NaN.
            return _call(self._ranges, "__call__", action, jnp.where(seen == 0, 1e-18, seen))
        return _call(self._ranges, "in_week", action, week)

    def reward(self, volumes_before: Any, info: Mapping[str, Any]) -> Any:
        return _call(self._shaping, "__call__", volumes_before, info)
