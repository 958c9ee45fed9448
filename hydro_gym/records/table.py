"""What is taken from a sheet, still as text."""

from array import array
from dataclasses import dataclass, field

from hydro_gym.base.errors import InputError
from hydro_gym.records.labels import Label
from hydro_gym.records.rows import MAX_ROWS, Sheet


@dataclass
class Column:
    """A column of flows as they are written."""

    place: int
    heading: str
    account: str
    """Which column it is, and why it was taken."""
    series: str = ""
    """Its name, in a record of several series."""
    cells: list[str] = field(default_factory=list)


@dataclass
class Table:
    """A table's dates and flows as they are written, and the words that describe them."""

    sheet: Sheet
    titles: str
    weekly: bool
    """Whether its rows or columns are numbered weeks."""
    numbered: bool
    """Whether its dates were put together from numbers."""
    columns: list[Column] = field(default_factory=list)
    undated: int = 0
    """How many values inside it have no date."""
    dates: list[str] = field(default_factory=list)
    lines: "array[int]" = field(default_factory=lambda: array("l"))
    labels: list[Label] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, line: int, when: str, row: list[str]) -> None:
        if len(self.lines) == MAX_ROWS:
            raise InputError(f"it has more than {MAX_ROWS:,} flows, the limit. Average it to days first.")
        self.lines.append(line)
        self.dates.append(when)
        for column in self.columns:
            column.cells.append(row[column.place])
