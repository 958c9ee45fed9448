"""The paper's truncated-linear policy."""

import numpy as np

from hydro_gym.base.tables import align
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.base import Policy, PolicyForecast, shaped
from hydro_gym.policies.hold import holds_of
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Reading

OWN, BELOW, CONSTANT, FORECAST, PRICE = range(5)
"""The features: a reservoir's own volume, the total volume of those below it, 1, the coming week's forecast and, where
it is random, last week's price."""


def weights_shape(river: River) -> tuple[int, int, int]:
    """(sets, reservoirs, features)."""
    return int(weight_sets(river).max()) + 1, len(river.dams), PRICE + bool(river.random_price)


def weight_sets(river: River) -> Array:
    """The set of weights that acts in each week: 1 in a steady window's first week and the two before, otherwise 0."""
    sets = np.zeros(WEEKS, np.int64)
    for rule in river.constraints:
        if rule.kind == "steady_flow":
            sets[rule.window[0] - np.arange(3)] = 1
    return sets


class LinearPolicy(Policy):
    """Each turbine requests clip(weights · features, 0, its maximum), but for the weeks of the hold rule.

    `weights` is (sets, reservoirs, features), in m³/s for each real unit of a feature.
    """

    kind = "linear"
    stored = ("weights", "hold")

    def __init__(self, river: River, forecast: PolicyForecast, *, weights: Array, hold: Array | bool = True) -> None:
        super().__init__(river, forecast)
        self.sets, self._below = weight_sets(river), river.lakes_below.astype(float)
        self.weights = shaped("weights", weights, *weights_shape(river))
        self.hold = shaped("hold", hold, dtype=bool)
        self._holds = holds_of(river, bool(self.hold))

    def requests(self, reading: Reading) -> Array:
        weights, volumes = self.weights[self.sets[reading.week - 1]], reading.volumes
        requests = (
            weights[..., OWN] * volumes + weights[..., BELOW] * (volumes @ self._below.T) + weights[..., CONSTANT]
        )
        if self.forecast is not None:
            requests += weights[..., FORECAST] * reading.forecast
        if self.river.random_price:
            requests += weights[..., PRICE] * reading.last_price
        return self._holds.apply(requests, reading)

    def describe(self) -> str:
        """The weights as a table, in real units."""
        heads = ["own volume", "volume below", "constant", "forecast", "last price"]
        units = ["m³/s per hm³", "m³/s per hm³", "m³/s", "m³/s per m³/s", "m³/s per unit"]
        shown = [k for k in range(self.weights.shape[2]) if k != FORECAST or self.forecast is not None]
        rows = [["weeks", "turbine", *(heads[k] for k in shown)], ["", "", *(units[k] for k in shown)]]
        for s, weights in enumerate(self.weights):
            weeks = _spans(self.sets == 1) if s else "others" if len(self.weights) > 1 else "all"
            for name, row, below in zip(self.river.reservoir_names, weights, self._below, strict=True):
                cells = ["–" if k == BELOW and not below.any() else f"{row[k]:.4g}" for k in shown]
                rows.append([weeks, name, *cells])
        lines = align(rows, ">" * len(rows[0]))
        for name, held in zip(self.river.reservoir_names, self._holds.part.T > 0, strict=True):
            if held.any():
                lines.append(f"In weeks {_spans(held)}, {name} holds last week's flow.")
        return "\n".join(lines)


def _spans(marked: Array) -> str:
    """Marked weeks as "41–43, 50"."""
    edges = np.flatnonzero(np.diff(np.r_[0, marked, 0])).reshape(-1, 2)
    return ", ".join(f"{first + 1}–{last}" if last > first + 1 else str(last) for first, last in edges)
