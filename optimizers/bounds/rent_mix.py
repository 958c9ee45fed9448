"""Fitting the charge to the programme that pays it, by descending the bound itself (Desai, Farias and Moallemi, 2012).

The programme's heads are kinder than real ones, so a real policy's water values overcharge in some weeks and lakes.
A linear mix of surprises still has a mean of zero, if the past fixes its weights.
"""

from collections.abc import Callable

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River
from optimizers.bounds.penalty import Penalty
from optimizers.bounds.relaxation import charged_bound
from optimizers.numerics.soap import Climber

_START, _RATE = 0.8, 0.04
_TOLERANCE = 3e-4  # A step needs only rough volumes.
_INFLOW = 0.05  # brings a surprise in the inflow to the size of one in the worth of water
_ANGLES = 2 * np.pi * np.outer(np.arange(WEEKS), [1, 2]) / WEEKS
_SEASONS = np.hstack([np.ones((WEEKS, 1)), np.sin(_ANGLES) / 2, np.cos(_ANGLES) / 2])


class RentMix:
    """A matrix from the surprises to the reservoirs' rents, which moves with the season and with the guide's volumes.

    `worth` (reservoirs,) is a hm³'s usual worth, and `volumes` (52, reservoirs) are the guide's usual ones.
    """

    def __init__(self, river: River, worth: Array, volumes: Array) -> None:
        self._river, self._worth, self._volumes = river, worth, volumes
        matrices = np.zeros((_SEASONS.shape[1] + len(worth), len(worth) + 2, len(worth)))
        matrices[0] = _START * np.eye(*matrices.shape[1:])
        self.net = {"matrices": matrices.reshape(len(matrices), -1), "weeks": np.ones((WEEKS, 1))}

    def __call__(self, penalty: Penalty) -> Penalty:
        weeks, situations, surprises = self._inputs(penalty)
        return penalty._replace(rents=self._mixed(situations, surprises) * self.net["weeks"][weeks] * self._worth)

    def fit(self, training: Penalty, progress: Callable[[float], None] = lambda _: None) -> None:
        """One step for each episode: the bound falls where a rent meets the volumes that the programme chose."""
        climber, count = Climber(self.net, 2.0), len(training.rents)
        for k in range(count):
            one = Penalty(*(part[k : k + 1] for part in training))  # type: ignore[arg-type]
            weeks, (situations,), (surprises,) = self._inputs(one)
            held = (charged_bound(self._river, self(one), 0, _TOLERANCE)[1] - one.usual[0]) * self._worth
            pairs = surprises[:, :, None] * (held * self.net["weeks"][weeks])[:, None]
            gradient = {
                "matrices": situations.T @ pairs.reshape(len(weeks), -1),
                "weeks": np.bincount(weeks, (self._mixed(situations, surprises) * held).sum(axis=1))[:, None],
            }
            climber.climb(self.net, gradient, _RATE * min(3 / len(self._worth), 1), k + 1, count)
            progress((k + 1) / count)

    def _inputs(self, penalty: Penalty) -> tuple[Array, Array, Array]:
        """The weeks of the year, and then what the past fixed and what was a surprise, as (episodes, weeks + 1, …)."""
        weeks = np.arange(penalty.rents.shape[1]) % WEEKS
        fuller = 2 * (penalty.usual - self._volumes[weeks]) / self._river.full_volumes
        situations = np.dstack([np.tile(_SEASONS[weeks], (len(fuller), 1, 1)), fuller])
        return weeks, situations, np.dstack([penalty.rents / self._worth, _INFLOW * penalty.surprises])

    def _mixed(self, situations: Array, surprises: Array) -> Array:
        matrices = (situations @ self.net["matrices"]).reshape(*surprises.shape, -1)
        return np.einsum("...s,...sr->...r", surprises, matrices)
