"""Earning the most while breaking each constraint in no more years than the paper's best policy did."""

from typing import Any

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River

PAPERS_RATES = {"min_flow": 0.5 / 54, "steady_flow": 2 / 54, "min_volume": 1 / 54}
"""It broke them in 0, 2 and 1 of 54 years. No policy keeps a flow through every drought, so 0 is what rounds to it."""

_AIM = 0.7  # of a rate, in training, which leaves room for the luck of the validation years
_GAIN = 0.2
_RANGE = (1.0, 300.0)


def allowed_rates(river: River) -> Array:
    """For each constraint. A ceiling has the rate of the floor of its kind."""
    return np.array([PAPERS_RATES[rule.kind.replace("max", "min")] for rule in river.constraints])


def merit(river: River, summary: dict[str, Any]) -> float:
    """The score before penalties, where every rate is kept. Otherwise it is far less, by how far they are passed."""
    rates = np.array([rule["share_broken"] for rule in summary["constraints"].values()])
    excess = np.maximum(rates - allowed_rates(river), 0).sum()
    return float(summary["score"] + summary["cost"] - (excess > 0) * (1 + 100 * excess) * river.usual_income)


class Multipliers:
    """One for each constraint's penalty, which rises while the constraint is broken too often and otherwise falls."""

    def __init__(self, river: River, first: float) -> None:
        self._aims = _AIM * allowed_rates(river)
        self._tolerances = np.array([rule.broken_past for rule in river.constraints])[:, None]
        self.values, self.rates = np.full(len(self._aims), first), np.zeros((0, len(self._aims)))

    def count(self, breaches: Array) -> None:
        """Take in whole years of `breaches` (weeks, constraints, lanes)."""
        worst = breaches.reshape(len(breaches) // WEEKS, WEEKS, *breaches.shape[1:]).max(axis=1)
        self.rates = np.vstack([self.rates, (worst > self._tolerances).mean(axis=(0, 2))])

    def adjust(self) -> None:
        """By the years counted since the last time."""
        ratios = np.clip(self.rates.mean(axis=0) / self._aims, 0.4, 2.5)
        self.values, self.rates = np.clip(self.values * ratios**_GAIN, *_RANGE), self.rates[:0]
