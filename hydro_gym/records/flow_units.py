"""The units in which flows are published, and how they are spelt."""

import re
from dataclasses import dataclass

from hydro_gym.base.errors import unknown
from hydro_gym.records.headings import plain

_CUBIC_FOOT = 0.3048**3
_CUBED = r" ?(?:\^|\*\*|a)?3"  # a cube's sign is often lost to a wrong encoding: mÂ³, m?
_M3 = rf"(?:[mм]{_CUBED}|m[?\ufffd]|cubic met(?:er|re)s?|metres? cubes?)"
_ACRE_FEET = r"(?:ac(?:re)?[-. ]{0,2}(?:ft|f(?:ee|oo)t)|af)"
_THOUSAND = r"(?:1[ ,]?000|10(?:\^|\*\*)?3|thousands?(?: of)?) ?"
_MILLION = r"(?:10(?:\^|\*\*)?6|1e6|mio\.?|mill?\.|mill|mln\.?|mil[lijhon]{3,5}(?:e[ns]|er|s)?(?: of| de)?) ?"
_AMOUNTS = {
    "hm3": (1e6, rf"[hm]m{_CUBED}|mcm|gl|gigalit(?:er|re)s?|{_MILLION}{_M3}"),
    "dam3": (1e3, rf"dam{_CUBED}|{_THOUSAND}{_M3}"),
    "Ml": (1e3, r"ml|megalit(?:er|re)s?"),
    "kaf": (43_560_000 * _CUBIC_FOOT, rf"[kt]af|{_THOUSAND}{_ACRE_FEET}"),
    "acre-ft": (43_560 * _CUBIC_FOOT, _ACRE_FEET),
    "m3": (1.0, _M3),
    "ft3": (_CUBIC_FOOT, rf"(?:ft|pi){_CUBED}|cubic f(?:ee|oo)t|cu\.? ?ft|pieds? cubes?"),
    "l": (1e-3, rf"[lл](?![a-z])|l(?=s-1)|lit(?:er|re)s?|dm{_CUBED}"),
}
"""Each volume in m³, and its spellings."""
_LARGE = ("hm3", "dam3", "Ml", "kaf", "acre-ft")
"""These are plainly volumes. A bare m³ or ft³ is as often a flow that has lost its second."""
_PERIODS = {
    "s": (1, r"s(?:e[ckg](?:onde?|unde?|undo)?)?|с(?:ек)?"),
    "min": (60, r"min(?:ute)?"),
    "h": (3600, r"h|hr|hour|heure"),
    "day": (86_400, r"d|day|j|jour|[dt]ag|dia"),
    "week": (604_800, r"wk|week|semaine"),
}
_SHORT = {
    "m3/s": (1.0, r"cms|cumecs?|mcs"),
    "cfs": (_CUBIC_FOOT, r"cfs|cusecs?|00060"),
    "kcfs": (1000 * _CUBIC_FOOT, r"kcfs"),
    "l/s": (1e-3, r"lps"),
}
_PER = r"(?: ?/ ?|[ .·*]| per | a | par )?"
_NOT_FLOWS = {
    "energy": r"\b[kmgt]w(?:h|med|mes|a)?\b|\b(?:kilo|mega|giga)watt\w*",
    "level": r"(?<![/\w])(?<!flow )(?:cm|см|ft(?!\.? [a-z]{4})|feet|(?:centi)?met(?:er|re)s?|masl|moh|msnm)\b"
    r"(?! ?[/^\d]| cub| per )"
    r"|(?:^|(?<=[ (\[]))[mм](?= ?[)\]]|$| (?:a\.? ?s\.? ?l|u\.? ?[amn]|o\.? ?h|n[nag]))",
    "depth": r"\b(?:mm|мм|in(?=[)\]])|inch(?:es)?)\b",
    "other": r"\b(?:[hkd]?m3|dam3|ft3|[mg]l|af|taf|acre|gpm|mgd|gal(?:l?on\w*)?|km2|lit(?:er|re)s?|percent|log\d*|ln)\b"
    r"|%|°[cf]|(?<![/.\w])(?!n/a)\w{1,3} ?/ ?(?:s|sec|min|h|d|day|j|jour|week|l|cm)\b(?!/)",
}
"""Units that cannot be turned into m³/s, by what they measure."""


