"""What a dam's operators did, week by week."""

import calendar
from dataclasses import dataclass, replace

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.records.record import Record

_BY_YEAR = ("start", "volume", "inflow", "release", "level")


@dataclass(frozen=True, eq=False)
class Operations:
    """The complete years of a dam's record. From `start`, its inflows and releases give its volumes exactly."""

    name: str
    """The file's name, without its folder."""
    years: tuple[int, ...]
    """The calendar year of each row. A gap shows as a jump."""
    start: Array
    """The volume in hm³ at the end of the year before each."""
    volume: Array
    """The volume in hm³ at the end of each week, years × 52."""
    inflow: Array
    """The inflow in m³/s, net of evaporation and diversions, years × 52."""
    release: Array
    """All that the operators let go, through the turbines or past them, in m³/s, years × 52."""
    level: Array
    """The level in m at the end of each week, years × 52. It is NaN where none was recorded, or none was read."""
    notes: tuple[str, ...] = ()
    """Sentences for the user: gaps, units, and whatever else was assumed or changed."""
    summary: str = ""
    """One line on what was read: the columns and their units."""

    @property
    def volume_before(self) -> Array:
        """The volume in hm³ at the start of each week, years × 52."""
        return np.column_stack([self.start, self.volume[:, :-1]])

    def record(self) -> Record:
        """The inflows, as a record to fit a model to or to replay."""
        days = sum(365 + calendar.isleap(year) for year in self.years)
        return Record(self.name, self.inflow, self.years, days, float(self.inflow.mean()), self.notes, self.summary)

    def with_years(self, keep: Array | list[bool]) -> "Operations":
        """Just the years that `keep` marks."""
        rows = {name: getattr(self, name)[keep] for name in _BY_YEAR}
        return replace(self, years=tuple(np.array(self.years)[keep].tolist()), **rows)

    def between(self, first: int, last: int) -> "Operations":
        """The years from `first` to `last`. A policy runs through them without a break, so none may be missing."""
        if first > last:
            raise InputError(f"The years {first}-{last} run backwards. Give the earlier one first.")
        if lacking := [year for year in range(first, last + 1) if year not in self.years]:
            raise InputError(
                f"{self.name} has no complete year {lacking[0]}, and a run from {first} to {last} needs every year. "
                "Choose other years with --years, or fill longer gaps with --fill-gaps DAYS. "
                f"Its unbroken spans are: {', '.join(f'{a}-{b}' for a, b in self.spans())}."
            )
        return self.with_years(np.isin(self.years, range(first, last + 1)))

    def before(self, year: int) -> Array:
        """The inflows of the unbroken weeks that lead up to `year`, oldest first. There may be none."""
        first = next((first for first, last in self.spans() if first < year <= last + 1), year)
        return self.inflow[np.isin(self.years, range(first, year))].ravel()

    def spans(self) -> list[tuple[int, int]]:
        """The first and the last year of each unbroken run of years."""
        runs = np.split(np.array(self.years), np.flatnonzero(np.diff(self.years) > 1) + 1)
        return [(int(run[0]), int(run[-1])) for run in runs]
