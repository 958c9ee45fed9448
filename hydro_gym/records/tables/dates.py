"""From dates as people write them to times on one clock. pandas parses them, once they are spelt in one way."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.records.words import plain

DAY = np.timedelta64(1, "D")
DATE_ORDERS = ("dmy", "mdy", "ymd")
MONTHS = (
    *("jan|ene|gen", "fe[bv]", "mar|mrt|maa", "a[pvb]r", "ma[yijg]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "de[czs]|dic"),
)
"""How the months' names begin, in the languages of western Europe."""
CLOCK = r"\d\d?[:h]\d\d(?::\d\d)?(?: ?[AP]M)?"
_ISO = re.compile(r"[1-9]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.ASCII)
_NAME = r"[^\W\d_]{3,10}"
_APART = r"(?:[-/]|[.,]? (?:de )?|\.|[年月년월] ?|(?<=\d)(?=[a-z]{3})|(?<=[a-z]{3})(?=\d{4}|\d\d\b))"
_STAMP = re.compile(
    rf"(?!\d+ \d+[ .]\d+$)(?:(?P<early>{CLOCK}|\d{{4}}(?= \S{{6}})),? +)?(?:{_NAME}\.?,? )??(?!{_NAME}\.?,? {_NAME})"
    rf"(?P<day>(?:\d{{1,4}}|{_NAME})(?:er|st|nd|rd|th)?{_APART}(?:\d\d?|{_NAME})(?:st|nd|rd|th)?{_APART}(?:\d{{4}}|\d\d?)"
    r"|(?:1[5-9]|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)[.日일]?"
    # The hour has marks after it, or else has two digits: 7:30, 0730, 073000.
    r"(?:(?:[T_:]|,? +|(?<=\d{8}))(?P<late>(?:\d\d?[:h.]\d\d|(?:[01]\d|2[0-4])[0-5]\d|(?<=\d{8})\d\d$)"
    r"(?:[:.]?\d\d(?:[.,]\d+)?)?\s?(?:[AP]M)?)\s?[A-Z]{0,4}(?:[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
"""A date, perhaps with a weekday before it, and with a time on either side. Its time zone is not kept."""
_PART, _DIGITS = re.compile(rf"\d+|{_NAME}"), re.compile(r"\d+")
_FORMATS = [
    ("%Y%m%d", "", DATE_ORDERS),
    ("Y%Y-%m-%d", "Y--", DATE_ORDERS),
    ("Y%Y-M%m-%d", "Y-M-", DATE_ORDERS),
    ("%d-M%m-Y%Y", "-M-Y", DATE_ORDERS),
    ("M%m-%d-Y%Y", "M--Y", DATE_ORDERS),
    ("M%m-%d-%y", "M--", DATE_ORDERS),
    ("%d-%m-Y%Y", "--Y", ("dmy",)),
    ("%m-%d-Y%Y", "--Y", ("mdy",)),
    ("%d-%m-%y", "--", ("dmy",)),
    ("%m-%d-%y", "--", ("mdy",)),
    ("%y-%m-%d", "--", ("ymd",)),
    ("%d-M%m-%y", "-M-", ("dmy", "mdy")),
    ("%y-M%m-%d", "-M-", ("ymd",)),
]
"""Each format of a `_spelt` date, what is left of the date without its digits, and the orders that it reads."""


def is_date(cell: str) -> bool:
    """Whether a cell is written like a date, be it a possible one or not."""
    return len(cell) > 4 and bool(_ISO.fullmatch(cell) or _STAMP.fullmatch(cell))


@lru_cache(256)
def month_number(text: str) -> int:
    """A month's number from its name, and 0 for any other word."""
    return next((number for number, start in enumerate(MONTHS, 1) if re.match(start, plain(text))), 0)


@lru_cache(2000)
def time_of_day(text: str) -> np.timedelta64:
    """The time in 7, 0730, 7:30:15 or 7:30 PM. It is midnight if there is none, and NaT if it is impossible."""
    found = re.match(r"(\d\d?)(?:[:h.]?(\d\d))?(?:[:.]?(\d\d))?(?!\d)[\d.,\s]*([ap]m)?", text.lower())
    hour, minute, second = (int(found[i] or 0) if found else 0 for i in (1, 2, 3))
    if found and found[4]:
        hour = hour % 12 + 12 * (found[4] == "pm")
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 60:
        return np.timedelta64("NaT", "s")
    return np.timedelta64(min(3600 * hour + 60 * minute + second, 86_399), "s")  # 24:00 closes the day that it names


def readings(cells: pd.Series) -> dict[str, Array]:
    """The cells' times in each of `DATE_ORDERS`, by the clock as written. They are NaT where that order fails."""
    if all(map(_ISO.fullmatch, cells)) and (iso := _parse(cells, "ISO8601")).notna().all():
        return dict.fromkeys(DATE_ORDERS, iso.to_numpy("M8[s]"))
    days, clocks = np.full(len(cells), "", object), np.zeros(len(cells), "m8[s]")
    for at, stamp in enumerate(map(_STAMP.fullmatch, cells)):
        if stamp:
            days[at], clocks[at] = _spelt(stamp["day"]), time_of_day(stamp["early"] or stamp["late"] or "")
    shapes = np.fromiter((_DIGITS.sub("", day) for day in days), "U4")
    found = {order: np.full(len(cells), "NaT", "M8[s]") for order in DATE_ORDERS}
    for form, shape, orders in _FORMATS:
        if (rows := shapes == shape).any():
            dates = _parse(pd.Series(days[rows], dtype=object), form)
            if "%y" in form:  # a record lies in the past
                dates = dates.where(dates.dt.year <= pd.Timestamp.today().year, dates - pd.DateOffset(years=100))
            for order in orders:
                found[order][rows] = dates.to_numpy("M8[s]") + clocks[rows]
    return found


def read_dates(cells: pd.Series, date_order: str | None, notes: list[str]) -> Array:
    """The times of cells that are indexed by line. One order of day and month must fit the whole column."""
    found = readings(cells)
    order = date_order or min(found, key=lambda order: np.isnat(found[order]).sum())
    times = found[order]
    others = [other for other in found if not np.array_equal(found[other], times, equal_nan=True)]
    for line, cell in cells[np.isnat(times)].items():
        how = f" in the order {order} (--date-order)" if others else ""
        raise InputError(f"line {line}: {cell[:40]!r} is not a possible date{how}. Correct it.")
    if not date_order and (rivals := [other for other in others if not np.isnat(found[other]).any()]):
        at = int(np.argmax(found[rivals[0]] != times))
        choices = " or ".join(f"--date-order {name} for {day_text(found[name][at])}" for name in (order, *rivals))
        raise InputError(f"line {cells.index[at]}: the date {cells.iloc[at]!r} is ambiguous. Pass {choices}.")
    if others and any(map(_ISO.match, cells)) and np.ptp(np.sign(np.diff(times).astype(np.int64))) == 2:
        raise InputError(
            "its dates are written in two ways and are out of order, as when a spreadsheet swaps day and month "
            "wherever it can. Export them again as year-month-day."
        )
    if not re.search(r"\d{4}", cells.iloc[0]):
        notes.append(f"Years have two digits: the dates were read as {span_text(times)}.")
    return times


def day_text(time: Any) -> str:
    return str(np.datetime64(time, "D"))


def span_text(times: Array) -> str:
    return f"{day_text(times.min())} to {day_text(times.max())}"


def _spelt(day: str) -> str:
    """A date's parts, with a whole year and a named month marked: "31 janv. 1990" is "31-M1-Y1990"."""
    parts = _PART.findall(day)
    return "-".join(f"M{month_number(part)}" if part.isalpha() else "Y" * (len(part) == 4) + part for part in parts)


def _parse(cells: pd.Series, form: str) -> pd.Series:
    return pd.to_datetime(cells, format=form, errors="coerce", cache=False)
