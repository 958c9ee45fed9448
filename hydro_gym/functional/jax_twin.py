"""The twin for learning in JAX: the arithmetic of its three wrappers, run with `jax.numpy` in place of NumPy."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from hydro_gym.episodes.action_ranges import ActionRanges
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.episodes.shaping import FOR_LEARNING, Shaping
from hydro_gym.episodes.standardising import Standardiser
from hydro_gym.functional.jax_numpy import in_jax, table


def _call(owner: Any, method: str, *arguments: Any) -> Any:
    tables = {name: table(each) if isinstance(each, np.ndarray) else each for name, each in vars(owner).items()}
    return in_jax(getattr(type(owner), method))(SimpleNamespace(**tables), *arguments)


class Twin:
    """Weeks are the coming ones, and count from 0."""

    def __init__(self, batch: EpisodeBatch) -> None:
        self.standardiser = Standardiser.of(batch.observer, batch.model)
        self._ranges, self._shaping = ActionRanges(batch.river), Shaping(batch.river, **FOR_LEARNING)

    def observation(self, plain: Any, week: Any) -> Any:
        return _call(self.standardiser, "__call__", plain, week)

    def plain_action(self, action: Any, week: Any) -> Any:
        return _call(self._ranges, "in_week", action, week)

    def reward(self, volumes_before: Any, info: Mapping[str, Any]) -> Any:
        return _call(self._shaping, "__call__", volumes_before, info)
