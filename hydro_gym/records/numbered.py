"""Tables without dates, whose rows number the year and the day or the week."""

import calendar
import re
from dataclasses import replace
from datetime import date, timedelta
from itertools import permutations

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.records.dates import month_number
from hydro_gym.records.flow_units import units_in
from hydro_gym.records.flows import is_number, is_whole
from hydro_gym.records.headings import role_of
from hydro_gym.records.layout import Layout, Rows, as_text, is_title, time_roles, uncommented, whole_headings
from hydro_gym.records.water_years import check_words

_SEARCHED = 10
"""The first columns, among which the date's parts are looked for."""


def numbered_layout(rows: Rows) -> Layout | None:
    """The layout that the headings name, or else the one in which the rows' numbers make a regular run of dates."""
    layout = _by_headings(rows) or _by_numbers(rows)
    if layout:
        key = layout.columns.get("year", layout.columns.get("week", 0))
        week = layout.columns.get("week", layout.columns.get("day of year", key))
        names = ["".join(layout.headings[i : i + 1]) for i in (key, week)]
        # A month and a day mean the same in any year, so titles matter only to numbered weeks and days.
        check_words(names[0], "" if "month" in layout.columns else layout.titles, names[1])
    return layout


def first_day(year: str, number: str, days: int, line: int) -> str:
    """The date on which a year's numbered day or week begins."""
    if number.isdecimal() and len(number) < 4 and 0 < int(year) <= date.max.year:
        offset = (int(number) - 1) * days
        if 0 <= offset < 365 + calendar.isleap(int(year)):
            return str(date(int(year), 1, 1) + timedelta(offset))
    kind = "day" if days == 1 else "week"
    raise InputError(f"line {line}: the year {year} has no {kind} {number[:20]!r}. Number the {kind}s from 1.")


def _by_headings(rows: Rows) -> Layout | None:
    for index, row in enumerate(rows):
        if all(map(is_number, row[1:3])) and len(row) < WEEKS and role_of(row[0]) != "week":
            continue
        headings = uncommented(row)
        columns = time_roles(headings)
        if across := _across(headings, columns):
            key = "week" if "week" in columns else "year"
            return Layout(index + 1, headings, as_text(rows[:index]), {key: columns.get(key, 0)}, across)
        if "year" in columns and ({"month", "day"} <= set(columns) or {"week", "day of year"} & set(columns)):
            columns.pop("date", None)
            return _headed(rows, index, headings, columns)
    return None


def _headed(rows: Rows, index: int, headings: list[str], columns: dict[str, int]) -> Layout:
    width = max(map(len, rows[index + 1 : index + 3]), default=0)
    return Layout(index + 1, whole_headings(rows, index, headings, width), as_text(rows[:index]), columns)


def _across(headings: list[str], columns: dict[str, int]) -> dict[int, str]:
    if "week" in columns:
        years = {i: name for i, name in enumerate(headings) if re.fullmatch(r"\d{4}", name)}
        return {} if "year" in columns else years
    found = {i: re.fullmatch(r"[^\W\d]*[ .]?(\d\d?)", name) for i, name in enumerate(headings)}
    weeks = {i: int(match[1]) for i, match in found.items() if match and i != columns.get("year", 0)}
    low = min(weeks.values(), default=0)
    if low > 1 or len(weeks) not in (WEEKS, WEEKS + 1) or sorted(weeks.values()) != list(range(low, low + len(weeks))):
        return {}
    return {i: str(week - low + 1) for i, week in weeks.items()}


def _by_numbers(rows: Rows) -> Layout | None:
    numbers = np.array([[_number(cell) for cell in (row + [""] * _SEARCHED)[:_SEARCHED]] for row in rows])
    dated = (numbers > 1700) & (numbers < 2200)
    for year in np.flatnonzero(dated.sum(axis=0) > len(rows) / 3).tolist():
        inside = np.flatnonzero(dated[:, year] & ((numbers > 0).sum(axis=1) > 1))
        if len(inside) > 20 and (columns := _date_parts(numbers[inside], year)):
            first = next(at for at in inside.tolist() if all(numbers[at, i] > 0 for i in columns.values()))
            layout = _with_headings(rows, first, columns)
            if "month" in columns:
                return layout
            part = "week" if "week" in columns else "day"
            note = f"Columns {year + 1} and {max(columns.values()) + 1} were read as the year and its {part}"
            return replace(layout, notes=(f"{note}, counted from 1 January.",))
    return None


def _number(cell: str) -> int:
    return int(float(cell)) if is_whole(cell) else month_number(cell) or -1 if cell.isalpha() else -1


def _date_parts(numbers: Array, year: int) -> dict[str, int]:
    """The columns, beside the years, that count the months and days, or the weeks, or the year's days."""

    def counts(i: int, low: int, high: int) -> bool:
        return 0 <= i < _SEARCHED and ((numbers[:, i] >= low) & (numbers[:, i] <= high)).mean() > 0.95

    def steady(values: Array) -> float:
        steps = np.abs(np.diff(values))
        return float((steps == 1).sum() / max((steps != 0).sum(), 1))

    pairs = [pair for near in ((year + 1, year + 2), (year - 2, year - 1)) for pair in permutations(near)]
    for month, day in pairs:
        if counts(month, 1, 12) and counts(day, 1, 31) and steady(31 * numbers[:, month] + numbers[:, day]) > 0.8:
            columns, hour = {"year": year, "month": month, "day": day}, max(year, month, day) + 1
            if (np.diff(numbers[:, day]) == 0).mean() > 0.4 and counts(hour, 0, 24) and np.ptp(numbers[:, hour]) > 5:
                minutes = (np.diff(numbers[:, hour]) == 0).mean() > 0.4 and counts(hour + 1, 0, 59)
                columns |= {"time": hour} | ({"minute": hour + 1} if minutes else {})
            return columns
    for role, most in ("week", WEEKS), ("day of year", 365):
        if counts(year + 1, 1, most + 1) and numbers[:, year + 1].max() >= most and steady(numbers[:, year + 1]) > 0.8:
            return {"year": year, role: year + 1}
    return {}


def _with_headings(rows: Rows, first: int, columns: dict[str, int]) -> Layout:
    """The headings, in whatever words, are the nearest row above with text over each part of the date."""
    for index in range(first - 1, max(first - 3, -1), -1):
        headings = uncommented(rows[index])
        parts = [headings[i] for i in columns.values() if i < len(headings)]
        # A title in a spaced file has cells too, but hardly as many as the rows.
        above = index > 0 and len(rows[index - 1]) == len(rows[first])
        fits = len(headings) == len(rows[first]) or (len(headings) == len(columns) and above)
        worded = len(parts) == len(columns) and all(part[:1].isalpha() and not units_in(part) for part in parts)
        if fits and worded and not is_title(headings):
            return _headed(rows, index, headings, columns)
    return Layout(first, [], as_text(rows[:first]), columns)
