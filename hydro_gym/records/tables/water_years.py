"""Refusing numbered weeks and days whose year does not begin in January."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.records.tables.dates import MONTHS
from hydro_gym.records.words import plain, words

_WATER = r"(?:water|wasser|abfluss|vann|vatten|h?[iy]dr(?:o|olo\w*)?)"
_YEAR = r"(?:years?|yr|jahre?s?|annees?|ann?os?|ar|aret|rok|jaar|vuosi)"
_NAMED = re.compile(rf"\b(?:{_WATER} ?{_YEAR}|{_YEAR} (?:h?[iy]dr\w*)|wy(?:ear)?)\b")
_MONTH = rf"(?:{'|'.join(MONTHS[1:])})(?:[a-z]{{0,4}}(?:ber|bre|bro)|uary|uar|ch|[zs]|il|ile?|[eyio]|ust|sto|t)?\b"
_START = re.compile(
    rf"(?<![\d./-])\b(?:0?1(?:st|er|o)?\W{{0,2}}(?:of |de )?{_MONTH}|{_MONTH}\.? 0?1(?:st)?\b"  # 1 October
    rf"|{_MONTH}\W{{1,3}}(?:\w{{1,7}} )?{_MONTH}"  # October to September
    rf"|(?:start|begin|from|commenc|debut|ab|desde|fr[ao]|week|year)\w* (?:\w\w )?{_MONTH}"
    r"|(?:01[./]|1/|1\.(?=\d+\.))(?:0?[2-9]|1[0-2])(?![./]?\d))"
    r"(?![.,]? ?(?:de )?(?:\d\d?,? )?\d{4}|[-/]\d)"  # with a year, it is just a date
)
_ADVICE = "Give each row its date; or give calendar years, with week 1 from 1 January and no title that says otherwise."


def _refusal(evidence: str) -> InputError:
    return InputError(f"it counts in water years, not calendar years: {evidence}. {_ADVICE}")


def check_words(heading: str, titles: list[str], week_heading: str = "") -> None:
    """Refuse if the heading of the years or a title names water years, or a first month other than January."""
    if _NAMED.search(words(heading)) or re.search(rf"\b{_WATER}\b", words(heading)):
        raise _refusal(f"its years are headed {heading[:40]!r}")
    calendar = re.search(
        r"calendar (year|week)|\b1(st)? january\b(?! \d)|\bjanuary 1(st)?\b(?! \d)", words(" ".join(titles))
    )
    # In any language, a title that says when week 1 begins does so because that is not plain.
    first_week = re.compile(rf"\b(?:week|{words(week_heading) or 'week'}) 1 [^\W\d]|\b1 [^\W\d]\D{{3,20}} 1 [^\W\d]")
    weeks_and_month = re.compile(rf"\b(?:week|{words(week_heading) or 'week'})\D* {_MONTH}(?!.*\d{{4}})")
    for line in [heading, *titles]:
        if _START.search(plain(line)) or (_NAMED.search(words(line)) and not calendar):
            raise _refusal(f"it says {line[:80]!r}")
        doubtful = first_week.search(words(line)) or weeks_and_month.search(words(line))
        if doubtful and not re.search(rf"\b(?:{MONTHS[0]}|iso|thursday|5[23]\b)", words(line)):
            raise InputError(f"it may count in water years: it says {line[:80]!r}. {_ADVICE}")


def check_spans(cells: Iterable[str]) -> None:
    """Refuse if years are written like 2000/01."""
    spans = [found for cell in cells if (found := re.fullmatch(r"(\d{4}) ?[-–/] ?(?:\d\d)?(\d\d)", cell))]
    if spans and all((int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        raise _refusal(f"its years are written like {spans[0][0]!r}")


def check_order(times: Array, lines: pd.Index) -> None:
    """Refuse if December runs on into January under one year's number."""
    dates = pd.DatetimeIndex(times)
    rows = pd.DataFrame({"year": dates.year.to_numpy(), "day": dates.day_of_year.to_numpy()}, lines)
    rows = rows[::-1] if len(times) > 1 and np.median(np.diff(times).astype(np.int64)) < 0 else rows
    days = rows.groupby("year")["day"]
    steps, first, last = days.diff(), days.transform("first"), days.transform("last")
    wraps = (steps < -350) & first.between(32, 340) & (last < first)
    if wraps.any() and steps.between(0, 7).mean() > 0.9:
        raise _refusal(f"at line {wraps.idxmax()}, January follows December under the same year")
