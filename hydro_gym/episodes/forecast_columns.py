"""A forecast as it appears in observations: its columns, and what it has seen in each lane."""

from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, unknown, whole_number
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import kernel
from hydro_gym.episodes.inflow_years import Lanes
from hydro_gym.forecast.base import Forecast
from hydro_gym.forecast.catalogue import NAMES, forecast_label, make_forecast
from hydro_gym.inflows.model import InflowModel
from hydro_gym.simulator.observation import FLOW_CEILING, forecast_names


class Sight(NamedTuple):
    """What is seen of the coming inflows: an environment's three forecast arguments."""

    forecast: str | Forecast | None = None
    horizon: int = 1
    spread: bool = False

    def checked(self) -> "Sight":
        if self.forecast is None:
            if self.horizon != 1 or self.spread:
                raise InputError('forecast_horizon and forecast_spread need a forecast. Pass forecast="psr" too.')
            return Sight()
        if not isinstance(self.forecast, Forecast) and self.forecast not in NAMES:
            raise unknown("forecast", self.forecast, NAMES)
        if not isinstance(self.spread, bool | np.bool_):
            raise InputError(f"The forecast's spread option must be True or False, not {self.spread!r}.")
        return Sight(self.forecast, whole_number("The forecast's horizon", self.horizon, 1, WEEKS), bool(self.spread))

    @property
    def names(self) -> tuple[str, ...]:
        """Of its columns in an observation."""
        return () if self.forecast is None else forecast_names(self.horizon, self.spread)

    @property
    def arguments(self) -> dict[str, Any]:
        """For an environment."""
        return {"forecast": self.forecast, "forecast_horizon": self.horizon, "forecast_spread": self.spread}

    @property
    def labels(self) -> dict[str, Any]:
        """`arguments` as plain data, with the forecast's kind in place of the forecast."""
        return self.arguments | {"forecast": forecast_label(self.forecast)}


NO_SIGHT = Sight()


class ForecastColumns:
    def __init__(self, sight: Sight, model: InflowModel, flow_unit: float, lanes: int) -> None:
        assert sight.forecast is not None
        self.sight, self.forecast, self.flow_unit = sight, make_forecast(sight.forecast, model), flow_unit
        self.horizon, self.spread, self.names = sight.horizon, sight.spread, sight.names
        self.states = np.tile(self.forecast.start(0), (lanes, 1))

    def start(self, lanes: Lanes, week: int) -> None:
        self.states[lanes] = self.forecast.start(week)

    def write(self, weeks: Array, out: Array) -> None:
        """Put the scaled forecast for each lane's coming week in the last columns of `out` (lanes, columns)."""
        if len(self.names) > 1:
            mean, spread = self.forecast.predict(self.states, weeks, self.horizon)
            flows = np.hstack([mean, spread]) if self.spread else mean
            out[:, -len(self.names) :] = np.minimum(flows / self.flow_unit, FLOW_CEILING)
        else:
            _write_next(self.states, self.flow_unit, out)


@kernel
def _write_next(states: Array, flow_unit: float, out: Array) -> None:
    for lane in range(len(out)):
        out[lane, out.shape[1] - 1] = min(states[lane, 0] / flow_unit, FLOW_CEILING)
