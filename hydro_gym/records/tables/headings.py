"""A table's headings, among the rows above it."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np
import pandas as pd

from hydro_gym.records.tables.dates import is_date
from hydro_gym.records.units import is_unit, units_in
from hydro_gym.records.words import TIME_ROLES, role_of

Row = list[str]
When = dict[str, int]
"""The columns that tell the time, by their roles. The first is the date's or the year's."""


def find_headings(above: list[Row], when: When, sample: list[Row], spaced: bool) -> tuple[Row, list[Row]]:
    """The nearest row that names the dates' column, or else the last if it is as wide as the `sample`; and the rest."""
    key, width = next(iter(when.values())), max(map(len, sample))
    rows = [_aligned(uncommented(row), when, sample, spaced) for row in above]
    near = [at for at in range(len(rows))[:-6:-1] if not any(map(is_date, rows[at]))]
    full = [at for at in near if _is_full(rows[at], width, spaced)]
    last = len(rows) - 1 - bool(rows and not rows[-1][0] and any(map(is_unit, rows[-1])) and len(rows) - 2 in full)
    named = [at for at in near if role_of(name := "".join(rows[at][key:][:1])) in TIME_ROLES and not units_in(name)]
    found = [at for at in named if len(rows[at]) >= width or last not in full] or [at for at in full if at == last]
    if not found:
        return [], above
    headings, below = rows[found[0]], rows[found[0] + 1 :]
    is_units = below and (found[0] + 1 in full or any(map(is_unit, below[0]))) and len(below[0]) <= len(headings)
    if is_units and not any(re.fullmatch(r"[-\d.,]+n?", cell) and cell != "-" for cell in below[0]):  # USGS has 14n
        headings = [_with_unit(name, unit) for name, unit in zip_longest(headings, below.pop(0), fillvalue="")]
    tops = [row for row in rows[: found[0]][-8:] if len(row) == width and not is_date(row[-1])]
    return _with_names(headings, tops, width), above[: found[0]] + below


def rows_of(cells: pd.DataFrame) -> list[Row]:
    """The rows, without the empty cells at their ends."""
    return [list(row[: np.flatnonzero(row != "")[-1] + 1]) for row in cells.to_numpy()]


def uncommented(row: Row) -> Row:
    return row[1:] if row[0] in ("#", "%") and len(row) > 1 else [row[0].lstrip("#% "), *row[1:]]


def as_line(row: Row) -> str:
    return " ".join(" ".join(row).split())[:500]


def time_roles(headings: Row) -> When:
    """The first column in each role that tells the time."""
    worded = [(i, name) for i, name in enumerate(headings[:100]) if not name[:1].isdigit()]
    return {role: i for i, name in reversed(worded) if (role := role_of(name)) in TIME_ROLES}


def _is_full(row: Row, width: int, spaced: bool) -> bool:
    """Whether a row has a cell over each column, and is neither a label with its value nor a phrase cut into words."""
    is_phrase = row[0].endswith(":") or bool({"in", "en", "of", "at"} & set(row[1:-1]))
    return len(row) > 1 and (len(row) == width or (len(row) > width and not spaced)) and not is_phrase


def _aligned(row: Row, when: When, sample: list[Row], spaced: bool) -> Row:
    """Headings over their columns, where a time has more cells than headings or fewer, or row names have no heading."""
    first, lacking, roles = min(when.values()), max(map(len, sample)) - len(row), time_roles(row)
    if lacking == 1 and roles.get("date") == first - 1:
        return ["", *row]
    if spaced and 0 < lacking == len(when) - 1 and not set(when) - {"date"} & set(roles):
        return [*row[: first + 1], *[""] * lacking, *row[first + 1 :]]
    if lacking < 0 and roles.get("time") == first + 1 and len(when) == 1 and ":" in sample[0][first]:
        return row[: first + 1] + row[first + 2 :]
    return row


def _with_unit(name: str, unit: str) -> str:
    if not unit.strip("-–[]() ") or role_of(name) in TIME_ROLES:
        return name
    return f"{name} ({unit})" if name and unit[0] not in "([" and not role_of(unit) else f"{name} {unit}".strip()


def _with_names(headings: Row, above: list[Row], width: int) -> Row:
    """Rows above the headings may name the columns that those do not tell apart, or their quantities or units."""
    headings = headings + [""] * (width - len(headings) if above else 0)
    vague = {""} | {name for name, count in Counter(headings).items() if count > 1 and role_of(name) in ("", "flow")}
    for i, name in enumerate(headings[:width]):
        tops = [row[i] for row in above if i > 0]
        if name in vague:
            headings[i] = " | ".join(filter(None, [*tops, name]))
        elif tops and role_of(tops[-1]) and not role_of(name):
            headings[i] = f"{tops[-1]} {name}"
        for row in above:
            if i > 0 and role_of(row[0]) == "unit" and not units_in(headings[i]):
                headings[i] = _with_unit(headings[i], row[i])
    return headings
