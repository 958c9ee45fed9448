"""What a file says of its unit: in the heading, in a column of its own, or in the text around the table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hydro_gym.base.errors import InputError
from hydro_gym.records.flow_units import (
    CHOICES,
    M3S,
    Unit,
    find_other_units,
    find_units,
    is_unit,
    spaced,
    units_in,
)
from hydro_gym.records.headings import FLOW_WORD, UNIT_WORD, mentions, other_words, plain, words
from hydro_gym.records.labels import Label

LEVELS = "it holds water levels, not flows. Download the station's flow (discharge, débit) file instead."
_ASK = f"name the flows' unit with --units: {', '.join(CHOICES)}."
_REFUSALS = {
    "level": "{!r} states a length, so " + LEVELS,
    "energy": "{!r} states energy or power, not flows. Give the flows themselves, in m³/s or as volumes.",
    "depth": "{!r} states a depth of water, not a flow. Multiply it by the catchment's area, or " + _ASK,
    "stored": "{!r} may be water in store, not water that flowed. If it is each row's inflow, " + _ASK,
    "other": "{!r} names a unit that cannot be turned into m³/s. Convert the values, or " + _ASK,
    "unknown": "{!r} has text where a unit would stand, and it is not understood. Please " + _ASK,
}
_MULTIPLE = r"(?<![\d.])10{2,9}(?![\d.])|\b10 ?(?:\^|e|\*\*)?-?[369]\b|\b0[.,]0*1\b|thousand|\bmil(?:l\w*|\b)"
_STORED = r"vol|stor|content|inhalt|magasin|reserv|embals|cumul"
_BRACKETS = r"[(\[{]([^()\[\]{}]+)[)\]}]"
_KEYED = re.compile(rf"^\W*{UNIT_WORD}\b\s*([:=]?)\s*(\S.*)")


@dataclass(frozen=True)
class Claim:
    """A text that speaks of the unit."""

    text: str
    unit: Unit | None = None
    fault: str = ""
    """A key of `_REFUSALS`, if there is no unit."""


def find_unit(
    heading: str, labels: Sequence[Label], titles: str, given: Unit | None, notes: list[str]
) -> tuple[Unit, str]:
    """The flows' unit, and where it was found."""
    column = _unit_column(labels, heading)
    in_heading = claims_in(heading)
    in_column = [claim for name in column.used for claim in claims_in(name) or _unknown(name)] if column else []
    if column and len({claim.unit or words(claim.text) for claim in in_column}) > 1:
        raise InputError(f"it mixes several units ({', '.join(map(repr, column.used[:3]))}). Keep the rows of one.")
    claims, source = in_heading + in_column, "the heading" if in_heading or not column else column.title
    if not claims:
        claims, source = _title_claims(titles, heading[:500]), "the text around the table"
    stated = list(dict.fromkeys(claim.unit for claim in claims if claim.unit))
    faults = [claim for claim in claims if claim.fault]
    if given:
        if faults or (stated and given not in stated):
            named = repr(faults[0].text[:80]) if faults else stated[0].name
            notes.append(f"The file names {named}, but --units {given.name} was used.")
        return given, "--units"
    if faults:
        raise InputError(_REFUSALS[faults[0].fault].format(faults[0].text[:80]))
    if len(stated) > 1:
        raise InputError(f"it names both {stated[0].name} and {stated[1].name}. Say which with --units.")
    if not stated:
        notes.append("No unit is stated, so flows were read as m³/s. Pass --units if that is wrong.")
    return (stated[0], source) if stated else (M3S, "")


def speaks_of_unit(line: str) -> bool:
    """Whether a line below the table is worth reading as a title."""
    return bool(_KEYED.match(plain(line))) or any(not unit.is_volume for unit, _ in find_units(spaced(line)))


def claims_in(text: str, is_title: bool = False) -> list[Claim]:
    """The units that a text names, usable or not. In a title, those of its own figures do not count."""
    simple = spaced(text[:500])
    of_flows = mentions(simple, "flow")
    if is_title:
        simple = re.sub(r"(?:yy|dd|hh|jj|tt|aa)\W?mm|mm\W?(?:dd|yy)|://\S*|www\.\S*", " ", simple)
    if units := [(unit, at) for unit, at in find_units(simple) if not (is_title and _is_figure(at))]:
        units = [(unit, at) for unit, at in units if not unit.is_volume] or units
        if any(_is_altered(at) for _, at in units):
            return [Claim(text, fault="other")]
        initials = is_title and units[0][0].is_volume and len(units[0][1][0]) == 2
        if initials and not re.search(r"(?:[(\[:=]|\b(?:in|en|units?)) ?$", simple[: units[0][1].start()]):
            return [Claim(text, fault="other")]  # Lake ML
        if units[0][0].is_volume and re.search("storage" if of_flows else _STORED, simple):
            return [Claim(text, fault="stored")]
        return [Claim(text, unit) for unit, _ in units]
    simple = simple.removesuffix(" m") if of_flows and not is_title else simple  # Q_m is a mean, not metres
    kinds = [kind for kind, at in find_other_units(simple) if not (is_title and _is_figure(at, kind))]
    if not kinds and not is_title and re.search(r"cfs|m3|ft3|[(\[][^\W\d]+/[^\W\d]+[)\]]", simple):
        kinds = ["other"]
    return [Claim(text, fault=kind) for kind in kinds[:1]]


def _unknown(text: str) -> list[Claim]:
    return [Claim(text, fault="unknown")]


