"""A river's random price: drawing it, and fitting it to a record."""

import math

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import kernel
from hydro_gym.inflows.model import Noise, draw_normal
from hydro_gym.rivers.market import RandomPrice
from hydro_gym.rivers.seasons import Wave, weekly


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


def fit_price(prices: Array) -> RandomPrice:
    """To years in a row (years, 52): a wave through the roots, and the correlation and spread of what it leaves."""
    roots = np.sqrt(np.ravel(prices))
    if len(roots) < 2 * WEEKS or not np.ptp(roots):
        raise InputError("A random price needs two or more years of prices that vary. Give it as a fixed `price`.")
    angles = 2 * np.pi * np.arange(1, len(roots) + 1) / WEEKS
    terms = np.column_stack([np.ones(len(roots)), np.cos(angles), np.sin(angles)])
    mean, cos, sin = found = np.linalg.lstsq(terms, roots, rcond=None)[0].tolist()
    rest, peak = roots - terms @ found, math.atan2(sin, cos) / (2 * math.pi) * WEEKS % WEEKS
    return RandomPrice(
        root=Wave(mean=mean, amplitude=min(math.hypot(cos, sin), mean), peak_week=peak),
        persistence=float(np.clip(np.corrcoef(rest[:-1], rest[1:])[0, 1], 0, 0.999)),
        spread=max(float(rest.std()), 1e-6),
    )