def _any(table: dict[str, tuple[float, str]] | dict[str, tuple[int, str]]) -> str:
    return "|".join(pattern for _, pattern in table.values())


_UNIT = re.compile(
    rf"(?<![^\W_])(?:({_any(_SHORT)})|({_any(_AMOUNTS)})(?:{_PER}({_any(_PERIODS)})(?:\^?-1)?)?)(?![^\W_])"
)


@dataclass(frozen=True)
class Unit:
    """A unit of flow, or a volume for each row's period."""

    name: str
    size: float
    """In m³/s, or in m³ for a volume."""
    is_volume: bool = False


M3S = Unit("m3/s", 1.0)
CHOICES = ("m3/s", "cfs", "kcfs", "l/s", "m3/h", "m3/day", "Ml/day", "hm3", "Mm3", "acre-ft", "m3")


def unit_named(text: object) -> Unit:
    """The unit that an option names."""
    found = _UNIT.fullmatch(plain(str(text)).strip())
    if found and (unit := _unit(found)):
        return unit
    raise unknown("--units", text, CHOICES)


def spaced(text: str) -> str:
    """Plain text in which a unit that was glued to a word stands apart: FlowCFS, flow_cfs, Qm3s."""
    text = plain(re.sub(r"(?<=[^\W\d_][a-z]{2})(?=[A-Z])", " ", text)).replace("_", " ")
    return re.sub(r"(flow|discharge|debit|fluss|\bq)(?=k?cfs|cms|cumec|[hm]?m3|l/s|lps|[mg]wh?\b|mm\b)", r"\1 ", text)


def find_units(text: str) -> list[tuple[Unit, re.Match[str]]]:
    """The flows and the plain volumes that a `spaced` text names, and where."""
    units = [(unit, found) for found in _UNIT.finditer(text) if (unit := _unit(found))]
    return [
        (unit, found)
        for unit, found in units
        # AF and GL are words and initials too, so they must end a phrase.
        if not unit.is_volume
        or (unit.name in _LARGE and (len(found[0]) > 2 or re.match(r" ?(?:[)\]|,;.]|$)", text[found.end() :])))
    ]


def units_in(text: str) -> list[str]:
    """The units of flow, not of volume, that a heading or a title names."""
    return list(dict.fromkeys(unit.name for unit, _ in find_units(spaced(text)) if not unit.is_volume))


def without_units(text: str) -> str:
    return _UNIT.sub(" ", spaced(text))


def find_other_units(text: str) -> list[tuple[str, re.Match[str]]]:
    """The units in a `spaced` text that are no flows: what each measures, and where it is."""
    return [(kind, found) for kind, pattern in _NOT_FLOWS.items() for found in re.finditer(pattern, text)]


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and no more. In capitals, one or two letters are more likely a code."""
    text = spaced(cell).strip("()[] ")
    if len(text) > 25 or (len(text) < 3 and cell.isupper() and text not in ("mw", "ml", "cm")):
        return False
    whole = any(len(found[0]) == len(text) for _, found in find_other_units(text))
    return whole or bool(_UNIT.match(text) and len(text) > 1 and (_UNIT.fullmatch(text) or "/" in text))


def _unit(found: re.Match[str]) -> Unit | None:
    def key(table: dict[str, tuple[float, str]] | dict[str, tuple[int, str]], text: str) -> str:
        return next((name for name, (_, pattern) in table.items() if re.fullmatch(pattern, text)), "l")

    if found[1]:
        return Unit(name := key(_SHORT, found[1]), _SHORT[name][0])
    amount = key(_AMOUNTS, found[2])
    if not found[3]:
        return Unit(amount, _AMOUNTS[amount][0], is_volume=True)
    period = key(_PERIODS, found[3])
    if amount in _LARGE and period in ("s", "min"):
        return None
    return Unit(f"{amount}/{period}".replace("ft3/s", "cfs"), _AMOUNTS[amount][0] / _PERIODS[period][0])
