"""A charge for foresight whose mean is zero for every policy that sees only the past.

Each week, water is charged by how much the week's surprise changed its worth. What it might have been worth instead
comes from other draws of that week, from the generator's own state. This is an information relaxation (Brown, Smith and
Sun, 2010), and it gives a bound in expectation:

1. The rent on a reservoir's volume is the worth after the inflow that came, less its mean over the other draws. Given
   the past, that has a mean of zero, since the real inflow is one more such draw.
2. A policy fixes the volume before it sees that inflow. So its mean charge is zero, and its mean score is unchanged.
3. In each episode, its score less its charge is at most the optimum of the programme in `relaxation`.

A random price is treated alike, and energy is sold at the price that was expected a week before. The worth need not be
right, as a poor one only loosens the bound. It comes from a network that is regressed on the simulator's gradients
along `champion`'s path, and `rent_mix` then tunes it.

The programme still sees each lake's own inflow before it releases. A rent on the releases would charge for that. But a
lake that runs dry or spills does not release what it was asked to, and allowing for that loses more than the rent wins.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.evaluation.run import Run, volumes_from_start
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies import Policy
from hydro_gym.simulator import adjoint
from hydro_gym.simulator.kernel_layout import REWARD, plant_of
from hydro_gym.simulator.recall import recall_along
from optimizers.bound.futures import DRAWS, Futures
from optimizers.bound.side_streams import KEPT, SideStreams

Worth = Callable[[int, Array, Array, Array], Array]
"""Of a hm³ (reservoirs, n), from the week that begins, and rows of volumes, past flows and what is recalled."""

_FADE = 8.0  # weeks. The score prices the last water at a fixed rate, so towards the end surprises matter less.


class Penalty(NamedTuple):
    """An episode pays rents × (volumes − usual) as each week begins, and sells at `expected`'s prices."""

    rents: Array  # (episodes, weeks + 1, reservoirs), in the river's unit a hm³
    usual: Array  # likewise, hm³. Any volumes that the past fixes would do; these keep the charge small.
    expected: Replay  # the inflows, with each random price as it was expected a week before
    surprises: Array  # (episodes, weeks + 1, 2): in the total inflow, as a share of the mean, and in its logarithm
    draws: Array  # (episodes, weeks, draws, series), with any side streams drawn again
    reliefs: Array  # (episodes, 2): what those draws added to the guide's score, and what they were expected to
    sides: SideStreams | None

    def of_episode(self, k: int) -> "Penalty":
        return Penalty._make([*(part[k : k + 1] for part in self[:-1]), self.sides])

    def charged(self, run: Run) -> Array:
        """The charge a year on each of a run's episodes, with the guide's luck in any side streams. Its mean is 0."""
        river, count = run.river, run.episodes
        charge = (self.rents[:count] * (volumes_from_start(run) - self.usual[:count])).sum(axis=(1, 2))
        if river.market and run.price is not None and self.expected.prices is not None:
            charge += river.market.per_gwh * ((run.price - self.expected.prices[:count]) * run.energy).sum(axis=(1, 2))
        return charge / run.years + self.reliefs[:count, 1] - self.reliefs[:count, 0]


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
    draws, reliefs = np.zeros((episodes, len(seen), KEPT * bool(futures.sides), inflows)), np.zeros((episodes, 2))
    before, ledger = np.zeros((plant.state_rows, episodes * DRAWS)), np.zeros((plant.ledger_rows, episodes * DRAWS))

    def worth_if(week: int, recalled: Array, *rows: Array) -> Array:
        """(episodes, reservoirs), as the week ends, had it been given these `rows`."""
        given, after = np.vstack(rows), np.empty_like(before)
        adjoint.forward(plant.data, week, given, before, after, ledger)
        recalled = recall_along(river, recalled, given[None])[0]
        return _mean(worth((week + 1) % WEEKS, after[plant.volume], after[plant.past], recalled))

    def reward_if(week: int, given: Array) -> Array:
        adjoint.forward(plant.data, week, given, before, np.empty_like(before), ledger)
        return _mean(ledger[[REWARD]])[:, 0] / replay.years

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
        if futures.sides:
            kept = futures.sides.thinned(futures.sides_again(t, rng, True)[1].reshape(inflows, episodes, -1), rng)
            draws[:, t], kept = kept.transpose(1, 2, 0), kept.repeat(DRAWS // KEPT, 2).reshape(inflows, -1)
            for k, (plain, redrawn) in enumerate([(real, kept), futures.sides_again(t, rng, False)]):
                reliefs[:, k] += reward_if(week, redrawn) - reward_if(week, plain)
    fade = -np.expm1(np.arange(-len(seen), 1) / _FADE)[:, None]
    expected = Replay(
        replay.table, replay.calendar, prices.reshape(episodes, -1, WEEKS) if river.random_price else None
    )
    return Penalty(fade * rents, volumes_from_start(run), expected, fade * surprises, draws, reliefs, futures.sides)


def _mean(rows: Array) -> Array:
    return rows.reshape(len(rows), rows.shape[1] // DRAWS, DRAWS).mean(axis=2).T
