"""The units in which flows are published, and how they are spelt."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from hydro_gym.base.errors import unknown
from hydro_gym.records.words import QUANTITIES, names_flow, other_words, plain, role_of

_CUBIC_FOOT = 0.3048**3
_CUBED = r" ?(?:\^|\*\*|a)?3"  # a cube's sign is often lost to a wrong encoding: mÂ³, m?
_M3 = rf"(?:[mм]{_CUBED}|m[?\ufffd]|cubic met(?:er|re)s?|metres? cubes?|立方米)"
_ACRE_FEET = r"(?:ac(?:re)?[-. ]{0,2}(?:ft|f(?:ee|oo)t)|af)"
_THOUSAND = r"(?:1[ ,]?000|10(?:\^|\*\*)?3|thousands?(?: of)?) ?"
_MILLION = r"(?:10(?:\^|\*\*)?6|1e6|mio\.?|mill?\.|mill|mln\.?|mil[lijhon]{3,5}(?:e[ns]|er|s)?(?: of| de)?) ?"
_VOLUMES = {
    "hm3": (1e6, rf"[hm]m{_CUBED}|mcm|gl|gigalit(?:er|re)s?|{_MILLION}{_M3}"),
    "dam3": (1e3, rf"dam{_CUBED}|{_THOUSAND}{_M3}"),
    "Ml": (1e3, r"ml|megalit(?:er|re)s?"),
    "kaf": (43_560_000 * _CUBIC_FOOT, rf"[kt]af|{_THOUSAND}{_ACRE_FEET}"),
    "acre-ft": (43_560 * _CUBIC_FOOT, _ACRE_FEET),
    "m3": (1.0, _M3),
    "ft3": (_CUBIC_FOOT, rf"(?:ft|pi){_CUBED}|cubic f(?:ee|oo)t|cu\.? ?ft|pieds? cubes?"),
    "l": (1e-3, rf"[lл]|lit(?:er|re)s?|dm{_CUBED}"),
}
"""Each volume in m³, and its spellings."""
_SMALL = ("m3", "ft3", "l")
"""Standing alone, these are as often a flow that has lost its second as they are a volume."""
_PERIODS = {
    "s": (1, r"s(?:e[ckg](?:onde?|unde?|undo)?)?|с(?:ек)?|秒"),
    "min": (60, r"min(?:ute)?"),
    "h": (3600, r"h|hr|hour|heure"),
    "day": (86_400, r"d|day|j|jour|[dt]ag|dia"),
    "week": (604_800, r"wk|week|semaine"),
}
_FLOWS = {
    "m3/s": (1.0, r"cms|cumecs?|mcs"),
    "cfs": (_CUBIC_FOOT, r"cfs|cusecs?|00060"),
    "kcfs": (1000 * _CUBIC_FOOT, r"kcfs"),
    "l/s": (1e-3, r"lps"),
}
_NOT_WATER = {
    "energy": r"\b[kmgt]w(?:h|med|mes|a)?\b|\b(?:kilo|mega|giga)watt\w*",
    "length": r"(?<![/\w])(?<!flow )(?:cm|см|ft(?!\.? [a-z]{4})|feet|(?:centi)?met(?:er|re)s?|masl|moh|msnm)\b"
    r"(?! ?[/^\d]| per )|(?:^|(?<=[(\[])|(?<=\b[ie]n )|(?<=[:,] ))[mм米](?= ?[)\]]|$| (?:a\.? ?s|u\.? ?[amn]|o\.? ?h))",
    "depth": r"\b(?:mm|мм|in(?=[)\]])|inch(?:es)?)\b",
    "other": r"\b(?:km[23]|acre|gpm|mgd|gal(?:l?on\w*)?|percent|log\d*|ln)\b|(?<!^)%|°[cf]|[(\[][^\W\d]+/[^\W\d]+[)\]]",
}
"""Units that cannot be turned into m³/s, by what they measure."""
_MULTIPLE = r"(?<![\d.])10{2,9}(?![\d.])|\b10 ?(?:\^|e|\*\*)?-?[369]\b|\b0[.,]0*1\b|thousand|\bmil(?:l\w*|\b)"


def _group(table: Mapping[str, tuple[float, str]]) -> str:
    return f"({'|'.join(pattern for _, pattern in table.values())})"


_UNIT = re.compile(
    rf"(?:(?<![^\W_])|(?<=flow|luss|ebit)|(?<=discharge)|(?<=\bq)|(?<=量))(?:{_group(_FLOWS)}"
    rf"|{_group(_VOLUMES)}(?:(?: ?/ ?|[ .·*每]| per | a | par )?{_group(_PERIODS)}(?:\^?-1)?)?)(?![^\W_])"
)


class Unit(NamedTuple):
    name: str
    kind: str
    """Flow, volume, or a key of `_NOT_WATER`."""
    size: float = 0.0
    """A flow's in m³/s, and a volume's in m³."""


M3S = Unit("m3/s", "flow", 1.0)
CHOICES = ("m3/s", "cfs", "kcfs", "l/s", "m3/h", "m3/day", "Ml/day", "hm3", "Mm3", "acre-ft", "m3")


def unit_named(text: object) -> Unit:
    """The unit that an option names."""
    found = _UNIT.fullmatch(plain(str(text)).strip())
    if found and (unit := _unit(found)).size:
        return unit
    raise unknown("--units", text, CHOICES)


def units_in(text: str, is_title: bool = False) -> list[Unit]:
    """The units that a text names, those of water first. A title's own figures, such as an area, do not count."""
    simple = re.sub(r"(?:yy|dd|hh|jj|tt|aa)\W?mm|mm\W?(?:dd|yy)|://\S*|www\.\S*", " ", plain(text))
    found = [(unit, at) for at in _UNIT.finditer(simple) if (unit := _stated(at, is_title))]
    rest = _UNIT.sub(lambda at: " " * len(at[0]), simple)
    found += [(Unit(at[0], kind), at) for kind, pattern in _NOT_WATER.items() for at in re.finditer(pattern, rest)]
    return list(dict.fromkeys(unit for unit, at in found if not (is_title and _is_figure(at))))


