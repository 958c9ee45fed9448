"""Where a table is, and which columns tell its time, among a sheet's first rows."""

import re
from collections import Counter
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.records.tables.cells import each, is_number, number, whole
from hydro_gym.records.tables.dates import CLOCK, DAY, is_date, month_number, readings
from hydro_gym.records.tables.headings import Row, When, as_line, find_headings, rows_of, time_roles, uncommented
from hydro_gym.records.tables.sheets import HEAD, Sheet
from hydro_gym.records.tables.water_years import check_spans
from hydro_gym.records.words import TIME_ROLES, role_of

_SHAPES = (
    "no table of dated flows was found. It needs a column of dates such as 1990-01-31; or columns of year, month and "
    "day, or of year and week or day; or a row for each year under weeks 1 to 52; or a row for each month, with its "
    "year, under days 1 to 31."
)


class NoTable(InputError):
    """There is no table of what is wanted here; another sheet may have one."""


class Layout(NamedTuple):
    start: int
    """The place of the table's first row among the sheet's."""
    when: When
    headings: Row
    """Empty for a table without any."""
    titles: list[str]
    """The lines around the headings."""


def find_layout(sheet: Sheet) -> Layout:
    """A regular column of dates, or else the parts of a date, by their headings or by how they count."""
    head = sheet.cells.iloc[:HEAD, :100]
    when, steady = _date_column(head)
    if steady.sum() < 3 and (parts := _named_parts(head) or _counted_parts(head)):
        when, steady = parts, np.ones(len(head), bool)
    if not when or not (dated := is_dated(head, when)).any():
        raise no_table(head)
    start = _first_row(head, next(iter(when.values())), dated, steady)
    sample = sheet.cells.iloc[start + np.flatnonzero(dated[start:])[:100]]
    if "date" in when:
        when |= _clock_column(sample, when["date"])
    above = rows_of(sheet.cells[:start])
    floor = max(np.flatnonzero(dated[:start]) + 1, default=0)  # the headings further up are those of the titles' dates
    headings, titles = find_headings(above[floor:], when, rows_of(sample), sheet.delimiter == " ")
    roles = {role: i for role, i in time_roles(headings).items() if i not in when.values()}
    when |= {role: roles[role] for role in ("time", "minute") if role in roles}
    return Layout(start, when, headings, [sheet.name, *map(as_line, above[:floor] + titles)])


def is_dated(cells: pd.DataFrame, when: When) -> Array:
    """Whether each row is written like one of the table's."""
    if "date" in when:
        dated = each(cells[when["date"]], is_date, bool)
    else:
        least = {role: 1000 * (role == "year") for role in when if role not in ("time", "minute")}
        dated = np.all([each(cells[when[role]], part_number, int) >= low for role, low in least.items()], axis=0)
    return dated & np.array([cell[:1] != "#" for cell in cells[0].to_numpy()], bool)


def part_number(cell: str) -> int:
    """A year, a month, a week or a day, as in 1990, Jan or W01; or else -1."""
    return month_number(cell) or -1 if cell.isalpha() else whole(cell.lstrip("WwSs"))


def _date_column(head: pd.DataFrame) -> tuple[When, Array]:
    """The column whose dates, once sorted, most often step evenly; and its rows that follow the last within a week."""
    best: tuple[tuple[bool, int, int], When, Array] = (False, 0, 0), {}, np.zeros(len(head), bool)
    for i in head:
        dated = is_dated(head, {"date": i})
        edits = dated.any() and any(role_of(cell) == "edit time" for cell in head[i][: dated.argmax()][-2:])
        for times in readings(head[i][dated]).values() if dated.any() else ():
            even = Counter(step for step in np.diff(np.unique(times)) if step <= 7 * DAY)
            score = not edits and bool(even), max(even.values(), default=0), int(dated.sum())
            if score > best[0]:
                steady, steps = np.zeros(len(head), bool), np.abs(np.diff(times, prepend=times[:1]))
                steady[dated] = (steps > 0 * DAY) & (steps <= 7 * DAY)
                best = score, {"date": i}, steady
    return best[1:]


