"""Fitting the charge to the programme that pays it, by descending the bound itself (Desai, Farias and Moallemi, 2012).

The programme's heads are kinder than real ones, so a real policy's water values overcharge in some weeks and lakes.
A linear mix of surprises still has a mean of zero, if the past fixes its weights.
"""

from collections.abc import Callable

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.evaluation.run import Run, usual_volumes
from hydro_gym.rivers.seasons import harmonics
from optimizers.bound.penalty import Penalty
from optimizers.bound.relaxation import charged_bound
from optimizers.numerics.soap import Climber

_START, _RATE = 0.8, 0.025
_TOLERANCE = 3e-4  # A step needs only rough volumes.
_INFLOW = 0.05  # brings a surprise in the inflow to the size of one in the worth of water
_BRIM = 0.1  # of a lake: the room within which it counts as about to spill
_SEASONS = np.hstack([np.ones((WEEKS, 1)), harmonics(4) / 2])


class RentMix:
    """A matrix from the surprises to the reservoirs' rents, which moves with the season, the wetness and the volumes.

    Each week of the year also scales what goes in and what comes out. `worth` (reservoirs,) is a hm³'s usual worth, and
    `usual` is a run of the guide.
    """

    def __init__(self, worth: Array, usual: Run) -> None:
        self._river, self._worth, count = usual.river, worth, len(worth)
        self._volumes, self._inflows = usual_volumes(usual.volumes), usual.inflow.mean(axis=(0, 1)) + 1e-9
        matrices = np.zeros((_SEASONS.shape[1] + 1 + 2 * count, count + 2, count))
        matrices[0] = _START * np.eye(count + 2, count)
        scales = {"in": np.ones((WEEKS, count + 2)), "out": np.ones((WEEKS, count))}
        self.net = {"matrices": matrices.reshape(len(matrices), -1), **scales}

    def __call__(self, penalty: Penalty) -> Penalty:
        weeks, situations, surprises = self._inputs(penalty)
        return self._charged(penalty, weeks, surprises, self._matrices(situations))[0]

    def fit(self, training: Penalty, progress: Callable[[float], None] = lambda _: None) -> None:
        """One step for each episode: the bound falls where a rent meets the volumes that the programme chose."""
        net, climber, count = self.net, Climber(self.net, 2.0), len(training.rents)
        for k in range(count):
            one = training.of_episode(k)
            weeks, (situations,), (surprises,) = self._inputs(one)
            matrices, going_in, out = self._matrices(situations), surprises * net["in"][weeks], net["out"][weeks]
            charged, (mixed,) = self._charged(one, weeks, surprises[None], matrices[None])
            volumes = charged_bound(self._river, charged, 0, _TOLERANCE)[1]
            held, by_week = (volumes - one.usual[0]) * self._worth, np.eye(WEEKS)[:, weeks]
            gradient = {
                "matrices": situations.T @ np.einsum("ts,tr->tsr", going_in, held * out).reshape(len(weeks), -1),
                "in": by_week @ (surprises * np.einsum("tsr,tr->ts", matrices, held * out)),
                "out": by_week @ (mixed * held),
            }
            climber.climb(net, gradient, _RATE * min(3 / len(self._worth), 1), k + 1, count)
            progress((k + 1) / count)

    def _charged(self, penalty: Penalty, weeks: Array, surprises: Array, matrices: Array) -> tuple[Penalty, Array]:
        """With the mixed rents; and the mix before it is scaled, which the gradient needs."""
        mixed = np.einsum("ets,etsr->etr", surprises * self.net["in"][weeks], matrices)
        return penalty._replace(rents=mixed * self.net["out"][weeks] * self._worth), mixed

    def _inputs(self, penalty: Penalty) -> tuple[Array, Array, Array]:
        """The weeks of the year, and then what the past fixed and what was a surprise, as (episodes, weeks + 1, …)."""
        weeks, full = np.arange(penalty.rents.shape[1]) % WEEKS, self._river.full_volumes
        wetness = np.log(penalty.expected.series @ self._river.series_weights / self._inflows[weeks[:-1]] + 0.05)
        situations = [
            np.tile(_SEASONS[weeks], (len(wetness), 1, 1)),
            np.pad(wetness, ((0, 0), (1, 0))),  # of the week before
            2 * (penalty.usual - self._volumes[weeks]) / full,
            np.exp(np.minimum(penalty.usual / self._river.weekly_full_volumes[weeks - 1] - 1, 0) / _BRIM) - 0.5,
        ]
        return weeks, np.dstack(situations), np.dstack([penalty.rents / self._worth, _INFLOW * penalty.surprises])

    def _matrices(self, situations: Array) -> Array:
        return (situations @ self.net["matrices"]).reshape(*situations.shape[:-1], -1, len(self._worth))
