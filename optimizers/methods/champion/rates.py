"""Earning the most while breaking each constraint in no more years than the paper's best policy did."""

from typing import Any

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import Plant, plant_of

PAPERS_RATES = {"min_flow": 0.5 / 54, "steady_flow": 2 / 54, "min_volume": 1 / 54}
"""It broke them in 0, 2 and 1 of 54 years. No policy keeps a flow through every drought, so 0 is what rounds to it."""

_AIM = 0.7  # of a rate, in training, which leaves room for the luck of the validation years
_GAIN = 0.2
_RANGE = (1.0, 300.0)


def allowed_rates(river: River) -> Array:
    """For each constraint. A ceiling has the rate of the floor of its kind, and a withdrawal that of a minimum flow."""
    kinds = (rule.kind.replace("max", "min").replace("withdrawal", "min_flow") for rule in river.constraints)
    return np.array([PAPERS_RATES[kind] for kind in kinds])


def stricter(river: River, strictness: float | Array) -> River:
    """With the penalties multiplied, by one factor or one for each, up to the largest weight that is allowed."""
    factors = np.minimum(strictness, [rule.largest_factor for rule in river.constraints]).tolist()
    return river.weighted({rule.name: factor for rule, factor in zip(river.constraints, factors, strict=True)})


class FixedMultipliers:
    """One for each constraint's penalty, through a training of so many `updates`."""

    changing: tuple[str, ...] = ()  # the attributes that a checkpoint keeps

    def __init__(self, river: River, first: float, updates: int) -> None:
        self._river, self._first, self._updates = river, first, updates
        self.values = np.full(len(river.constraints), first)

    def plant(self) -> Plant:
        """The river to train on now."""
        return plant_of(stricter(self._river, self.values))

    def follow(self, update: int, breaches: Array) -> None:
        """Take in an update's whole years of `breaches` (weeks, constraints, lanes)."""

    def late_checks(self, count: int) -> set[int]:
        """The updates after which there are further candidates."""
        return set()

    def merit(self, summary: dict[str, Any]) -> float:
        """By which to choose among candidates."""
        return float(summary["score"] - (self._first - 1) * summary["cost"])


class Multipliers(FixedMultipliers):
    """Each rises while its constraint is broken too often, and otherwise falls."""

    changing = ("values", "rates")

    def __init__(self, river: River, first: float, updates: int) -> None:
        super().__init__(river, first, updates)
        self._allowed = allowed_rates(river)
        self._tolerances = np.array([rule.broken_past for rule in river.constraints])[:, None]
        self.rates = np.zeros((0, len(self._allowed)))  # of each update since they last moved

    def follow(self, update: int, breaches: Array) -> None:
        if 2 * update <= self._updates:  # So early, it is the large steps that break constraints.
            return
        worst = breaches.reshape(len(breaches) // WEEKS, WEEKS, *breaches.shape[1:]).max(axis=1)
        self.rates = np.vstack([self.rates, (worst > self._tolerances).mean(axis=(0, 2))])
        if update % max(self._updates // 200, 10) == 0:
            ratios = np.clip(self.rates.mean(axis=0) / (_AIM * self._allowed), 0.4, 2.5)
            self.values, self.rates = np.clip(self.values * ratios**_GAIN, *_RANGE), self.rates[:0]

    def late_checks(self, count: int) -> set[int]:
        """Any one candidate may just miss a rate."""
        return set(np.ceil(self._updates * np.linspace(0.8, 1, count)).astype(int))

    def merit(self, summary: dict[str, Any]) -> float:
        """The score before penalties, where every rate is kept. Otherwise far less, by how far they are passed."""
        rates = np.array([rule["share_broken"] for rule in summary["constraints"].values()])
        excess = np.maximum(rates - self._allowed, 0).sum()
        return float(summary["score"] + summary["cost"] - (excess > 0) * (1 + 100 * excess) * self._river.usual_income)