def _named_parts(head: pd.DataFrame) -> When:
    for row in rows_of(head):
        roles = {} if any(map(is_number, row[:2])) else time_roles(uncommented(row))
        for parts in ("year", "month", "day"), ("year", "day of year"), ("year", "week"):
            if set(parts) <= set(roles):
                return {role: roles[role] for role in parts}
    return {}


def _counted_parts(head: pd.DataFrame) -> When:
    """A column of years, and beside it those that count the months and days, or the weeks, or the year's days."""
    numbers = pd.DataFrame({i: each(head[i], part_number, int) for i in head.columns[:10]})
    for year in numbers:
        rows = numbers[numbers[year].between(1700, 2200)].reindex(columns=range(-2, 14), fill_value=-1)
        if len(rows) <= max(20, len(head) / 3):
            continue
        for month, day in *permutations((year + 1, year + 2)), *permutations((year - 1, year - 2)):
            in_range = rows[month].between(1, 12) & rows[day].between(1, 31)
            if in_range.mean() > 0.95 and _counts(31 * rows[month] + rows[day]):
                when, hour = {"year": year, "month": month, "day": day}, max(year, month, day) + 1
                for role, coarser, i, most in ("time", day, hour, 24), ("minute", hour, hour + 1, 59):
                    repeats = (rows[coarser].diff() == 0).mean() > 0.4 and coarser in when.values()
                    if repeats and rows[i].between(0, most).mean() > 0.95 and np.ptp(rows[i]) > 5:
                        when[role] = i
                return when
        for role, most in ("week", WEEKS), ("day of year", 365):
            if rows[year + 1].max() in (most, most + 1) and _counts(rows[year + 1]):
                return {"year": year, role: year + 1}
    return {}


def _counts(values: pd.Series) -> bool:
    steps = values.diff().abs()
    return bool((steps == 1).sum() > 0.8 * (steps > 0).sum())


def _first_row(head: pd.DataFrame, key: int, dated: Array, steady: Array) -> int:
    """The start of the first long and regular run of dates. Titles may hold dates too, but words then follow."""
    runs: list[list[int]] = []
    after_text, after_heading = False, True
    for at, row in enumerate(head.to_numpy()):
        if not dated[at]:
            after_text |= not row[0].startswith("#") and not any(map(is_number, row))
            after_heading |= role_of(row[key]) in TIME_ROLES
            continue
        if after_heading or (after_text and not steady[at]):
            runs.append([])
        runs[-1].append(at)
        after_text = after_heading = False
    return next((run for run in runs if steady[run].sum() >= 10), max(runs, key=len))[0]


def _clock_column(sample: pd.DataFrame, date: int) -> When:
    """The column of times beside the dates, whatever its heading."""
    for i in date + 1, date - 1:
        cells = [cell for cell in sample.get(i, []) if cell]
        bare = i > date and any(cell.startswith("0") for cell in cells)  # 0730, unlike a flow or a station
        clock = rf"{CLOCK}(?:Z|[-+.][\d:]+)?" + r"|[0-2]\d[0-5][059]" * bare
        if cells and all(re.fullmatch(clock, cell, re.IGNORECASE) for cell in cells):
            return {"time": i}
    return {}


def no_table(head: pd.DataFrame) -> NoTable:
    """Why rows that hold no dates are no table."""
    check_spans(head.iloc[:, :5].to_numpy().ravel())
    for i in head.columns[:5]:
        serials = [number(cell) for cell in head[i] if re.fullmatch(r"\d{5}(\.\d+)?", cell)]
        if len(serials) > 20 and pd.Series(serials).diff().abs().between(1e-6, 7).mean() > 0.9:
            return NoTable(
                f"column {i + 1} may hold dates as a spreadsheet's day numbers, such as {serials[0]:.0f}, "
                "which count from 1900 or from 1904. Format it as dates, and save the file again."
            )
    return NoTable(_SHAPES)
