"""What a file says of its unit: in the heading, in a column of its own, or in the text around the table."""

import re

from hydro_gym.base.errors import InputError
from hydro_gym.records.columns import not_flows
from hydro_gym.records.tables.table import Table
from hydro_gym.records.units import CHOICES, M3S, Unit, is_unit, units_in, without_units
from hydro_gym.records.words import UNIT_WORD, names_flow, other_words, plain, quantity_in, role_of, words

_ASK = f"name the unit in its heading, or that of all flows with --units: {', '.join(CHOICES)}."
_REFUSALS = {
    "length": f"{{!r}} states a length, so {not_flows('water levels')}",
    "energy": "{!r} states energy or power, not flows. Give the flows themselves, in m³/s or as volumes.",
    "depth": "{!r} states a depth of water, not a flow. Multiply it by the catchment's area, and " + _ASK,
    "volume": "{!r} states a volume, which may be water in store. Only if it is what flowed in each row's period, head "
    "it as a flow, like Inflow (hm3), or pass its unit as --units.",
    "other": "{!r} names a unit that is not understood. Convert the values, or " + _ASK,
}

Claims = dict[Unit, str]
"""Units, each with the text that names it."""


def find_unit(table: Table, column: int, heading: str, given: Unit | None, notes: list[str]) -> tuple[Unit, str]:
    """The unit of the column that `heading` describes, and where it was found."""
    in_heading = _claims([heading])
    in_column, title = _unit_column(table, column, bool(in_heading))
    claims, source = in_heading | in_column, "the heading" if in_heading else title
    if not claims and any(other_words(text) for text in re.findall(r"[(\[]([^()\[\]]+)[)\]]", heading)):
        claims = {Unit("", "other"): heading}
    if not claims:
        claims, source = _title_claims(table.titles, heading), "the text around the table"
    if given:
        if claims and given not in claims:
            unit, text = next(iter(claims.items()))
            named = unit.name if unit.size else repr(text[:80])
            notes.append(f"The file names {named}, but --units {given.name} was used.")
        return given, "--units"
    if not claims and table.in_memory:
        return M3S, "the rule for pandas objects"
    if not claims:
        what = repr(heading[:60]) if heading else table.title(column)
        raise InputError(f"it states no unit for {what}. Check that this is a flow, and not a level. If so, {_ASK}")
    for unit, text in claims.items():
        if not unit.size or (unit.kind == "volume" and not _has_flowed(heading, [text, *table.titles])):
            raise InputError(_REFUSALS[unit.kind].format(text[:80]))
    first, *others = claims
    if others:
        raise InputError(f"it names both {first.name} and {others[0].name}. Say which with --units.")
    return first, source


def _claims(texts: list[str]) -> Claims:
    """Each text's flow, or else its volume, or else whatever unit it names."""
    claims: Claims = {}
    for text in texts:
        units = units_in(text)
        best = [unit for unit in units if unit.kind == "flow"] or [unit for unit in units if unit.size] or units[:1]
        claims |= dict.fromkeys(best, text)
    return claims


def _has_flowed(heading: str, titles: list[str]) -> bool:
    """Whether volumes are said to be flows: by their heading, or by the titles where the heading is just "value"."""
    said = [heading] if names_flow(heading) or other_words(without_units(heading)) else titles
    return any(map(names_flow, said)) and not any(map(quantity_in, said))


def _unit_column(table: Table, column: int, headed_only: bool) -> tuple[Claims, str]:
    """The column that is headed as units or holds only units, and its title; of several, the nearest after the flow."""
    roles = {i: role_of(table.headings[i]) for i in table.labels if i != column and table.values(i)}
    found = [i for i in roles if roles[i] == "unit"]
    if not found and not headed_only:
        found = [i for i in roles if roles[i] not in ("flag", "station") and all(map(is_unit, table.values(i)))]
    if not found:
        return {}, ""
    nearest = min(found, key=lambda i: (i < column, abs(i - column)))
    names = table.values(nearest)
    claims: Claims = {}
    for name in names[:10]:
        claims |= _claims([name]) or {Unit(words(name), "other"): name}
    if len(claims) > 1:
        raise InputError(f"it mixes several units ({', '.join(map(repr, names[:3]))}). Keep the rows of one.")
    return claims, table.title(nearest)


def _title_claims(titles: list[str], heading: str) -> Claims:
    """The units of the phrases that speak most directly of the column: after "Unit:", or with its heading, or any."""
    ranked: dict[int, Claims] = {}
    for line in titles:
        keyed = bool(re.match(rf"\W*{UNIT_WORD}\b", plain(line)))
        for phrase in re.split(r";| and ", line):
            named = bool(words(heading)) and f" {words(heading)} " in f" {words(phrase)} "
            for unit in units_in(phrase, is_title=True):
                if _may_apply(unit, phrase, heading, keyed or named):
                    ranked.setdefault(0 if keyed else 1 if named else 2, {})[unit] = phrase.strip()
    return ranked[min(ranked)] if ranked else {}


def _may_apply(unit: Unit, phrase: str, heading: str, direct: bool) -> bool:
    """Whether a title's unit may be the column's, rather than that of another column or of the site's facts."""
    if unit.kind == "flow":
        return not quantity_in(phrase) or names_flow(phrase) or not names_flow(heading)
    if names_flow(heading) and (unit.kind == "length" or quantity_in(phrase)):
        return direct and not names_flow(phrase) and not quantity_in(phrase)
    if unit.kind in ("volume", "other"):
        return direct or names_flow(phrase) or not other_words(without_units(phrase))
    return direct or not phrase.endswith(":")  # "Height [m]:" heads figures of its own
