"""The units in which flows are published, and how files name them."""

import re

from hydro_gym.errors import InputError, unknown
from hydro_gym.inflows.records.headings import plain

_CUBIC_FOOT = 0.3048**3
# A cube's sign is often lost to a wrong encoding: mÂ³, m?.
_M3 = r"(?:m ?(?:\^|\*\*|a)?3|m[?\ufffd]|cubic met(?:er|re)s?|metres? cubes?)"
_FT3 = r"(?:(?:ft|pi) ?(?:\^|\*\*|a)?3|cubic f(?:ee|oo)t|cu\.? ?ft|pieds? cubes?)"
_PER = r"(?: ?/ ?|[ .·*]| per | a | par )?"
_SECOND = _PER + r"s(?:ec(?:onde?)?)?"
_DAY = _PER + r"(?:d|day|j|jour)"

UNITS = {
    "m3/s": (1.0, rf"{_M3}{_SECOND}|cms|cumecs?|mcs"),
    "cfs": (_CUBIC_FOOT, rf"{_FT3}{_SECOND}|cfs|cusecs?|00060"),
    "kcfs": (1000 * _CUBIC_FOOT, r"kcfs"),
    "l/s": (1e-3, r"(?:l|lit(?:er|re)s?)(?: ?/ ?|[ .·]| per | par )s(?:ec(?:onde?)?)?|lps|ls-1"),
    "m3/h": (1 / 3600, rf"{_M3}{_PER}(?:h|hr|hour|heure)"),
    "m3/day": (1 / 86_400, _M3 + _DAY),
    "Ml/day": (1000 / 86_400, rf"(?:ml|megalit(?:er|re)s?){_DAY}"),
}
"""Each unit's size in m³/s, and its spellings."""

_MULTIPLE = r"(?<![\d.])10{2,6}(?![\d.])|\b10 ?(?:\^|e)?[36]\b|thousand|million|millier"
_FOREIGN = (
    r"\b(?:mm|cm|in(?=[)\]])|inch(?:es)?|[hk]?m3|dam3|ft3?|feet|[mg]l|af|taf|acre|gpm|mgd|gal\w*|km2)\b"
    r"|\b(?:percent|log\d*|ln)\b|[(\[](?:m|[a-z]+/[a-z]+)[)\]]|%"
    r"|\b[a-z]{1,3}\d? ?/ ?(?:s|sec|min|h|d|day|j|jour|week)\b"
)
"""Depths, volumes and other units that are not among ours."""


def unit_named(text: object) -> str:
    """The key of `UNITS` that an option names."""
    for unit, (_, pattern) in UNITS.items():
        if re.fullmatch(pattern, plain(str(text)).strip()):
            return unit
    raise unknown("--units", text, UNITS)


def units_in(text: str) -> list[str]:
    """The units of flow that a heading or a title names."""
    text = plain(text).replace("_", " ")
    return [unit for unit, (_, pattern) in UNITS.items() if re.search(rf"(?<![a-z\d])(?:{pattern})(?![a-z\d])", text)]


def unit_size(heading: str, titles: str, given: str | None, notes: list[str]) -> float:
    """The file's unit in m³/s: from the option, else the column's heading, else the text around the table."""
    stated = units_in(heading) or units_in(titles)
    if given:
        if stated and given not in stated:
            notes.append(f"The file names {stated[0]}, but --units {given} was used.")
    elif doubt := _doubt(heading, titles):
        raise InputError(
            f"{doubt[:80]!r} names a unit that cannot be turned into m³/s. "
            f"Convert the values, or name their unit with --units: {', '.join(UNITS)}."
        )
    elif len(stated) > 1:
        raise InputError(f"it names both {stated[0]} and {stated[1]}. Say which the flows are in with --units.")
    elif not stated:
        notes.append("No unit is stated, so flows were read as m³/s. Pass --units if that is wrong.")
    unit = given or (stated[0] if stated else "m3/s")
    if unit != "m3/s":
        notes.append(f"Flows were converted from {unit} to m³/s.")
    return UNITS[unit][0]


def _doubt(heading: str, titles: str) -> str:
    """The heading or title, if any, that gives the flows a multiple of a unit or a unit that is not ours."""
    known = "|".join(pattern for _, pattern in UNITS.values())
    for text in [heading] if units_in(heading) else [heading, *titles.splitlines()]:
        simple = plain(text).replace("_", " ")
        if units_in(text):
            if re.search(rf"(?:{_MULTIPLE})[a-z ]{{0,6}}(?:{known})|(?:{known})(?: ?[x×*] ?10|[ /]*km)", simple):
                return text
        elif re.search(_FOREIGN, simple) and (
            text is heading or (not units_in(titles) and re.search(r"\b(?:unit|flow|discharge|debit|runoff)", simple))
        ):
            return text
    return ""
