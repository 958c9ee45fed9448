"""Fitting the charge to the programme that pays it, by descending the bound itself (Desai, Farias and Moallemi, 2012).

The programme's heads are kinder than real ones, so a real policy's water values overcharge in some weeks and lakes.
A fixed linear mix of rents still has a mean of zero.
"""

from collections.abc import Callable

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River
from optimizers.bounds.penalty import Penalty
from optimizers.bounds.relaxation import charged_bound
from optimizers.numerics.soap import Climber

_START, _RATE = 0.8, 0.04


class RentMix:
    """A matrix between the reservoirs, and a factor for each week. `usual` (reservoirs,) is a hm³'s usual worth."""

    def __init__(self, usual: Array) -> None:
        self._usual, self.net = usual, {"lakes": _START * np.eye(len(usual)), "weeks": np.ones((WEEKS, 1))}

    def __call__(self, penalty: Penalty) -> Penalty:
        factors = self.net["weeks"][np.arange(penalty.rents.shape[1]) % WEEKS]
        return penalty._replace(rents=penalty.rents / self._usual @ self.net["lakes"] * factors * self._usual)

    def fit(self, river: River, training: Penalty, progress: Callable[[float], None] = lambda _: None) -> None:
        """One step for each episode: the bound falls where a rent meets the volumes that the programme chose."""
        climber, count = Climber(self.net, 2.0), len(training.rents)
        weeks = np.arange(training.rents.shape[1]) % WEEKS
        for k in range(count):
            one = Penalty(*(part[k : k + 1] for part in training))  # type: ignore[arg-type]
            held = (charged_bound(river, self(one), 0)[1] - one.usual[0]) * self._usual
            rents = one.rents[0] / self._usual
            gradient = {
                "lakes": rents.T @ (held * self.net["weeks"][weeks]),
                "weeks": np.bincount(weeks, (rents @ self.net["lakes"] * held).sum(axis=1))[:, None],
            }
            climber.climb(self.net, gradient, _RATE, k + 1, count)
            progress((k + 1) / count)
