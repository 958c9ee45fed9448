"""Which columns hold a dam's storage, outflow and level, and in what units."""

import re
from typing import NamedTuple

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.records.columns import has_numbers, listed, named_column
from hydro_gym.records.tables.layout import NoTable
from hydro_gym.records.tables.table import Table
from hydro_gym.records.units import Unit, has_flow_unit, units_in, volumes_in
from hydro_gym.records.words import names_flow, quantity_in, role_of, words

RESOPS_UNITS = {"storage": "hm3", "outflow": "m3/s", "elevation": "m"}
"""The columns that are read of a ResOpsUS file, which states no units."""
RESOPS_OTHERS = {"inflow", "evaporation"}
STORAGE_UNITS = ("hm3", "Mm3", "m3", "dam3", "Ml", "Gl", "acre-ft", "kaf")
_LENGTHS = {
    "m": (1.0, r"m|м|met(?:er|re)s?|m?asl|m?amsl|moh|msnm|mahd|maod"),
    "ft": (0.3048, r"ft|feet|foot"),
    "cm": (0.01, r"cm|см|centimet(?:er|re)s?"),
}
"""Each length in m, and its spellings."""
_OUTFLOW = (
    r"out ?flow|releas|discharge|出[库庫]|放流"
    r"|\b(?:q ?out|abfluss|abgabe|defluen\w+|salidas?|desembalse|sortant|avlop)\b"
)
_PART = r"turbin|power|\bgen|spill|canal|bypass|gate|outlet|sluice|irrigat|fish|environ"
_NO_READING = r"\b(?:chang\w*|delta|diff\w*|(?:min|max)(?:imum)?|target|rule|guide|capacity|percent|pct|top|full)\b"
_BELOW_THE_DAM = r"tail|downstream"


class Columns(NamedTuple):
    storage: int
    outflow: int
    level: int | None


def choose_columns(
    table: Table, storage: str | int | None, outflow: str | int | None, level: str | int | None, levels: bool
) -> Columns:
    """The columns asked for, or else the only ones headed so. The level's is looked for only with `levels`."""
    said = {i: words(name) for i, name in table.headings.items() if role_of(name) != "flag" and has_numbers(table, i)}
    said = {i: text for i, text in said.items() if not re.search(_NO_READING, text)}

    stores = [i for i in said if _is_storage(table.headings[i])]
    flows = [i for i in said if re.search(f"{_OUTFLOW}|spill", said[i]) and not re.search(r"\bin ?flow", said[i])]
    whole = [i for i in flows if not re.search(_PART, said[i])]
    flows = [i for i in whole if "total" in said[i]] or (flows if whole else [])
    heights = [i for i in said if quantity_in(said[i]) == "water levels" and not re.search(_BELOW_THE_DAM, said[i])]

    lacking = [
        what for what, known in (("storage", stores or storage), ("whole outflow", flows or outflow)) if not known
    ]
    if lacking:
        flags = " and ".join("--storage" if what == "storage" else "--column" for what in lacking)
        raise NoTable(
            f"no column was found for the {' or the '.join(lacking)}. A dam's inflow is worked out from its storage "
            f"and its outflow, so it needs both. The columns are: {listed(table, table.headings)}. "
            f"If it is among them, name it with {flags}."
        )
    columns = Columns(
        _one(table, stores, storage, "storage", "--storage"),
        _one(table, flows, outflow, "whole outflow, spills included", "--column"),
        _one(table, heights, level, "lake's level", "--level") if levels and (heights or level) else None,
    )
    if len(set(columns)) < len(columns):
        raise InputError("one column cannot hold two of the storage, the outflow and the level. Name another.")
    return columns


def is_resops(table: Table) -> bool:
    """Whether the headings are those of ResOpsUS, letter for letter, with or without the columns that are not read."""
    return set(table.headings.values()) - RESOPS_OTHERS == set(RESOPS_UNITS)


def storage_unit(table: Table, column: int, given: str | None) -> Unit:
    """The unit that is given, or else the one in the heading, or in a title's phrase about the storage."""
    if given is not None:
        if len(found := volumes_in(given)) != 1:
            raise unknown("--storage-units", given, STORAGE_UNITS)
        return found[0]
    heading = table.headings[column]
    found = volumes_in(heading)
    if not found and not units_in(heading):
        found = [unit for phrase in _phrases(table, "storage") for unit in volumes_in(phrase, is_title=True)]
    if len(set(found)) != 1:
        raise InputError(
            f"it states no one unit of volume for {table.title(column)}. Name it in the heading, as in "
            f"Storage (hm3), or with --storage-units: {', '.join(STORAGE_UNITS)}."
        )
    return found[0]


def level_unit(table: Table, column: int, given: str | None) -> Unit:
    """The unit that is given, or else the one in the heading, or in a title's phrase about the level."""
    if given is not None:
        if len(found := _lengths_in(given)) != 1:
            raise unknown("--level-units", given, _LENGTHS)
        return found[0]
    found = _lengths_in(table.headings[column])
    found = found or [unit for phrase in _phrases(table, "water levels") for unit in _lengths_in(phrase)]
    if len(set(found)) != 1:
        raise InputError(
            f"it states no one unit of length for {table.title(column)}. Name it in the heading, as in Level (m), "
            f"or with --level-units: {', '.join(_LENGTHS)}."
        )
    return found[0]


def _is_storage(heading: str) -> bool:
    if names_flow(heading) or has_flow_unit(heading):
        return False
    stored = quantity_in(heading) == "storage" or (not quantity_in(heading) and "volum" in words(heading))
    return stored and bool(volumes_in(heading) or not units_in(heading))  # and not in per cent, or as energy


def _one(table: Table, found: list[int], asked: str | int | None, what: str, flag: str) -> int:
    if asked is not None:
        return named_column(table, str(asked), flag)
    if len(found) > 1:
        raise InputError(f"more than one column may hold the {what}: {listed(table, found)}. Choose one with {flag}.")
    return found[0]


def _phrases(table: Table, quantity: str) -> list[str]:
    phrases = [phrase for line in table.titles for phrase in re.split(r"[;,] | and ", line)]
    return [phrase for phrase in phrases if quantity_in(phrase) == quantity]


def _lengths_in(text: str) -> list[Unit]:
    """The lengths that a text names, but for those that go with a figure, as the height of a datum does."""
    return [
        Unit(name, "length", size)
        for name, (size, spellings) in _LENGTHS.items()
        if re.search(rf"(?<!\d )\b(?:{spellings})\b", words(text))
    ]
