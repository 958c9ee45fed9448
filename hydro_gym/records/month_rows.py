"""Unfolding a table with a month in each row and a column for each day."""

import calendar
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from hydro_gym.base.errors import InputError
from hydro_gym.records.dates import DATE_ORDERS, DAY, day_text, is_date, month_number, stamp_or_nan
from hydro_gym.records.flows import is_number, is_whole
from hydro_gym.records.headings import TIME_ROLES, role_of
from hydro_gym.records.layout import Layout, Rows, as_text, column_of, time_roles, uncommented
from hydro_gym.records.rows import Row
from hydro_gym.records.water_years import check_words

_DAYS = list(range(1, 32))
_Month = Callable[[list[str]], str]
"""Gives a row's first day as year-month-day, or nothing."""


def unfold_months(head: list[Row], rest: Iterable[Row]) -> tuple[Layout, Iterator[Row]] | None:
    """If the table is of this kind, the layout and the rows of the same table with a day in each row."""
    rows = [cells for _, cells in head]
    index = next((at for at, row in enumerate(rows) if len(row) > 31 and _series(uncommented(row))), None)
    if index is None:
        return None
    headings = uncommented(rows[index])
    series = _series(headings)
    sample = [row for row in rows[index + 1 :] if len(row) > 28 and row != rows[index] and any(map(is_number, row))]
    others = [i for i in range(len(headings)) if not any(i in days for days in series.values())]
    if not (found := _months(headings, others, sample)):
        return None
    keys, month_of = found
    check_words(headings[keys[0]], "")
    before = [i for i in others if i < min(keys)]
    # Of the columns after the date, codes and names may tell rows apart. The rest are the month's statistics.
    after = [
        i
        for i in others
        if i not in (*keys, *before)
        and (role_of(headings[i]) in ("station", "unit", "parameter") or not any(map(_is_figure, column_of(sample, i))))
    ]
    names = [*(headings[i] for i in before), "date", *series, *(headings[i] for i in after)]
    columns = {role: i for role, i in time_roles(names).items() if role == "parameter"} | {"date": len(before)}
    places = tuple(range(len(before) + 1, len(before) + 1 + len(series)))

    def unfolded() -> Iterator[Row]:
        for rows_below in head[index + 1 :], rest:
            for line, cells in rows_below:
                cells += [""] * (len(headings) - len(cells))
                if first := month_of(cells):
                    left, right = [cells[i] for i in before], [cells[i] for i in after]
                    for day in range(calendar.monthrange(int(first[:4]), int(first[5:7]))[1]):
                        values = [cells[days[day]] for days in series.values()]
                        yield line, [*left, f"{first[:8]}{day + 1:02}", *values, *right]
                elif cells[keys[0]][:1].isdecimal() and cells != rows[index] and sum(map(is_number, cells)) > 27:
                    raise InputError(f"line {line}: {cells[keys[0]][:40]!r} is not a month's first day. Correct it.")

    return Layout(0, names, as_text(rows[:index]), columns, series=places), unfolded()


def _is_figure(cell: str) -> bool:
    return len(cell) > 1 and (is_number(cell) or ":" in cell)


def _series(headings: list[str]) -> dict[str, list[int]]:
    """The columns of days 1 to 31, by the heading that they share."""
    groups: dict[str, dict[int, int]] = defaultdict(dict)
    for i, heading in enumerate(headings):
        if found := re.fullmatch(r"(\D*)(\d\d?)(?!\d)(.*)", heading):
            word = "" if role_of(found[1]) in TIME_ROLES else found[1].strip("_. ")
            groups[f"{word} {found[3].strip('_. ')}".strip()].setdefault(int(found[2]), i)
    return {name: [days[day] for day in _DAYS] for name, days in groups.items() if sorted(days) == _DAYS}


def _months(headings: list[str], columns: list[int], rows: Rows) -> tuple[list[int], _Month] | None:
    """The columns that name each row's month, and how to read them."""
    ways: list[tuple[list[int], _Month]] = []
    for i in columns[:12]:
        ways += [([i], _by_date(i, order)) for order in DATE_ORDERS]
        near = [j for j in columns[:12] if role_of(headings[j]) == "month"] or [i + 1, i - 1]
        ways += [([i, j], _by_year_and_month(i, j)) for j in near if j in columns]
    for keys, month_of in ways:
        months = [month_of(row) for row in rows[:120]]
        if sum(map(bool, months)) > 0.8 * len(months) and len({month[5:7] for month in months if month}) > 1:
            return keys, month_of
    return None


def _by_date(column: int, order: str) -> _Month:
    def month_of(row: list[str]) -> str:
        cell = row[column]
        if not is_date(cell):  # 2001-01, 01/2001 or Jan 2001
            found = re.fullmatch(r"(\d{4})\W?(\d\d?)", cell) or re.fullmatch(r"(\w+)\W+(\d{4})", cell)
            return _first(*sorted(found.groups(), key=lambda part: not re.fullmatch(r"\d{4}", part))) if found else ""
        stamp = stamp_or_nan(cell, order)
        return text if stamp == stamp and (text := day_text(int(stamp) // DAY)).endswith("-01") else ""

    return month_of


def _by_year_and_month(year: int, month: int) -> _Month:
    return lambda row: _first(row[year].removesuffix(".0"), row[month].removesuffix(".0"))


def _first(year: str, month: str) -> str:
    valid = len(year) == 4 and is_whole(year) and int(year) > 0 and len(month) < 12 and 0 < month_number(month) < 13
    return f"{year}-{month_number(month):02}-01" if valid else ""