def _is_altered(unit: re.Match[str]) -> bool:
    """Whether a known unit is only part of the one meant: 1000 cfs, tys. m³/d, l/s/km², hm³/month."""
    before, after = unit.string[: unit.start()], unit.string[unit.end() :]
    prefix = re.search(r"[(\[]([^()\[\],;:=]*)$", before)
    return bool(
        re.search(rf"(?:{_MULTIPLE})[a-z .x×*]{{0,6}}$", before)
        or (prefix and len(prefix[1].split()) == 1 and other_words(prefix[1]))
        or re.match(r"[)\] (\[]*[x×*] ?10|[ .·*]*km|/| / ?(?:km|ha|m|y|a\b)| per | \w+-1\b", after)
    )


def _is_figure(unit: re.Match[str], kind: str = "") -> bool:
    """Whether a unit in a title belongs to a number there, as an area's or a height's does."""
    before, after = unit.string[: unit.start()], unit.string[unit.end() :]
    if re.search(r"\d ?$", before):
        return not re.search(r"\b(?:1[ ,]?000|(?:19|20)\d\d) $", before)
    heads_figures = kind == "level" and re.match(r"[^()\[\]]{0,12}[)\]] ?:", after)
    return bool(heads_figures or re.match(r"[)\]:= ]+-?(?!(?:19|20)\d\d\b|1\.? ?[a-z]|\d+[./-]\d+[./-])\d", after))


def _has_unit_place(heading: str) -> bool:
    """Whether unknown text stands in brackets, after a slash or "in", or as initials after the name."""
    places = re.findall(_BRACKETS, heading) + re.findall(
        r"\s(?:in|en|em|i)\s+([a-z]\S*)|/(.+)|,\s*([a-z]\S*)$", heading
    )
    if any(other_words("".join(place)) for place in places):
        return True
    initials = re.search(r"(?<=[a-z\d_ Q])(?<![A-Z]{2})([A-Z]{2,4})$|[_ ](?i:([b-df-hj-np-tv-xz]{2,4}))$", heading)
    return bool(initials and mentions(spaced(heading), "flow") and other_words(initials[0]) not in ([], ["qc"]))


def _unit_column(labels: Sequence[Label], heading: str) -> Label | None:
    """The column that is headed as units or holds only units; of several, the nearest after the flow."""
    found = [label for label in labels if label.role == "unit" and label.used]
    if not found and not claims_in(heading):
        found = [
            label
            for label in labels
            if label.role not in ("flag", "station") and label.used and all(map(_is_like_unit, label.used))
        ]
        found = [label for label in found if label.used != ["m"] or not mentions(heading, "flow")]  # m for measured
    return min(found, key=lambda label: (label.offset < 0, abs(label.offset)), default=None)


def _is_like_unit(cell: str) -> bool:
    return is_unit(cell) or bool(
        re.fullmatch(r"(?!n/a)[^\W\d][\w. ]{0,9}/[^\W\d]{1,3}", plain(cell)) and cell.islower()
    )


def _title_claims(titles: str, heading: str) -> list[Claim]:
    """The claims of the lines that speak most directly of the column. Only a unit outranks unknown text."""
    is_flow = mentions(spaced(heading), "flow")
    ranked = {3: _unknown(heading)} if _has_unit_place(heading) else {}
    for line in titles.splitlines():
        keyed = _KEYED.match(plain(line))
        named = bool(keyed or (words(heading) and f" {words(heading)} " in f" {words(line)} "))
        claims = claims_in(line, is_title=True)
        if claims and (claims[0].unit or claims[0].fault == "other") and units_in(line):
            rank = 0 if keyed else 1
        elif claims and (keyed or _is_about_column(claims[0], is_flow, named)):
            rank = 0 if named and not is_flow else 2
        elif units_in(line):  # such as "Mean: 20 cfs"
            claims, rank = claims_in(line), 4
        elif _is_unknown_title(line, keyed, heading):
            claims, rank = _unknown(line), 3
        else:
            continue
        ranked.setdefault(rank, []).extend(claims)
    return ranked[min(ranked)] if ranked else []


def _is_about_column(claim: Claim, is_flow: bool, named: bool) -> bool:
    """Whether a title's unit, which is none of flow, may be the column's rather than that of the site's facts."""
    line = claim.text
    if named or mentions(line, "flow"):
        return not (claim.fault in ("level", "depth") and (mentions(line, "level") or mentions(line, "other")))
    if mentions(line, "level") or mentions(line, "other") or re.search(r"area|coord|altit|datum", plain(line)):
        return False
    if re.search(r"(?<!\bin)(?<!\ben)(?<!:) (?:M|ML|GL|AF|MM)\W*$", line):  # initials
        return False
    if claim.fault == "other":
        return is_unit(line.split()[-1].strip("."))
    return not (is_flow and claim.fault in ("level", "stored") and len(line.split()) > 2)


def _is_unknown_title(line: str, keyed: re.Match[str] | None, heading: str) -> bool:
    """Whether unknown text follows "Unit:", "Flow in" or "Flow (", or ends a line in the shape of a unit."""
    if keyed:
        return bool(other_words(keyed[2])) and (bool(keyed[1]) or len(keyed[2].split()) < 3)
    unit = r"([a-z][^\s,;.()]*|[A-Z]{2,4})"
    name = f"{FLOW_WORD}|{re.escape(heading) or 'flow'}"
    place = re.search(rf"\b(?i:{name}) (?:[(\[]{unit}[)\]]|(?:in|en) {unit}(?:$|[,;.]| per | \())", line)
    last = line.split()[-1].strip("()[].") if line.split() else ""
    return bool(place and other_words(place[1] or place[2])) or ("/" in last and _is_like_unit(last))
