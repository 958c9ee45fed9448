"""A gauge's record: its complete years, week by week."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import Array

FAR = 2.0
"""A record more than this many times larger or smaller than a river's inflow gets a warning."""


@dataclass(frozen=True, eq=False)
class Record:
    """The complete years of a gauge file, and what the user should know about its reading."""

    name: str
    """The file's name, without its folder."""
    weeks: Array
    """Mean flows in m³/s, read-only: years × 52, or years × 52 × series."""
    years: tuple[int, ...]
    """The calendar year of each row. A gap shows as a jump."""
    days: int
    """The days with a flow in the whole file, complete years or not."""
    daily_mean: float
    """The mean flow of those days, in m³/s."""
    notes: tuple[str, ...] = ()
    """Sentences for the user: gaps, units, and whatever else was assumed or changed."""
    summary: str = ""
    """One line on what was read: the column, the unit and its source, the span, the gaps and what was dropped."""
    series: tuple[str, ...] = ()
    """The names along the last axis of `weeks`, in a record of several series."""

    def __post_init__(self) -> None:
        weeks = np.array(self.weeks, dtype=np.float64, order="C")
        weeks.flags.writeable = False
        object.__setattr__(self, "weeks", weeks)

    @property
    def mean_flow(self) -> float:
        """The mean over the complete years' weeks, in m³/s, of all series together."""
        return float(self.weeks.mean()) * max(len(self.series), 1)

    def with_series(self, names: Sequence[str]) -> "Record":
        """Just these series, in this order. No names ask for one total inflow, which the record must then be."""
        if tuple(names) == self.series:
            return self
        return replace(self, weeks=self.weeks[..., places_of(names, self.series, self.name)], series=tuple(names))

    def with_years(self, keep: Array) -> "Record":
        """Just the years that `keep` marks."""
        return replace(self, weeks=self.weeks[keep], years=tuple(np.array(self.years)[keep].tolist()))

    def scaled_to(self, mean_flow: float) -> "Record":
        """This record with every flow multiplied by one factor, so that its mean is `mean_flow` m³/s."""
        if not isinstance(mean_flow, numbers.Real) or not 0 < float(mean_flow) < math.inf:
            raise InputError(f"A record can only be scaled to a mean flow above zero, not {mean_flow!r}.")
        if self.mean_flow == 0:
            raise InputError(f"{self.name} cannot be scaled: all of its flows are zero.")
        factor = float(mean_flow) / self.mean_flow
        note = f"Flows were scaled by {factor:.4g}, from a mean of {self.mean_flow:.5g} to {mean_flow:.5g} m³/s."
        return replace(self, weeks=self.weeks * factor, daily_mean=self.daily_mean * factor, notes=(*self.notes, note))

    def size_warning(self, mean_inflow: float) -> str | None:
        """A sentence if the record is far from the size of a river with this mean inflow in m³/s."""
        if mean_inflow / FAR <= self.mean_flow <= mean_inflow * FAR:
            return None
        return (
            f"{self.name} has a mean flow of {self.mean_flow:.5g} m³/s, but the river is built for {mean_inflow:.5g}. "
            "Pass --scale to scale the record to the river, or --units if the file is not in m³/s."
        )


def places_of(wanted: Sequence[str], held: Sequence[str], holder: str) -> list[int]:
    """Where the series that a river needs are, among those of a record or a model."""
    if not wanted:
        raise InputError(
            f"{holder} has {len(held)} series, and the river takes one total inflow. Read one with --column, or name "
            "the series in the river's file."
        )
    if not held:
        raise InputError(f"{holder} has one series, and the river needs {len(wanted)}: {', '.join(wanted)}.")
    for name in wanted:
        if name not in held:
            raise InputError(f"{holder} lacks a series that the river needs. {unknown('series', name, held)}")
    return [list(held).index(name) for name in wanted]
