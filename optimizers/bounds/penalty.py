"""A charge for foresight whose mean is zero for every policy that sees only the past. See docs/bound.md.

Each week, water is charged by how much the week's surprise changed its worth. What it might have been worth instead
comes from other draws of that week, from the generator's own state.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hydro_gym.base.simd_packs import LANES
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.inflows.model import InflowModel, Noise
from hydro_gym.inflows.prices import PriceModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies import Policy
from hydro_gym.rivers.river import River
from hydro_gym.scoring.run import Run, simulate, volumes_from_start
from hydro_gym.simulator import adjoint
from hydro_gym.simulator.kernel_layout import plant_of
from hydro_gym.simulator.recall import recall_along

Worth = Callable[[int, Array, Array, Array], Array]
"""Of a hm³ (reservoirs, n), from the week that begins, and rows of volumes, past flows and what is recalled."""

DRAWS = 2 * LANES  # of each week
_FADE = 8.0  # weeks. The score prices the last water at a fixed rate, so towards the end surprises matter less.


class Futures:
    """Episodes that keep their generators' states, so that any week can be drawn again."""

    def __init__(self, river: River, model: InflowModel, episodes: int, years: int, rng: Noise) -> None:
        self._generators: list[InflowModel | PriceModel] = [model]
        if river.random_price:
            self._generators.append(PriceModel(river.random_price))
        self.states: list[list[Array]] = []  # by generator and week
        drawn = []
        for generator in self._generators:
            state, states, weeks = generator.start(rng, episodes), [], []
            for t in range(years * WEEKS):
                states.append(state.copy())
                weeks.append(generator.run_week(state, t % WEEKS, rng))
            self.states.append(states)
            drawn.append(np.moveaxis(np.array(weeks), -1, 0).reshape(episodes, years, WEEKS, -1))
        table = drawn[0] if river.series else drawn[0][..., 0]
        self.replay = Replay(table, tuple(range(1, years + 1)), drawn[1][..., 0] if river.random_price else None)

    def chosen(self, episodes: Array) -> "Futures":
        """Those at these places, which may repeat."""
        futures = copy.copy(self)
        futures.states = [[state[:, episodes] for state in states] for states in self.states]
        futures.replay = self.replay[episodes]
        return futures

    def again(self, t: int, rng: np.random.Generator) -> Array:
        """Week `t` of every episode `DRAWS` times, as (given rows, episodes × draws)."""
        pairs = zip(self._generators, self.states, strict=True)
        return np.vstack([each.run_week(states[t].repeat(DRAWS, 1), t % WEEKS, _Even(rng)) for each, states in pairs])


class _Even(NamedTuple):
    """Each draw is standard normal, and each run of `DRAWS` is a Latin hypercube with its mirror image."""

    rng: np.random.Generator

    def standard_normal(self, size: tuple[int, int], /) -> Array:
        shape = size[0], size[1] // DRAWS, DRAWS // 2
        strata = self.rng.permuted(np.broadcast_to(np.arange(DRAWS // 2), shape), axis=2)
        half = ndtri((strata + 1 - self.rng.random(shape)) / DRAWS) * self.rng.choice([-1, 1], shape)
        return np.concatenate([half, -half], axis=2).reshape(size)


class Penalty(NamedTuple):
    """An episode pays rents × (volumes − usual) as each week begins, and sells at `expected`'s prices."""

    rents: Array  # (episodes, weeks + 1, reservoirs), in the river's unit a hm³
    usual: Array  # likewise, hm³. Any volumes that the past fixes would do; these keep the charge small.
    expected: Replay  # the inflows, with each random price as it was expected a week before
    surprises: Array  # (episodes, weeks + 1, 2): in the total inflow, as a share of the mean, and in its logarithm

    def charged(self, run: Run) -> Array:
        """The charge a year on each of a run's episodes."""
        river, count = run.river, run.episodes
        charge = (self.rents[:count] * (volumes_from_start(run) - self.usual[:count])).sum(axis=(1, 2))
        if river.market and run.price is not None and self.expected.prices is not None:
            charge += river.market.per_gwh * ((run.price - self.expected.prices[:count]) * run.energy).sum(axis=(1, 2))
        return charge / run.years


def penalty_for(futures: Futures, guide: Policy, worth: Worth, rng: np.random.Generator) -> Penalty:
    """From the `worth` of water along the path of a `guide`. Both may be poor: that only loosens the bound."""
    river, replay, seen = guide.river, futures.replay, list[tuple[Array, Array]]()

    def recorded(observations: Array) -> Array:
        seen.append((observations.copy(), guide(observations)))
        return seen[-1][1]

    run = simulate(recorded, replay, river=river, forecast=guide.forecast, batched=True)
    plant, episodes, inflows = plant_of(river), len(replay), len(river.joins)
    rents, prices = np.zeros((episodes, len(seen) + 1, len(river.dams))), np.zeros((episodes, len(seen)))
    surprises = np.zeros((*rents.shape[:2], 2))
    before, ledger = np.zeros((plant.state_rows, episodes * DRAWS)), np.zeros((plant.ledger_rows, episodes * DRAWS))

    def worth_if(week: int, recalled: Array, *rows: Array) -> Array:
        """(episodes, reservoirs), as the week ends, had it been given these `rows`."""
        given, after = np.vstack(rows), np.empty_like(before)
        adjoint.forward(plant.data, week, given, before, after, ledger)
        recalled = recall_along(river, recalled, given[None])[0]
        return _mean(worth((week + 1) % WEEKS, after[plant.volume], after[plant.past], recalled))

    def sizes(given: Array) -> Array:
        total = river.series_weights @ given[:inflows] / river.mean_inflow
        return _mean(np.array([total, np.log(total + 0.01)]))

    for t, ((observations, actions), given) in enumerate(zip(seen, replay.given.transpose(1, 2, 0), strict=True)):
        reading, week = guide.observer.decode(observations.repeat(DRAWS, 0)), t % WEEKS
        before[plant.volume], before[plant.past] = reading.volumes.T, reading.past_flows.T
        before[plant.request] = ((actions + 1.0) / 2 * river.top_flows).repeat(DRAWS, 0).T
        recalled = np.vstack([reading.last_inflow, reading.recalled.T])
        real, other = given.repeat(DRAWS, 1), futures.again(t, rng)
        # The week's inflow can change what is released, so its surprise is charged on the volumes before it.
        halfway = worth_if(week, recalled, real[:inflows], other[inflows:])
        rents[:, t] += halfway - worth_if(week, recalled, other)
        surprises[:, t] = sizes(real) - sizes(other)
        if river.random_price:  # The week's price changes no flow, so its surprise is charged on those after it.
            rents[:, t + 1] += worth_if(week, recalled, real) - halfway
            prices[:, t] = _mean(other[inflows:])[:, 0]
    fade = -np.expm1(np.arange(-len(seen), 1) / _FADE)[:, None]
    expected = Replay(
        replay.table, replay.calendar, prices.reshape(episodes, -1, WEEKS) if river.random_price else None
    )
    return Penalty(fade * rents, volumes_from_start(run), expected, fade * surprises)


def _mean(rows: Array) -> Array:
    return rows.reshape(len(rows), rows.shape[1] // DRAWS, DRAWS).mean(axis=2).T
