"""Keeping one series where a table's rows hold several: stations, quantities, or raw and checked flows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.records.columns import not_flows
from hydro_gym.records.tables.cells import each, is_number, number
from hydro_gym.records.tables.dates import is_date, month_number, span_text
from hydro_gym.records.tables.layout import NoTable
from hydro_gym.records.tables.table import Table
from hydro_gym.records.units import has_flow_unit, holds, is_unit
from hydro_gym.records.words import names_flow, plain, quantity_in, role_of, words

_PARAMETERS = {"1": "flow", "60": "flow", "2": "water levels", "65": "water levels"}
"""The codes of the Water Survey of Canada, and those of the USGS without their zeros."""
_RAW = r"\b(?:raw|brut|roh|provis|prelim|un[cgva]|no[nt]? )"
_CHECKED = r"check|consist|valid|prue?ft|approv|verif|defini|final|[ck]ontrol|[ck]orr[ie]"
_QUALITY = rf"qual|kval|gute|calidad|stat(?:us|ut|e\b|o\b)|estado|flag|remar|comment|sym|grade|zone|\btz\b|{_CHECKED}"


def of_station(table: Table, column: int, station: str | None) -> tuple[Table, str]:
    """The rows of the station with this name, or else of the only one whose name holds these words; and its name."""
    if station is None:
        return table, ""
    labels, wanted = _labels(table, column), words(station)
    for fits in (
        lambda name: words(name).lstrip("0") == wanted.lstrip("0"),  # spreadsheets drop leading zeros
        lambda name: f" {wanted} " in f" {words(name)} " and wanted != "all",
    ):
        for i in labels:
            found = [name for name in table.values(i) if wanted and fits(name)]
            if len(set(map(words, found))) > 1:
                raise InputError(f"--station {station!r} fits several: {_listed(found)}. Give the whole name.")
            if found:
                return table.where(_names(table, i, column).isin(found).to_numpy()), found[0]
    if wanted != "all":
        known = [name for i in labels if role_of(table.headings[i]) != "flag" for name in table.values(i)]
        raise InputError(f"no rows are of --station {station!r}. The table's labels are: {_listed(known) or 'none'}.")
    return table, ""


def of_flows(table: Table, column: int) -> tuple[Table, str]:
    """The rows of flows, where a column names each row's quantity; and the heading, with that name after it."""
    heading = table.headings[column]
    for i in _labels(table, column):
        role, names = role_of(table.headings[i]), table.values(i)[:100]
        said = {name: _quantity(name, role == "parameter") for name in names}
        by_values = role != "station" and all(said.values()) and (table.cells[i] != "").mean() > 0.5
        if not names or not (role == "parameter" or by_values):
            continue
        if flows := [name for name in names if said[name] == "flow"]:
            table = table.where(table.cells[i].isin(flows).to_numpy())
            heading += f" {flows[0]}" if not is_number(flows[0]) else "" if names_flow(heading) else " flow"
        elif not all(said.values()):  # in brackets, an unknown word keeps the titles from lending it a unit
            heading += f" ({table.headings[i]} {names[0]})"
        elif role == "parameter" or not names_flow(heading):
            raise NoTable(f"{table.title(i)} says {names[0][:40]!r}, so {not_flows(said[names[0]])}")
    if {"PARAM", "SYM"} <= {*table.headings.values()}:  # this format fixes its unit, as the USGS's code 00060 does
        table = replace(table, titles=[*table.titles, "The Water Survey of Canada's flows are in m3/s"])
    return table, heading


def one_gauge(table: Table, column: int, station: str | None, duplicates: str | None, notes: list[str]) -> Table:
    """The table without the raw flows that have a checked one. It is refused if it may still mix stations."""
    labels = [i for i in _labels(table, column) if len(set(map(words, table.values(i)[:100]))) > 1]
    checked = {i: name for i in labels if (name := _checked_name(table, i))}
    if (station or "").lower() != "all" and not (station and duplicates):
        versions = table.cells[[*checked]].assign(time=table.times)
        for i in [i for i in labels if i not in checked]:
            _check_label(table, i, column, versions, named=station is not None, settled=duplicates is not None)
    for i, name in checked.items() if duplicates is None else ():
        good = (table.cells[i] == name).to_numpy()
        if (raw := ~good & np.isin(table.times, table.times[good])).any():
            notes.append(f"{raw.sum():,} raw flows gave way to the checked ones, whose {table.title(i)} is {name!r}.")
            table = table.where(~raw)
    return table


