"""What every forecast offers, and the two yardsticks: the weekly mean and the true model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.inflows.model import InflowModel


class Forecast(ABC):
    """Predicts coming inflows, in m³/s, from those that have passed. Weeks count from 0.

    A forecast never changes. What it has seen is in `states`, a float64 array with a row for each lane, whose first
    column is always the expected inflow of the coming week. Of several series, it forecasts their weighted total.
    """

    by_series = False
    """Whether it observes each series, as (series, lanes), in place of that total."""

    @abstractmethod
    def start(self, week: int) -> Array:
        """One row of state, for a lane that is about to begin `week` and has seen nothing."""

    @abstractmethod
    def observe(self, states: Array, weeks: Array, inflows: Array) -> None:
        """Update `states` in place: each lane's week has passed, and brought its inflow."""

    @abstractmethod
    def predict(self, states: Array, weeks: Array, horizon: int) -> tuple[Array, Array]:
        """The mean and the standard deviation (lanes, horizon) of the inflows from each lane's coming week on."""

    def observer(self, states: Array, weeks: Array, inflows: Array) -> Callable[[], None]:
        """`observe` as a call without arguments, for a caller that fills these same arrays every week."""
        return partial(self.observe, states, weeks, inflows)

    def seen_of(self, model: InflowModel, inflows: Array) -> Array:
        """What `along` and `errors` take of that model's `inflows`."""
        return inflows if self.by_series else model.total(inflows)

    def along(self, inflows: Array, horizon: int = 1) -> Array:
        """What is expected as each week of `inflows` (episodes, years, 52) begins, on a last axis of `horizon`."""
        if inflows.ndim == 4 and not self.by_series:
            raise InputError("This forecast reads the total of several series. Pass model.total(inflows).")
        by_week = inflows.reshape(len(inflows), -1, *inflows.shape[3:])
        series, shape = np.ascontiguousarray(np.moveaxis(by_week, 0, -1), float), inflows.shape[:3]
        states = np.tile(self.start(0), (len(inflows), 1))
        weeks = np.repeat(np.arange(WEEKS), len(inflows)).reshape(WEEKS, -1)
        expected = np.empty((len(series), len(inflows), horizon))
        for t, inflow in enumerate(series):
            expected[t] = states[:, :1] if horizon == 1 else self.predict(states, weeks[t % WEEKS], horizon)[0]
            self.observe(states, weeks[t % WEEKS], inflow)
        return np.ascontiguousarray(expected.swapaxes(0, 1)).reshape(*shape, horizon)

    def errors(self, inflows: Array, horizon: int) -> Array:
        """The root mean square error on `inflows` (episodes, years, 52), from 1 to `horizon` weeks ahead."""
        actual = self._total(inflows).reshape(len(inflows), -1)
        expected = self.along(inflows, horizon).reshape(*actual.shape, horizon)
        misses = (expected[:, : actual.shape[1] - h, h] - actual[:, h:] for h in range(horizon))
        return np.array([np.sqrt(np.mean(miss**2)) for miss in misses])

    def _total(self, inflows: Array) -> Array:
        return inflows


class WeeklyMean(Forecast):
    """The forecast that knows the calendar and nothing else."""

    def __init__(self, model: InflowModel) -> None:
        self.model = model

    def start(self, week: int) -> Array:
        return self.model.weekly_mean[[week]]

    def observe(self, states: Array, weeks: Array, inflows: Array) -> None:
        states[:, 0] = self.model.weekly_mean[(weeks + 1) % WEEKS]

    def predict(self, states: Array, weeks: Array, horizon: int) -> tuple[Array, Array]:
        ahead = (weeks[:, None] + np.arange(horizon)) % WEEKS
        return self.model.weekly_mean[ahead], self.model.weekly_spread[ahead]


class Oracle(Forecast):
    """The forecast that knows the model behind the inflows, though not its coming draws."""

    def __init__(self, model: InflowModel) -> None:
        self.model, self.by_series = model, bool(model.series_names)
        self._starts: dict[int, Array] = {}

    def _total(self, inflows: Array) -> Array:
        return self.model.total(inflows)

    def start(self, week: int) -> Array:
        """As if the past year had brought each week's mean."""
        if week not in self._starts:
            state = self.model.start(_Calm(), 1)
            for past in np.arange(week, week + WEEKS)[:, None] % WEEKS:
                usual = self.model.series_mean[past].T
                self.model.observe(state, past, usual if self.by_series else usual[0])
            self._starts[week] = np.r_[self.model.expect(state, np.array([week]), 1)[0][0], state[:, 0]]
        return self._starts[week].copy()

    def observe(self, states: Array, weeks: Array, inflows: Array) -> None:
        self.model.observe(states[:, 1:].T, weeks, inflows)
        states[:, :1] = self.predict(states, (weeks + 1) % WEEKS, 1)[0]

    def predict(self, states: Array, weeks: Array, horizon: int) -> tuple[Array, Array]:
        return self.model.expect(states[:, 1:].T, weeks, horizon)


class _Calm:
    def standard_normal(self, size: tuple[int, int], /) -> Array:
        return np.zeros(size)
