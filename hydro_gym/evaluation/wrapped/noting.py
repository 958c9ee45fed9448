"""What stands under a copy of a user's wrappers while it is scored: the task's episodes, which note the actions."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.dams.batch import DamBatch
from hydro_gym.dams.inflow_years import DamReplay
from hydro_gym.episodes.batch import ALL, MAX_YEARS, EpisodeBatch
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.episodes.inflow_years import Lanes
from hydro_gym.episodes.variation import Start
from hydro_gym.inflows.replay import Replay
from hydro_gym.simulator.step_kernels import WEEKS_LEFT
from hydro_gym.tasks import Task


class NotingBatch(EpisodeBatch):
    """Takes the place of the user's episodes: it runs the task's river from the task's start, and notes the actions.

    No wrapper can move its start or cut it short: at a later reset the river just runs on.
    """

    def _stand_for(self, like: EpisodeBatch, water: float) -> None:
        """Tell in `info` all that the user's episodes do."""
        reservoirs = len(self.rivers[0].dams)
        told = {"water": water, "start_week": 1, "start_volumes": np.zeros(reservoirs), "year_broken": False}
        self.drawn |= {key: np.array([told[key]] * self.lanes) for key in like.drawn if key not in self.drawn}
        self.actions = np.empty((self.lanes, self.weeks, reservoirs))
        self.played, self._left = 0, self.state.copy()

    def read_options(self, options: Mapping[str, Any] | None) -> Start:
        return super().read_options(None)

    def reset(self, rng: np.random.Generator, start: Start | None = None, lanes: Lanes = ALL) -> None:
        if not self.started.all():
            super().reset(rng)
            self.clock[WEEKS_LEFT], self.played, self._left = MAX_YEARS * WEEKS, 0, self.state.copy()

    def step(self, actions: Array, rng: np.random.Generator) -> tuple[Array, Array, int]:
        if self.state.tobytes() != self._left.tobytes():
            raise InputError("A wrapper changes the river's own state, so this is not the task. Pass env= without it.")
        result = super().step(actions, rng)
        if self.played < self.weeks:
            self.actions[:, self.played] = actions
        self.played, self._left = self.played + 1, self.state.copy()
        return result

    def snapshot(self, rng: np.random.Generator) -> NoReturn:
        raise InputError(
            "A wrapper takes snapshots, through which it could see the coming test inflows. Plan on an environment of "
            "your own, inside the agent."
        )


class NotingRiver(NotingBatch):
    def __init__(self, task: Task, inflows: Replay, sight: Sight, like: EpisodeBatch) -> None:
        shown = sight if like.shown else Sight()
        super().__init__(task.river, inflows, shown, None, len(inflows), forecast_model=task.known)
        if like.followed and not like.shown:
            self.follow(sight)
        self._stand_for(like, task.model.scale / task.known.scale)


class NotingDams(NotingBatch, DamBatch):
    def __init__(self, task: Task, inflows: Replay, sight: Sight, like: EpisodeBatch) -> None:
        assert isinstance(inflows, DamReplay)
        super().__init__(task.rivers if inflows.dam in task.rivers else (inflows.dam,), inflows, None, len(inflows))
        self._stand_for(like, 1.0)
