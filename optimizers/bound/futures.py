"""Episodes of a river's own generators in which any week can be drawn again, from the same past."""

import copy
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.simd_packs import LANES
from hydro_gym.inflows.model import InflowModel, Noise
from hydro_gym.inflows.prices import PriceModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.rivers.river import River
from optimizers.bound.side_streams import SideStreams

DRAWS = 2 * LANES  # of each week


class Futures:
    """Episodes that keep their generators' states, so that any week can be drawn again."""

    def __init__(self, river: River, model: InflowModel, episodes: int, years: int, rng: Noise) -> None:
        self.sides, kept = SideStreams.of(river, model), _Kept(rng, [])
        self._generators: list[InflowModel | PriceModel] = [model]
        if river.random_price:
            self._generators.append(PriceModel(river.random_price))
        self.states: list[list[Array]] = []  # by generator and week
        drawn = []
        for generator in self._generators:
            state, states, weeks = generator.start(rng, episodes), [], []
            for t in range(years * WEEKS):
                states.append(state.copy())
                weeks.append(generator.run_week(state, t % WEEKS, kept if self.sides else rng))
            self.states.append(states)
            drawn.append(np.moveaxis(np.array(weeks), -1, 0).reshape(episodes, years, WEEKS, -1))
        self.noises = kept.noises  # by week, where there are side streams
        table = drawn[0] if river.series else drawn[0][..., 0]
        self.replay = Replay(table, tuple(range(1, years + 1)), drawn[1][..., 0] if river.random_price else None)

    def chosen(self, episodes: Array) -> "Futures":
        """Those at these places, which may repeat."""
        futures = copy.copy(self)
        futures.states = [[state[:, episodes] for state in states] for states in self.states]
        futures.replay, futures.noises = self.replay[episodes], [noise[:, episodes] for noise in self.noises]
        return futures

    def again(self, t: int, rng: np.random.Generator) -> Array:
        """Week `t` of every episode `DRAWS` times, as (given rows, episodes × draws)."""
        pairs = zip(self._generators, self.states, strict=True)
        return np.vstack([each.run_week(states[t].repeat(DRAWS, 1), t % WEEKS, _Even(rng)) for each, states in pairs])

    def sides_again(self, t: int, rng: np.random.Generator, real: bool) -> tuple[Array, Array]:
        """Likewise the `real` week, or other draws of it; and the same with its side streams drawn again."""
        assert self.sides
        noise = self.noises[t].repeat(DRAWS, 1)
        noise = noise if real else _Even(rng).standard_normal(noise.shape)
        other = self.sides.echo @ noise + self.sides.fresh @ _Even(rng).standard_normal(noise.shape)
        first, second = (
            self._generators[0].run_week(self.states[0][t].repeat(DRAWS, 1), t % WEEKS, _Given(each))
            for each in (noise, other)
        )
        return first, np.where(self.sides.series[:, None], second, first)


class _Kept(NamedTuple):
    """Keeps what it draws."""

    rng: Noise
    noises: list[Array]

    def standard_normal(self, size: tuple[int, int], /) -> Array:
        self.noises.append(self.rng.standard_normal(size))
        return self.noises[-1]


class _Given(NamedTuple):
    """One draw, made beforehand."""

    noise: Array

    def standard_normal(self, size: tuple[int, int], /) -> Array:
        return self.noise


class _Even(NamedTuple):
    """Each draw is standard normal, and each run of `DRAWS` is a Latin hypercube with its mirror image."""

    rng: np.random.Generator

    def standard_normal(self, size: tuple[int, int], /) -> Array:
        shape = size[0], size[1] // DRAWS, DRAWS // 2
        strata = self.rng.permuted(np.broadcast_to(np.arange(DRAWS // 2), shape), axis=2)
        half = ndtri((strata + 1 - self.rng.random(shape)) / DRAWS) * self.rng.choice([-1, 1], shape)
        return np.concatenate([half, -half], axis=2).reshape(size)
