"""A rule on a site's outflow, volume or withdrawal, and what it costs to break."""

from itertools import pairwise
from typing import Literal

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.checks import MAX_NUMBER, Part, check_name, require, within
from hydro_gym.rivers.seasons import Seasonal, Weeks, check_seasonal, week_indices, weekly

Kind = Literal["min_flow", "steady_flow", "min_volume", "max_flow", "max_volume", "withdrawal"]


class Season(Part, frozen=True, kw_only=True):
    """Weeks in which a constraint has another limit."""

    weeks: Weeks
    minimum: float | None = None
    maximum: float | None = None

    def __post_init__(self) -> None:
        week_indices(self.weeks)
        within("minimum", self.minimum or 0.0)
        within("maximum", self.maximum or 0.0)


class Constraint(Part, frozen=True, kw_only=True):
    """It costs `weight`, in the river's unit, for each unit of its penalty.

    The penalty is the square of a breach in flow, and the power 1.5 of one in volume, unless `penalty` is "linear".
    """

    name: str
    kind: Kind
    site: str
    weight: float
    penalty: Literal["linear"] | None = None
    weeks: Weeks = "1-52"
    minimum: Seasonal | None = None  # m³/s or hm³
    maximum: Seasonal | None = None
    seasons: tuple[Season, ...] = ()
    buffer: float | None = None  # m³/s: the width of the band around the mean in which a steady flow stays
    tolerance: float | None = None  # the breach past which a year counts as broken; it never affects the reward

    def __post_init__(self) -> None:
        check_name(self.name)
        for field in "weight", "buffer", "tolerance":
            within(field, getattr(self, field) or 0.0)
        for field in "minimum", "maximum":
            check_seasonal(field, getattr(self, field))
        weeks = week_indices(self.weeks)
        if self.kind == "withdrawal":
            for field in "minimum", "maximum", "seasons", "buffer":
                require(
                    getattr(self, field) in (None, ()), field, "does not apply: the limit is the site's `withdrawal`"
                )
            return
        if self.kind == "steady_flow":
            require(self.buffer is not None, "buffer", "is needed for a steady flow")
            require(self.minimum is None and not self.seasons, "minimum", "and `seasons` do not apply to a steady flow")
            require(self.maximum is None, "maximum", "does not apply to a steady flow")
            in_a_row = all((b - a) % WEEKS == 1 for a, b in pairwise(weeks))
            rule = 'must be 2 to 26 weeks in a row, as in "43-45"; give each window its own constraint'
            require(in_a_row and 2 <= len(weeks) <= WEEKS // 2, "weeks", rule)
            return
        ours, other = ("maximum", "minimum") if self.is_ceiling else ("minimum", "maximum")
        for table, where in (self, ""), *((season, ", in each of its `seasons` too") for season in self.seasons):
            require(getattr(table, ours) is not None, ours, f"is needed for {self.kind}{where}")
            require(getattr(table, other) is None, other, f"does not apply to {self.kind}: it is another constraint")
        require(self.buffer is None, "buffer", "applies to a steady flow only")

    @property
    def is_ceiling(self) -> bool:
        return self.kind in ("max_flow", "max_volume")

    @property
    def on_volume(self) -> bool:
        return self.kind in ("min_volume", "max_volume")

    @property
    def exponent(self) -> float:
        """The power of a breach that is its penalty."""
        return 1.0 if self.penalty == "linear" else 1.5 if self.on_volume else 2.0

    @property
    def window(self) -> list[int]:
        """The constraint's `weeks`, counted from 0."""
        return week_indices(self.weeks)

    def _by_week(self, field: str, none: float) -> Array:
        limits = np.full(WEEKS, none)
        tables: list[Constraint | Season] = [self, *self.seasons]
        for table in tables:
            if getattr(table, field) is not None:
                weeks = week_indices(table.weeks)
                limits[weeks] = weekly(getattr(table, field))[weeks]
        return limits

    @property
    def minima(self) -> Array:
        """The minimum in each of the 52 weeks: 0 where there is none."""
        return self._by_week("minimum", 0.0)

    @property
    def maxima(self) -> Array:
        """The maximum in each of the 52 weeks: infinity where there is none."""
        return self._by_week("maximum", np.inf)

    @property
    def limits(self) -> Array:
        """`maxima` for a ceiling, and otherwise `minima`."""
        return self.maxima if self.is_ceiling else self.minima

    @property
    def unit(self) -> str:
        return "hm³" if self.on_volume else "m³/s"

    @property
    def largest_factor(self) -> float:
        """By which its weight may be multiplied."""
        return MAX_NUMBER / max(self.weight, 1)

    @property
    def broken_past(self) -> float:
        """The tolerance, which a `River` fills in where it is not given."""
        assert self.tolerance is not None
        return self.tolerance
