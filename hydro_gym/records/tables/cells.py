"""From cells to numbers."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array

DECIMALS = {"point": ".", "comma": ","}
_FLAG = r"\s?(?:[ABEPRe]|\*+)?"
"""A quality mark typed after the value, such as E for estimated."""
EITHER = re.compile(rf"[-+−–]?[1-9]\d{{0,2}}[.,]\d{{3}}{_FLAG}")
"""A number whose mark may set off decimals or thousands."""
_NUMBER = {
    mark: re.compile(
        rf"([-+−–]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}\s'’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?)"
        + _FLAG
    )
    for mark, group in (".,", ",.")
}


def each(cells: pd.Series, function: Callable[[str], Any], dtype: Any = object) -> Array:
    """`function` of every cell, called once for each different one."""
    codes, different = pd.factorize(cells.to_numpy(object))
    return np.array([function(cell) for cell in different], dtype)[codes]


def number(cell: str, marks: str = ".,") -> float:
    """A cell's value by the first of these decimal marks that fits, or NaN."""
    if cell.replace(marks[0], "", 1).isdecimal():  # the usual case, quickly
        return float(cell.replace(",", "."))
    for mark in marks:
        if found := _NUMBER[mark].fullmatch(cell):
            return float(re.sub(rf"[^-+\deE{mark}]", "", re.sub("[−–]", "-", found[1])).replace(",", "."))
    return np.nan


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def whole(cell: str) -> int:
    """A cell that could be a year, a week or a day, or else -1. Data frames write 1990 as 1990.0."""
    return int(digits) if len(cell) < 7 and (digits := cell.removesuffix(".0")).isdecimal() else -1


def read_numbers(cells: pd.Series, decimal: str | None, delimiter: str, notes: list[str]) -> tuple[Array, list[str]]:
    """The values of cells that are indexed by line, NaN where empty or a word; and those words."""
    marks = DECIMALS[decimal] if decimal else _decimal_marks(cells.drop_duplicates(), delimiter, notes)
    values = each(cells, lambda cell: number(cell, marks), float)
    others = cells[np.isnan(values)].drop_duplicates()
    for line, cell in others.items():
        if re.search(r"\d", cell) and not cell.startswith("#"):
            hint = f" with a decimal {decimal} (--decimal)" if decimal else ""
            raise InputError(
                f"line {line}: the flow {cell[:40]!r} is not a number{hint}. Correct it, or leave it empty."
            )
    return values, [cell[:20] for cell in others if cell]


def _decimal_marks(cells: pd.Series, delimiter: str, notes: list[str]) -> str:
    """The decimal marks to try. Only values like 1,234 and 1.234 are in doubt, and their neighbours settle them."""
    in_doubt = each(cells, EITHER.fullmatch, bool)
    if not in_doubt.any():
        return ".,"
    # A marker such as -999.0 is often written apart from the flows, so it proves nothing.
    fits = {
        "".join(mark for mark in ".," if _NUMBER[mark].fullmatch(cell)) for cell in cells[~in_doubt] if cell[:1] != "-"
    }
    proven, doubted = fits & {".", ","}, {"." if "." in cell else "," for cell in cells[in_doubt]}
    line, cell = next(cells[in_doubt].items())
    if not proven and doubted == {"."} and delimiter == ",":
        proven = doubted
    elif not proven and ".," not in fits and (doubted == {"."} or (doubted == {","} and delimiter == ";")):
        proven = doubted
        notes.append(f"The mark in {cell!r} was read as a decimal mark. Pass --decimal if that is wrong.")
    if len(proven) != 1:
        raise InputError(
            f"line {line}: in {cell!r}, the mark may set off decimals or thousands. "
            "Name the file's decimal mark with --decimal point or --decimal comma."
        )
    return ".," if proven == {"."} else ",."