def volumes_in(text: str, is_title: bool = False) -> list[Unit]:
    """The units of volume in a text that is known to speak of stored water, where a bare m³ is no flow cut short."""
    found = [(_stated(at, is_title, stored=True), at) for at in _UNIT.finditer(plain(text))]
    return [unit for unit, at in found if unit and unit.kind == "volume" and not (is_title and _is_figure(at))]


def has_flow_unit(text: str) -> bool:
    return any(unit.kind == "flow" for unit in units_in(text))


def without_units(text: str) -> str:
    return _UNIT.sub(" ", plain(text))


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and no more. One or two capitals are more likely a code."""
    if len(cell) < 3 and cell.isupper() and cell not in ("MW", "ML", "CM"):
        return False
    return bool(units_in(cell)) and not re.search(r"\w", re.sub("|".join(_NOT_WATER.values()), "", without_units(cell)))


def holds(heading: str) -> str:
    """As `role_of`, but a unit of flow makes it a flow's, unless it names another quantity: Evaporation (cfs)."""
    role = role_of(heading)
    if role in QUANTITIES and role != "water levels" and not names_flow(heading):
        return role
    return "flow" if role != "flag" and has_flow_unit(heading) else role


def _unit(found: re.Match[str]) -> Unit:
    def key(table: Mapping[str, tuple[float, str]], text: str) -> str:
        return next(name for name, (_, pattern) in table.items() if re.fullmatch(pattern, text))

    if found[1]:
        return Unit(name := key(_FLOWS, found[1]), "flow", _FLOWS[name][0])
    volume = key(_VOLUMES, found[2])
    if not found[3]:
        return Unit(volume, "volume", _VOLUMES[volume][0])
    period = key(_PERIODS, found[3])
    if volume not in _SMALL and period in ("s", "min"):
        return Unit(found[0], "other")
    return Unit(f"{volume}/{period}".replace("ft3/s", "cfs"), "flow", _VOLUMES[volume][0] / _PERIODS[period][0])


def _stated(found: re.Match[str], is_title: bool, stored: bool = False) -> Unit | None:
    """The unit, as its neighbours leave it: AF may be initials, and 1000 cfs, tys. m³/d or l/s/km² are other units."""
    unit, before, after = _unit(found), found.string[: found.start()], found.string[found.end() :]
    if unit.kind == "volume" and len(found[0]) < 3 and found[0].isalpha():
        introduced = not is_title or re.search(r"(?:[(\[:=]|\b(?:in|en|units?)) ?$", before)
        if not (introduced and re.match(r" ?(?:[)\]|,;./]|$)", after)):
            return None
    prefix = re.search(r"[(\[]([^()\[\],;:=]*)$", before)
    altered = (
        re.search(rf"(?:{_MULTIPLE})[a-z .x×*]{{0,6}}$", before)
        or (prefix and len(prefix[1].split()) == 1 and other_words(prefix[1]))
        or re.match(r"[)\] (\[]*[x×*] ?10|[ .·*]*km|/| / ?(?:km|ha|m|y|a\b)| per | \w+-1\b", after)
    )
    return Unit(found[0], "other") if altered or (unit.name in _SMALL and not stored) else unit


def _is_figure(unit: re.Match[str]) -> bool:
    """Whether a unit in a title belongs to a number there, as an area's or a height's does."""
    before, after = unit.string[: unit.start()], unit.string[unit.end() :]
    if re.search(r"\d ?$", before):
        return not re.search(r"\b(?:1[ ,]?000|(?:19|20)\d\d) $", before)
    return bool(re.match(r"[)\]:= ]+-?(?!(?:19|20)\d\d\b|1\.? ?[a-z]|\d+[./-]\d+[./-])\d", after))
