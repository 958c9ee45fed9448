"""Unfolding a table with a column for each day of a month, for each week of a year, or for each year."""

import re
from collections import defaultdict
from itertools import permutations

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS
from hydro_gym.records.tables.cells import is_number
from hydro_gym.records.tables.dates import readings
from hydro_gym.records.tables.headings import Row, as_line, rows_of, time_roles, uncommented
from hydro_gym.records.tables.layout import Layout, no_table
from hydro_gym.records.tables.sheets import HEAD, Sheet, check_rows
from hydro_gym.records.words import TIME_ROLES, role_of

Families = dict[str, dict[int, int]]
"""Numbered headings by the words that they share, as Q1 to Q31 do: each one's column, by its number."""


def unfold(sheet: Sheet) -> tuple[Sheet, Layout] | None:
    """If the table is of this kind, the same table with a day or a week in each row."""
    head = rows_of(sheet.cells[:HEAD])
    at, found = next(((at, found) for at, row in enumerate(head) if (found := _counted(uncommented(row)))), (0, None))
    if not found:
        return None
    (counted, families), headings = found, uncommented(head[at])
    rows = sheet.cells[at + 1 :]
    rows = rows[~rows[0].str.startswith("#") & (rows != sheet.cells.iloc[at]).any(axis=1)]
    others = [i for i in range(len(headings)) if not any(i in family.values() for family in families.values())]
    if counted == "day":
        keys, parts = _months(rows, others[:12])
    else:
        down = "week" if counted == "year" else "year"
        keys = [time_roles(headings).get(down, 0)]
        parts = {down: rows[keys[0]].str.replace(r"(?i)^[ws][a-z]*[ ._]?(?=\d)", "", regex=True)}
    _check_widths(sheet, rows.index[next(iter(parts.values())).str.match(r"\d")], len(headings), counted)

    # Beside the numbered columns, codes and names may tell rows apart. The rest are the row's statistics.
    before = [i for i in others if i < min(keys)]
    after = [i for i in others if i not in (*keys, *before) and _is_label(headings[i], rows[i])]
    numbers = [*next(iter(families.values()))]
    check_rows(len(rows) * len(numbers))
    times = {role: part.to_numpy().repeat(len(numbers)) for role, part in parts.items()}
    times[counted] = np.tile([*map(str, numbers)], len(rows))
    roles: list[str] = [role for role in ("year", "month", "week", "day") if role in times]
    values = [rows.reindex(columns=[*map(family.get, numbers)], fill_value="") for family in families.values()]
    columns = [*(rows[i].repeat(len(numbers)) for i in before), *(times[role] for role in roles)]
    columns += [*(each.to_numpy().ravel() for each in values), *(rows[i].repeat(len(numbers)) for i in after)]
    cells = pd.DataFrame(np.column_stack(columns), rows.index.repeat(len(numbers)), dtype=object)
    if counted == "day":  # short months end in padding
        cells = cells[times["day"].astype(int) <= times["length"]]
    year = "" if counted == "year" else headings[keys[0]]
    names = [*(headings[i] for i in before), year, *roles[1:], *families, *(headings[i] for i in after)]
    titles = [sheet.name, *map(as_line, head[:at]), headings[keys[0]]]
    when = {role: i for i, role in enumerate(roles, len(before))}
    return sheet._replace(cells=cells, widths=sheet.widths[:0]), Layout(0, when, names, titles)


def _counted(headings: Row) -> tuple[str, Families] | None:
    """Whether a row's headings count days, weeks or years, and those that do."""
    roles = {} if is_number(headings[0]) else time_roles(headings[:5])
    by_week = "week" in roles and "year" not in roles
    groups: Families = defaultdict(dict)
    for i, heading in enumerate(headings if len(headings) > 31 or by_week else []):
        if found := re.fullmatch(r"(\D*)(\d{4}|\d\d?)(?:\.0)?(?![\d.,])(.*)", heading):
            word = "" if role_of(found[1]) in TIME_ROLES or len(found[1]) < 2 else found[1].strip("_. ")
            groups[f"{word} {found[3].strip('_. ')}".strip()].setdefault(int(found[2]), i)
    runs = {name: group for name, group in groups.items() if min(group) < 2 and len(group) == np.ptp([*group]) + 1}
    for counted, sizes in ("day", [31]), ("week", [WEEKS, WEEKS + 1]):
        if families := {name: group for name, group in runs.items() if len(group) in sizes}:
            return counted, {name: dict(enumerate(map(g.__getitem__, sorted(g)), 1)) for name, g in families.items()}
    families = {name: group for name, group in groups.items() if min(group) > 1000}
    return ("year", families) if families and by_week else None


def _check_widths(sheet: Sheet, lines: pd.Index, width: int, counted: str) -> None:
    """Refuse a row whose cells may have slipped to other weeks or days."""
    long = (sheet.cells.loc[lines, width:] != "").any(axis=1)
    short = (sheet.widths[lines] < width - 1) & (sheet.delimiter == " " and counted != "day")
    for line in lines[long | short]:
        raise InputError(f"line {line} has {sheet.widths[line]} cells under {width} headings. Correct it.")


def _is_label(heading: str, cells: pd.Series) -> bool:
    return role_of(heading) in ("station", "unit", "parameter") or not cells.str.match(r"[-\d]").any()


def _months(rows: pd.DataFrame, columns: list[int]) -> tuple[list[int], dict[str, pd.Series]]:
    """The columns that name each row's month, as a date, as 2001-01 or as a year and a month; and what they say."""
    cells = {i: rows[i].str.removesuffix(".0") for i in columns}
    ways = [([i], text) for i, cell in cells.items() for text in (cell, "01-" + cell, cell + "-01", cell + "01")]
    ways += [([i, j], cells[i] + "-" + cells[j] + "-01") for i, j in permutations(columns, 2) if abs(i - j) == 1]
    full = (rows != "").sum(axis=1) > 28
    for keys, text in ways:
        for times in readings(text).values() if len(keys) == 1 or text.str.match(r"\d{4}-").any() else ():
            dates = pd.Series(times, rows.index).where(lambda dates: dates.dt.day == 1).dt
            if dates.day[full].count() > 0.8 * full.sum() and dates.month.nunique() > 2:
                year, month = dates.strftime("%Y").fillna(rows[keys[0]]), dates.strftime("%m").fillna("")
                return keys, {"year": year, "month": month, "length": dates.days_in_month.fillna(1)}
    raise no_table(rows[:HEAD])
