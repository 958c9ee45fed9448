"""The PSR and the weekly mean in JAX, for one river, from the tables of the forecasts that NumPy runs."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS
from hydro_gym.episodes.forecast_columns import ForecastColumns
from hydro_gym.forecast import psr
from hydro_gym.forecast.base import WeeklyMean
from hydro_gym.functional.jax_numpy import in_jax, table
from hydro_gym.simulator.observation import FLOW_CEILING


class JaxForecast:
    """A forecast's columns in an observation. This one is the weekly mean, which has no state. Weeks count from 0."""

    def __init__(self, columns: ForecastColumns) -> None:
        self.forecast: Any = columns.forecast
        self.horizon, self.spread, self.flow_unit = columns.horizon, columns.spread, columns.flow_unit

    def start(self, week: Any) -> Any:
        return None

    def observe(self, state: Any, week: Any, inflow: Any) -> Any:
        """The state once `week` has brought `inflow`."""
        return None

    def columns(self, state: Any, week: Any) -> Any:
        """For the coming `week`."""
        flows = self._predict(state, (week + jnp.arange(self.horizon)) % WEEKS)[: 1 + self.spread]
        return jnp.minimum(jnp.concatenate(flows) / self.flow_unit, FLOW_CEILING)

    def _predict(self, state: Any, ahead: Any) -> tuple[Any, Any]:
        model = self.forecast.model
        return table(model.weekly_mean)[ahead], table(model.weekly_spread)[ahead]


class _Psr(JaxForecast):
    """Its state is b. The kernel's filter branches on the data, so this one selects."""

    def start(self, week: Any) -> Any:
        return table(self.forecast.starts)[week]

    def observe(self, state: Any, week: Any, inflow: Any) -> Any:
        rank = len(state)
        steps = np.reshape(self.forecast._packs[0][:, : psr._STATE + rank], (WEEKS, psr.BINS, rank + 1, -1))
        step = table(steps)[week, (table(self.forecast.edges)[week] < inflow).sum()]
        pack = state @ step[:rank]
        total, mass = pack[psr._TOTAL], jnp.maximum(pack[: psr.BINS], 0).sum()
        pack = jnp.where((total > psr._IMPOSSIBLE) & (mass < (1 + psr._MOST_NEGATIVE) * total), pack, step[rank])
        return pack[psr._STATE :] / pack[psr._TOTAL]

    def _predict(self, state: Any, ahead: Any) -> tuple[Any, Any]:
        readout = table(self.forecast._far_readout[:, : self.horizon])[ahead[0]]
        chances = in_jax(psr._repaired)(readout @ state)
        means, spreads = table(self.forecast.means)[ahead], table(self.forecast.spreads)[ahead]
        mean = (chances * means).sum(axis=1)
        return mean, jnp.sqrt((chances * (spreads**2 + (means - mean[:, None]) ** 2)).sum(axis=1))


def forecast_for(columns: ForecastColumns) -> JaxForecast:
    kind = {psr.PSR: _Psr, WeeklyMean: JaxForecast}.get(type(columns.forecast))
    if kind is None:
        name = type(columns.forecast).__name__
        raise InputError(f'The forecast {name} does not run in JAX. Pass forecast="psr" or "mean", or use gym.make.')
    return kind(columns)
