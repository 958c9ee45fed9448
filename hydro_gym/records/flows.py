"""From cells to numbers."""

import math
import re
from collections.abc import Sequence

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array

DECIMALS = {"point": ".", "comma": ","}

_FLAG = re.compile(r"(?<=\d)\s?(?:[ABEPRe]|\*+)$")
"""A quality mark typed after the value, such as E for estimated."""
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}\s'’]\d{{3}})+)(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}


class Exact(str):
    """A number that came typed, from a workbook or a series, so that its point is surely a decimal point."""

    __slots__ = ()


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(_bare(cell)) for pattern in _NUMBER.values())


def is_whole(cell: str) -> bool:
    """Whether a cell could be a year, a week or a day. Data frames write 1990 as 1990.0."""
    return len(cell) < 7 and cell.removesuffix(".0").isdecimal()


def rough_values(cells: Sequence[str]) -> list[float]:
    """The numbers among these cells, whichever their decimal mark: enough to tell what a column is like."""
    return [value for cell in cells if math.isfinite(value := _value(_bare(cell), ".,"))]


def read_flows(
    cells: Sequence[str], lines: Array, decimal: str | None, delimiter: str, notes: list[str]
) -> tuple[Array, list[str]]:
    """The cells' values in the file's own unit, NaN where empty or a word; and those words."""
    marks = [DECIMALS[decimal]] if decimal else _decimal_marks(cells, lines, delimiter, notes)
    flows = np.full(len(cells), np.nan)
    markers: dict[str, None] = {}
    for index, cell in enumerate(cells):
        if not math.isnan(value := float(cell) if isinstance(cell, Exact) else _value(_bare(cell), marks)):
            flows[index] = value
        elif re.search(r"\d", cell) and not cell.startswith("#"):
            hint = f" with a decimal {decimal} (--decimal)" if decimal else ""
            raise InputError(
                f"line {lines[index]}: the flow {cell[:40]!r} is not a number{hint}. Correct it, or leave it empty."
            )
        elif cell:
            markers[cell[:20]] = None
    return flows, list(markers)


def _bare(cell: str) -> str:
    if cell.isascii() and cell[-1:].isdecimal():
        return cell
    return _FLAG.sub("", cell.replace("−", "-").replace("–", "-"))


def _value(text: str, marks: Sequence[str]) -> float:
    if marks[0] == "." and text.replace(".", "", 1).isdecimal():
        return float(text)
    for mark in marks:
        if _NUMBER[mark].fullmatch(text):
            return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
    return math.nan


def _decimal_marks(cells: Sequence[str], lines: Array, delimiter: str, notes: list[str]) -> list[str]:
    """The decimal marks in use. Only values like 1,234 and 1.234 are in doubt, and their neighbours settle them."""
    proven: set[str] = set()
    doubts: dict[str, int] = {}
    whole = False
    for index, cell in enumerate(cells):
        text = "" if isinstance(cell, Exact) else _bare(cell)
        if text.isdecimal():
            whole = True
        elif _EITHER.fullmatch(text):
            doubts.setdefault(text[-4], index)
        elif "," not in text and "." in proven:
            continue
        elif not text.startswith("-"):  # a marker such as -999.0 is often written apart from the flows
            fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            proven.update(fits if len(fits) == 1 else ())
    if not doubts:
        return [".", ","]
    if len(proven) == 1:
        return [*proven, *({".", ","} - proven)]
    mark, index = next(iter(doubts.items()))
    if not proven and len(doubts) == 1:
        if mark == "." and delimiter == ",":
            return [".", ","]
        if not whole and (mark == "." or delimiter == ";"):
            name = "point" if mark == "." else "comma"
            notes.append(f"{cells[index]!r} was read with a decimal {name}. Pass --decimal if that is wrong.")
            return [mark, *({".", ","} - {mark})]
    raise InputError(
        f"line {lines[index]}: in {cells[index]!r}, the mark may set off decimals or thousands. "
        "Name the file's decimal mark with --decimal point or --decimal comma."
    )
