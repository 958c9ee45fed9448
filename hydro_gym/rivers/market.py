"""What a river's energy earns in money: at a fixed price, at a random one, or by meeting a demand."""

import math
from itertools import pairwise
from typing import Literal

import numpy as np

from hydro_gym.base.units import GWH_PER_MW_WEEK, Array
from hydro_gym.rivers.checks import MAX_CURVE_POINTS, Part, check_name, require, within
from hydro_gym.rivers.seasons import Seasonal, check_seasonal, weekly

_COUNTS = {"millions": (1e6, "million "), "thousands": (1e3, "thousand "), "ones": (1.0, "")}


class RandomPrice(Part, frozen=True, kw_only=True):
    """The root of the price per MWh is `root` plus AR(1) noise, and no less than 0. Inflows do not move it."""

    root: Seasonal
    persistence: float  # the noise's correlation from one week to the next
    spread: float  # its standard deviation

    def __post_init__(self) -> None:
        check_seasonal("root", self.root)
        within("persistence", self.persistence, 0, 0.999)
        within("spread", self.spread, 1e-6, 1e4)

    def moments(self) -> tuple[Array, Array]:
        """Each week's mean price, and its standard deviation."""
        root, spread = weekly(self.root), self.spread
        above = np.array([math.erfc(-each / spread / math.sqrt(2)) / 2 for each in root])
        density = spread * np.exp(-((root / spread) ** 2) / 2) / math.sqrt(2 * math.pi)
        mean = (root**2 + spread**2) * above + root * density
        square = (root**4 + 6 * (root * spread) ** 2 + 3 * spread**4) * above + (
            root**3 + 5 * root * spread**2
        ) * density
        return mean, np.sqrt(np.maximum(square - mean**2, 0))


class Offer(Part, frozen=True, kw_only=True):
    """A step of the supply curve."""

    mw: float | None = None  # the last step has no end
    price: float  # per MWh

    def __post_init__(self) -> None:
        within("mw", 1.0 if self.mw is None else self.mw, 1e-6)
        within("price", self.price)


class Market(Part, frozen=True, kw_only=True):
    """It has one of `price`, `random_price` and `demand`. Prices are in the currency per MWh."""

    currency: str
    counted_in: Literal["millions", "thousands", "ones"] = "millions"  # rewards, scores and constraints' weights
    price: Seasonal | None = None
    random_price: RandomPrice | None = None
    demand: Seasonal | None = None  # GWh a week; income is minus the cost of what the river leaves unmet
    supply: tuple[Offer, ...] = ()  # from which that is bought, cheapest first
    water_price: float | None = None  # at which the score counts the water left; by default, the mean price

    def __post_init__(self) -> None:
        check_name(self.currency, "currency")
        given = [f"`{key}`" for key in ("price", "random_price", "demand") if getattr(self, key) is not None]
        rule = f"`random_price` or `demand` says what energy earns. Give one, not {' and '.join(given) or 'none'}"
        require(len(given) == 1, "price", rule)
        check_seasonal("price", self.price)
        check_seasonal("demand", self.demand)
        within("water_price", self.water_price or 0.0)
        if self.demand is None:
            require(not self.supply, "supply", "is only for a `demand`")
            return
        require(1 <= len(self.supply) <= MAX_CURVE_POINTS, "supply", f"needs 1 to {MAX_CURVE_POINTS} steps")
        require(self.water_price, "water_price", "is needed with a `demand`, to value the water left at the end")
        ends = [offer.mw is None for offer in self.supply]
        rule = "needs `mw` in every step but the last, which meets all the rest: the price of lost load"
        require(ends[-1] and not any(ends[:-1]), "supply", rule)
        for a, b in pairwise(self.supply):
            require(a.price <= b.price, "supply", f"must be cheapest first, but {b.price:g} follows {a.price:g}")

    @property
    def unit(self) -> str:
        return _COUNTS[self.counted_in][1] + self.currency

    @property
    def per_gwh(self) -> float:
        """What a GWh earns, in that unit, at a price of 1 per MWh."""
        return 1000 / _COUNTS[self.counted_in][0]

    @property
    def steps(self) -> tuple[Array, Array]:
        """The supply curve: each step's GWh a week, and its cost for a GWh."""
        sizes = [np.inf if offer.mw is None else offer.mw * GWH_PER_MW_WEEK for offer in self.supply]
        return np.array(sizes), self.per_gwh * np.array([offer.price for offer in self.supply])

    @property
    def usual_prices(self) -> Array:
        """By week: the fixed or the mean price or, under a demand, the price of water."""
        if self.random_price:
            return self.random_price.moments()[0]
        return weekly(self.water_price if self.price is None else self.price)
