"""A table of dated rows under their headings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.records.tables.cells import is_number, read_numbers
from hydro_gym.records.units import holds, units_in
from hydro_gym.records.words import QUANTITIES


@dataclass(frozen=True, eq=False)
class Table:
    times: Array
    """Each row's time as written, in the file's order."""
    cells: pd.DataFrame
    """The other columns as text, by their places from 0, and indexed by line."""
    headings: dict[int, str]
    date_column: int
    titles: list[str]
    """The lines above the headings, and those further down that state a unit."""
    delimiter: str
    in_memory: bool
    weekly: bool = False
    """Whether its rows are numbered weeks."""
    undated: int = 0
    """How many rows inside it have values but no date."""
    long_lines: Sequence[int] = ()
    """The lines with more cells than headings, where the delimiter may have cut a number in two."""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def labels(self) -> list[int]:
        """The columns that may describe their rows, as stations, units and quality codes do, and are no series."""
        labels = []
        for i, heading in self.headings.items():
            values, role = self.values(i), holds(heading)
            measured = role in ("flow", *QUANTITIES) or units_in(heading) or len(values) > len(self.times) / 10
            if role == "station" or not (measured and any(map(is_number, values[:100]))):
                labels.append(i)
        return labels

    def values(self, column: int) -> list[str]:
        """A column's different cells, but for the empty one."""
        return [cell for cell in self.cells[column].unique() if cell and isinstance(cell, str)]

    def title(self, column: int) -> str:
        return repr(self.headings[column][:40]) if self.headings[column] else f"column {column + 1}"

    def where(self, rows: Array) -> "Table":
        return self if rows.all() else replace(self, times=self.times[rows], cells=self.cells[rows])

    def of_column(self, column: int) -> "Table":
        """The rows and the columns that go with this one. Tables side by side each have their own dates."""
        table = self.where(self.cells[column].notna().to_numpy())
        if table is self:
            return self
        cells = table.cells.dropna(axis=1)
        return replace(table, cells=cells, headings={i: self.headings[i] for i in cells})

    def numbers(self, column: int, decimal: str | None, notes: list[str]) -> tuple[Array, list[str]]:
        """A column's values, NaN where empty or a word; and those words."""
        if column + 1 in self.cells:
            pairs = self.cells.loc[self.cells.index.isin(self.long_lines), [column, column + 1]]
            for line, first, second in pairs.itertuples():
                if first.isdecimal() and second[:1].isdecimal():
                    raise InputError(
                        f"line {line} has more cells than headings: is {first}{self.delimiter}{second} one number? "
                        "Save the file with semicolons or tabs between its cells."
                    )
        return read_numbers(self.cells[column], decimal, self.delimiter, notes)