def _check_label(table: Table, label: int, column: int, versions: pd.DataFrame, named: bool, settled: bool) -> None:
    """Ask for the station if a label tells apart rows of one time, which --duplicates would mix, or blocks of rows."""
    names, heading = _names(table, label, column), words(table.headings[label])
    if role_of(heading) != "station" and all(is_date(name) or is_unit(name) for name in table.values(label)[:100]):
        return
    quality = re.search(_QUALITY, heading) or (holds(table.headings[label]) in ("flag", "flow") and label > column)
    quality = quality and not re.search(r"sta[tcz]ion|site|gau?ge", heading)
    times, told_apart = (len(each.drop_duplicates()) for each in (versions, versions.assign(name=names.to_numpy())))
    at_once = told_apart > times * (1.5 if quality else 1.001) and names.nunique() < len(names) / 2
    if (at_once and not (quality and settled)) or (not quality and not named and _in_turn(table, label, names, column)):
        spans = [f"{name[:40]!r} ({span_text(table.times[names == name])})" for name in names.unique()[:6]]
        more = f" and {names.nunique() - 6:,} more" * (names.nunique() > 6)
        way_on = "" if at_once else ", or pass --station all if the rows are all of one gauge"
        raise InputError(
            f"it may mix several stations: {table.title(label)} holds {', '.join(spans)}{more}. "
            f"Choose one with --station NAME{way_on}."
        )


def _quantity(name: str, is_parameter: bool) -> str:
    """Flow, one of `QUANTITIES`, or nothing for a label that names neither or both."""
    if is_parameter and name.lstrip("0") in _PARAMETERS:
        return _PARAMETERS[name.lstrip("0")]
    other = quantity_in(name)
    return other if not names_flow(name) else "flow" if not other or has_flow_unit(name) else ""


def _labels(table: Table, column: int) -> list[int]:
    """The columns that describe the rows, those headed as stations first."""
    return sorted(set(table.labels) - {column}, key=lambda i: (role_of(table.headings[i]) != "station", i))


def _names(table: Table, label: int, column: int) -> pd.Series:
    """Each row's label. A name that is written only in its block's first row stands for the whole block."""
    names = table.cells[label]
    if label < column or role_of(table.headings[label]) == "station":
        return names.iloc[np.maximum.accumulate(np.where(names != "", np.arange(len(names)), 0))]
    return names


def _checked_name(table: Table, label: int) -> str:
    """If a label tells raw flows from checked ones, by its words or by a legend, its name for the checked."""
    heading, names = table.headings[label], table.cells[label].unique().tolist()
    if len(names) != 2:
        return ""
    legend = plain(" ".join(line for line in table.titles if heading and heading in line))
    explained = [re.search(rf"\b{re.escape(plain(name))} ?[=:-] ?(\D+)", legend) for name in names]
    meanings = [found[1] if found else plain(name) for found, name in zip(explained, names, strict=True)]
    raw = [bool(re.search(_RAW, meaning)) for meaning in meanings]
    if sum(raw) == 1 and re.search(_CHECKED, meanings[raw.index(False)]):
        return names[raw.index(False)]
    # HidroWeb's levels of consistency, whose legend is often cut off.
    return "2" if "consist" in plain(heading) and {*names} == {"1", "2"} else ""


def _in_turn(table: Table, label: int, names: pd.Series, column: int) -> bool:
    """Whether a label changes between blocks of rows as stations do, and unlike years, months or codes of quality."""
    if role_of(table.headings[label]) == "station":  # a column named ID may merely number the rows
        return bool(names.duplicated().any())
    starts = np.flatnonzero(names != names.shift())
    returns = len(starts) > names.nunique()
    if np.median(np.diff(starts, append=len(names))) < 5 or (returns and len(starts) > 13):
        return False
    firsts = zip(names.iloc[starts], pd.DatetimeIndex(table.times[starts]), strict=True)
    if all(_tells_the_time(*first) for first in firsts):
        return False
    if label > column and (returns or names.str.fullmatch(r"(?i)[0.,]*|n/?an?|null").any()):
        return False
    letters = r"|^.{0,2}$|^\w\W\w$" * (not table.headings[label])  # under a heading, A and B may be stations
    coded = all(re.search(rf"^(true|false)$|{_RAW}|{_CHECKED}{letters}", plain(name)) for name in names.unique())
    if returns or (coded and label > column):  # like a code of quality, unless the flows leap with it
        flows = each(table.cells[column], number, float)
        return any(_leaps(flows[max(start - 5, 0) : start], flows[start : start + 5]) for start in starts[1:])
    return True


def _tells_the_time(name: str, day: pd.Timestamp) -> bool:
    """Whether a label is the month, the year or the water year of its first day."""
    year = re.search(r"(?<!\d)\d{4}(?!\d)", name)
    return abs(int(year[0]) - day.year) < 2 if year else month_number(name) == day.month


def _leaps(before: Array, after: Array) -> bool:
    """Whether the flows on one side are all over twice those on the other."""
    one, other = before[before > 0], after[after > 0]
    return bool(len(one) and len(other) and (one.min() > 2 * other.max() or other.min() > 2 * one.max()))


def _listed(names: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:12]) + " and others" * (len(names) > 12)
