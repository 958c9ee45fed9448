"""The columns beside the flow that hold few different values: stations, units and quality codes."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.records.flows import is_number
from hydro_gym.records.headings import role_of

MAX_NAMES = 2000
"""A column with more different values than this is no label."""


@dataclass(frozen=True)
class Label:
    """A column as its different values, and each row's place among them."""

    column: int
    heading: str
    offset: int
    """How many columns it stands to the right of the flow."""
    names: list[str]
    codes: Array

    @property
    def role(self) -> str:
        return role_of(self.heading)

    @property
    def title(self) -> str:
        return repr(self.heading[:40]) if self.heading else f"column {self.column + 1}"

    @property
    def used(self) -> list[str]:
        """The values in its rows, but for the empty one."""
        return [self.names[code] for code in np.flatnonzero(np.bincount(self.codes)) if self.names[code]]

    def of_rows(self, rows: Array) -> "Label":
        return replace(self, codes=self.codes[rows])


def is_measure(heading: str, cells: Sequence[str]) -> bool:
    """Whether a column is a series of its own, such as levels, going by its first cells."""
    numbers, role = sum(map(is_number, list(dict.fromkeys(cells))[:100])), role_of(heading)
    return role != "station" and numbers > (0 if role in ("flow", "level", "other") else 50)


class Labeller:
    """Gathers labels from rows that pass in batches."""

    def __init__(self, columns: Sequence[int]) -> None:
        self._found: dict[int, tuple[dict[str, int], array[int]]] = {i: ({}, array("H")) for i in columns}

    def add(self, rows: Sequence[list[str]]) -> None:
        for i, (names, codes) in list(self._found.items()):
            cells = [row[i] if i < len(row) else "" for row in rows]
            for name in dict.fromkeys(cells):
                names.setdefault(name, len(names))
            if len(names) > MAX_NAMES:
                del self._found[i]
            else:
                codes.extend(map(names.__getitem__, cells))

    def labels(self, headings: Sequence[str], flow: int) -> list[Label]:
        return [
            Label(i, "".join(headings[i : i + 1]), i - flow, list(names), np.array(codes))
            for i, (names, codes) in self._found.items()
        ]
