"""Drawing a river's random price."""

import math

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import kernel
from hydro_gym.inflows.model import Noise, draw_normal
from hydro_gym.rivers.market import RandomPrice
from hydro_gym.rivers.seasons import weekly


class PriceModel:
    """Draws prices per MWh as an `InflowModel` draws flows. Its state is last week's noise."""

    def __init__(self, price: RandomPrice) -> None:
        self._roots, self._persistence, self._spread = weekly(price.root), price.persistence, price.spread

    def start(self, rng: Noise, lanes: int) -> Array:
        return self._spread * rng.standard_normal((1, lanes))

    def run(self, state: Array, rng: Noise, years: int = 1) -> Array:
        """(years × 52, lanes)."""
        return self._run(state, draw_normal(rng, (years * WEEKS, state.shape[1])), 0)

    def run_week(self, state: Array, week: int, rng: Noise) -> Array:
        """(1, lanes)."""
        return self._run(state, rng.standard_normal((1, state.shape[1])), week)

    def _run(self, state: Array, noise: Array, week: int) -> Array:
        shock = self._spread * math.sqrt(1 - self._persistence**2)
        _draw(self._roots[week:], self._persistence, shock, state, noise)
        return noise

    def sample_episodes(self, episodes: int, years: int, rng: Noise) -> Array:
        """(episodes, years, 52)."""
        return np.ascontiguousarray(self.run(self.start(rng, episodes), rng, years).T).reshape(episodes, years, WEEKS)


@kernel
def _draw(roots: Array, persistence: float, shock: float, state: Array, noise: Array) -> None:
    for t in range(noise.shape[0]):
        for lane in range(noise.shape[1]):
            state[0, lane] = persistence * state[0, lane] + shock * noise[t, lane]
            noise[t, lane] = max(roots[t % WEEKS] + state[0, lane], 0.0) ** 2
