"""The cost that the safe track counts, for safe RL."""

import numbers
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.dams.batch import DamBatch
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.rivers.river_file import load_river
from hydro_gym.simulator.step_kernels import WEEK, WEEKS_LEFT
from hydro_gym.tasks import BROKEN_LIMIT, DAMS, RIVER_TASKS, TASKS, get_task
from hydro_gym.wrappers.base import base_of

FLAG = "year_broken"


class YearCount:
    """Counts each lane's broken years. Its one flag a lane is kept with the episodes, so that snapshots hold it."""

    def __init__(self, batch: EpisodeBatch, limit: float | None) -> None:
        share: Any = _limit_of(batch) if limit is None else limit
        if isinstance(share, bool) or not isinstance(share, numbers.Real) or not 0 <= float(share) <= 1:
            raise InputError(f"limit must be a share of years from 0 to 1, such as 0.05, not {limit!r:.80}.")
        if FLAG in batch.drawn:
            raise InputError("This environment has a BrokenYearCost already. Apply it once.")
        batch.drawn[FLAG] = np.zeros(batch.lanes, bool)
        self.limit, self.budget = float(share), float(share) * (batch.weeks / WEEKS)
        self._batch = batch

    def begin(self, lanes: Array | int) -> None:
        self._batch.drawn[FLAG][lanes] = False

    def breaks(self, info: dict[str, Any]) -> Array:
        """By lane: whether the week that gave `info` broke a rule."""
        return (info["breaches"] > self._batch.tolerances(info)).any(axis=-1)

    def after(self, broke: Array) -> tuple[Array, Array]:
        """By lane: the week's cost, if it `broke` a rule, and whether the coming week's year is broken already."""
        flags: Array = self._batch.drawn[FLAG]
        first = broke & ~flags
        flags[:] = (flags | first) & (self._batch.clock[WEEK] > 0)
        return first.astype(float), flags.copy()


def _limit_of(batch: EpisodeBatch) -> float:
    """That of the task on these sites, whatever their penalties weigh. The inflows choose among several such tasks."""
    if isinstance(batch, DamBatch):
        return TASKS[DAMS].broken_limit
    tasks = [get_task(id) for id, recipe in RIVER_TASKS.items() if load_river(recipe.river).sites == batch.river.sites]
    same = [task for task in tasks if task.model == getattr(batch.sources[0], "model", None)]
    return (same or tasks)[0].broken_limit if tasks else BROKEN_LIMIT


class BrokenYearCost(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """For safe RL: `info["cost"]` is 1 in the week in which a calendar year first breaks a rule, and otherwise 0.

    A rule is broken past its tolerance, as the safe track counts it. `limit` is the share of years that may be broken:
    by default the task's, or 5% on a river of your own. `budget` is what that allows an episode's costs to sum to.

    The reward stays as it is, and the penalties move to `info["penalties"]`. `info["year_broken"]` says whether the
    coming week's year is broken already. Apply this under any wrapper that repeats an action.
    """

    def __init__(self, env: gym.Env[Any, Any], limit: float | None = None) -> None:
        self._base = base_of(env, self, "use wrappers.vector.BrokenYearCost")
        self._count = YearCount(self._base.batch, limit)
        self.limit, self.budget = self._count.limit, self._count.budget
        gym.utils.RecordConstructorArgs.__init__(self, limit=None if limit is None else self.limit)
        gym.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._count.begin(0)
        return observation, self._counted(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        left = self._base.batch.clock[WEEKS_LEFT, 0]
        observation, reward, terminated, truncated, info = self.env.step(action)
        if self._base.batch.clock[WEEKS_LEFT, 0] >= left:  # A wrapper within has begun the next episode.
            self._count.begin(0)
        return observation, reward, terminated, truncated, self._counted(info)

    def _counted(self, info: dict[str, Any]) -> dict[str, Any]:
        costs, flags = self._count.after(self._count.breaks(info))
        return info | {"cost": costs[0], "penalties": info["cost"], FLAG: flags[0]}
