"""A forecast as it appears in observations: its columns, and what it has seen in each lane."""

import numpy as np

from hydro_gym.errors import InputError, whole_number
from hydro_gym.forecast.base import Forecast
from hydro_gym.observation import FLOW_CEILING, forecast_names
from hydro_gym.supply import Lanes
from hydro_gym.units import WEEKS, Array


class Outlook:
    def __init__(self, forecast: Forecast, horizon: int, spread: bool, flow_unit: float, lanes: int) -> None:
        if not isinstance(spread, bool | np.bool_):
            raise InputError(f"The forecast's spread option must be True or False, not {spread!r}.")
        self.forecast, self.flow_unit = forecast, flow_unit
        self.horizon, self.spread = whole_number("The forecast's horizon", horizon, 1, WEEKS), bool(spread)
        self.names = forecast_names(self.horizon, self.spread)
        self.states = np.tile(forecast.start(0), (lanes, 1))

    def start(self, lanes: Lanes, week: int) -> None:
        self.states[lanes] = self.forecast.start(week)

    def write(self, weeks: Array, out: Array) -> None:
        """Put the scaled forecast for each lane's coming week in the last columns of `out` (lanes, columns)."""
        if len(self.names) > 1:
            mean, spread = self.forecast.predict(self.states, weeks, self.horizon)
            flows = np.hstack([mean, spread]) if self.spread else mean
            out[:, -len(self.names) :] = np.minimum(flows / self.flow_unit, FLOW_CEILING)
        elif len(out) == 1:  # Plain floats are several times quicker than arrays of one.
            out[0, -1] = min(self.states.item(0) / self.flow_unit, FLOW_CEILING)
        else:
            out[:, -1] = np.minimum(self.states[:, 0] / self.flow_unit, FLOW_CEILING)
