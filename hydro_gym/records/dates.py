"""From dates as people write them to seconds on one clock."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.records.headings import plain

DAY = 86_400
"""Seconds."""
DATE_ORDERS = ("dmy", "mdy", "ymd")

_EPOCH = date(1970, 1, 1).toordinal()
MONTHS = (
    *("jan|ene|gen", "fe[bv]", "mar|mrt|maa", "a[pvb]r", "ma[yijg]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "de[czs]|dic"),
)
"""How the months' names begin, in the languages of western Europe."""
_ISO = re.compile(r"[1-9]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.ASCII)
_NAME = r"[^\W\d_]{3,10}"
_APART = r"(?:[-/]|[.,]? (?:de )?|\.|[年月년월] ?|(?<=\d)(?=[a-z]{3})|(?<=[a-z]{3})(?=\d{4}|\d\d\b))"
_DATE = re.compile(
    rf"(?:{_NAME}\.?,? )??(?!{_NAME}\.?,? {_NAME})"  # a weekday
    rf"(?:(\d{{1,4}}|{_NAME})(?:er|st|nd|rd|th)?{_APART}(\d\d?|{_NAME})(?:st|nd|rd|th)?{_APART}(\d{{4}}|\d\d?)[.日일]?"
    r"|([12]\d{3})(0[1-9]|1[0-2])([0-3]\d))"
    # The hour has marks after it, or else has two digits: 7:30, 0730, 073000.
    r"(?:(?:[T_:]|,? +|(?<=\d{8}))(\d\d?(?=[:h.])|[01]\d(?=\d\d)|2[0-4](?=\d\d))[:h.]?(\d\d)"
    r"(?:[:.]?(\d\d)(?:[.,]\d+)?)?\s?([AP]M)?\s?(?:[A-Z]{1,4})?(?:[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
CLOCK = r"\d\d?[:h]\d\d(?::\d\d)?(?: ?[AP]M)?"
_TIME_FIRST = re.compile(rf"({CLOCK}|\d{{4}}),? +(.{{6,30}})", re.IGNORECASE)
_TO_THE_HOUR = re.compile(r"(?:18|19|20)\d{8}")


def _match(cell: str) -> re.Match[str] | None:
    if found := _DATE.fullmatch(cell):
        return found
    if turned := _TIME_FIRST.fullmatch(cell):
        return _DATE.fullmatch(f"{turned[2]} {turned[1]}")
    return _DATE.fullmatch(f"{cell}00") if _TO_THE_HOUR.fullmatch(cell) else None


def is_date(cell: str) -> bool:
    """Whether a cell is written like a date, be it a possible one or not."""
    found = _match(cell) if len(cell) > 4 else None
    # Three numbers parted by spaces or by a space and a point are more likely a grouped number.
    return found is not None and (
        " " not in cell or bool(found[7]) or not re.fullmatch(r"[\d .]+", cell) or ". " in cell
    )


def regular_steps(cells: Sequence[str]) -> int:
    """How many of these dates come within a week of the one before, in the order of day and month that suits best."""
    best = 0
    for order in DATE_ORDERS:
        steps = np.abs(np.diff([stamp_or_nan(cell, order) for cell in cells]))
        best = max(best, int(((steps > 0) & (steps <= 7 * DAY)).sum()))
        if best > 0.98 * len(steps):
            break
    return best


def stamp_or_nan(cell: str, order: str) -> float:
    """One date, in seconds since 1970."""
    try:
        return _stamp(cell, order)
    except ValueError:
        return np.nan


def read_dates(cells: Sequence[str], lines: Sequence[int], date_order: str | None, notes: list[str]) -> Array:
    """Seconds since 1970, by the clock as written. One order of day and month must fit the whole column."""
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):  # the slower way below names the line
            return np.array(cells, "datetime64[s]").astype(np.int64)
    shapes = {_shape(cell) for cell in cells}
    orders = [date_order] if date_order else ["dmy", "mdy"] if shapes & {"numbers", "short"} else ["dmy"]
    if not date_order and shapes & {"short", "short named"}:
        orders.append("ymd")
    readings = {order: _read(cells, order) for order in orders}
    order = max(readings, key=lambda order: len(readings[order]))
    stamps = readings[order]
    if (bad := len(stamps)) < len(cells):
        how = f" in the order {order} (--date-order)" if date_order or len(orders) > 1 else ""
        raise InputError(f"line {lines[bad]}: {cells[bad]!r} is not a possible date{how}. Correct it.")
    rivals = [other for other in orders if len(readings[other]) == len(cells) and (readings[other] != stamps).any()]
    if rivals:
        at = int(np.argmax(readings[rivals[0]] != stamps))
        choices = " or ".join(f"--date-order {o} for {day_text(readings[o][at] // DAY)}" for o in (order, *rivals))
        raise InputError(f"line {lines[at]}: the date {cells[at]!r} is ambiguous. Pass {choices}.")
    if "year first" in shapes and shapes & {"numbers", "short"} and np.ptp(np.sign(np.diff(stamps))) == 2:
        raise InputError(
            "its dates are written in two ways and are out of order, as when a spreadsheet swaps day and month "
            "wherever it can. Export them again as year-month-day."
        )
    if shapes & {"short", "short named"}:
        span = f"{day_text(stamps.min() // DAY)} to {day_text(stamps.max() // DAY)}"
        notes.append(f"Years have two digits: the dates were read as {span}.")
    return stamps


def day_text(day: int) -> str:
    """A count of days since 1970 as year-month-day."""
    return str(np.datetime64(int(day), "D"))


def _shape(cell: str) -> str:
    found = _match(cell)
    if not found or not found[1] or (len(found[1]) == 4 and found[1].isdecimal()):
        return "year first"
    if (found[1] + found[2]).isdecimal():
        return "numbers" if len(found[3]) == 4 else "short"
    return "named" if len(found[3]) == 4 else "short named"


def _read(cells: Sequence[str], order: str) -> Array:
    """The cells' times, up to the first that is impossible in this order."""
    stamps = np.empty(len(cells), np.int64)
    for index, cell in enumerate(cells):
        try:
            stamps[index] = _stamp(cell, order)
        except ValueError:
            return stamps[:index]
    return stamps


def _stamp(cell: str, order: str) -> int:
    if not (found := _match(cell)):
        raise ValueError(cell)
    a, b, c = found.group(1, 2, 3) if found[1] else found.group(4, 5, 6)
    if a.isdecimal() and (len(a) == 4 or order == "ymd"):
        year, month, day = a, b, c
    elif not a.isdecimal() or (order == "mdy" and b.isdecimal()):
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    # A record lies in the past, so a two-digit year is the latest one that has begun.
    number = int(year) if len(year) == 4 else date.today().year - (date.today().year - int(year)) % 100
    stamp = (date(number, month_number(month), int(day)).toordinal() - _EPOCH) * DAY
    if not found[7]:
        return stamp
    hour, minute, second = int(found[7]), int(found[8]), int(found[9] or 0)
    if found[10]:
        hour = hour % 12 + 12 * (found[10].lower() == "pm")
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 60:
        raise ValueError(cell)
    return stamp + min(3600 * hour + 60 * minute + second, DAY - 1)  # 24:00 closes the day that it names


@lru_cache(256)
def month_number(text: str) -> int:
    """A month's number from its number or its name, and 0 for any other word."""
    if text.isdecimal():
        return int(text)
    name = plain(text)
    return next((number for number, start in enumerate(MONTHS, 1) if re.match(start, name)), 0)
