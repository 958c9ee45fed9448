"""Choosing the columns of a table of several series."""

import re
from collections.abc import Iterable
from typing import Any, Literal

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.records.columns import (
    Choice,
    choose_column,
    counts_rows,
    free_columns,
    has_numbers,
    listed,
    role,
    titled_as_levels,
)
from hydro_gym.records.flow_units import is_unit
from hydro_gym.records.headings import words
from hydro_gym.records.layout import Layout, NoFlows, Rows, column_of
from hydro_gym.records.stated_unit import LEVELS
from hydro_gym.rivers.river import MAX_SERIES

Asked = tuple[str, ...] | Literal["all"]


def series_asked(series: Any, column: str | int | None) -> Asked:
    """`series=`, checked. No names, which is what a river of one total inflow has, ask for nothing."""
    if isinstance(series, str):
        asked: Asked = "all" if series == "all" else (series,)
    elif series is None or isinstance(series, Iterable):
        asked = () if series is None else tuple(map(str, series))
        _check_count(len(asked), "--series names")
    else:
        raise InputError(f'--series takes a list of headings, or "all", not {series!r:.80}.')
    if asked and column is not None:
        raise InputError("--column reads one flow, and --series reads several. Choose one.")
    return asked


def choose_series(
    layout: Layout, rows: Rows, more_rows: bool, notes: list[str], asked: Asked, column: str | int | None
) -> Choice:
    """The series asked for; or all, if the table says that each column is a catchment; or else one column."""
    names, free = free_columns(layout, rows)
    headed = [i for i in free if names[i]]
    if not asked and (column is not None or not _by_catchment(layout, [names[i] for i in headed])):
        return choose_column(layout, rows, more_rows, notes, column)
    if not headed:
        raise NoFlows("its columns have no headings, which --series needs. Add a row of names above them.")
    if titled_as_levels(layout.titles) and not any(role(names[i]) == "flow" for i in headed):
        raise NoFlows(LEVELS)
    if asked and asked != "all":
        found = [_headed(names, headed, name) for name in asked]
        if twice := [i for i in found if found.count(i) > 1]:
            raise InputError(f"--series names the column {listed(names, twice[:1])} twice.")
        return Choice(dict(zip(found, asked, strict=True)), names, "chosen by name")

    found = [i for i in headed if role(names[i]) in ("flow", "")]
    found = [i for i in found if has_numbers(rows, i) or (more_rows and not column_of(rows, i))]
    _check_count(len(found), "it has")
    found = [i for i in found if role(names[i]) or not counts_rows(column_of(rows, i))]
    if not found:
        raise NoFlows(f"no column of flows was found. Name them with --series; the columns are: {listed(names, free)}.")
    if left := [i for i in free if i not in found and has_numbers(rows, i) and (names[i] or i > found[0])]:
        notes.append(f"Columns not read as series: {listed(names, left)}. List the series with --series if they are.")
    short = [_short(names[i]) for i in found]
    series = short if len(set(short)) == len(short) else [names[i] for i in found]
    if same := [i for i, name in zip(found, series, strict=True) if series.count(name) > 1]:
        raise InputError(f"several columns have the same heading: {listed(names, same)}. Give each series its own.")
    why = "chosen with --series all" if asked else "each headed as a catchment"
    return Choice(dict(zip(found, series, strict=True)), names, why)


def _check_count(count: int, what: str) -> None:
    if count > MAX_SERIES:
        raise InputError(f"{what} {count:,} series, and the limit is {MAX_SERIES}. Name fewer with --series.")


def _by_catchment(layout: Layout, names: list[str]) -> bool:
    """Whether a row above the headings is itself headed "catchment" and names the columns, as in JADE's files."""
    start = words(" ".join(["catchment", *map(_short, names[:2])]))
    places = len(names) > 1 and not any(role(_short(name)) for name in names)  # and not "flow" and "rain"
    return places and any(words(line).startswith(start) for line in layout.titles.splitlines())


def _short(heading: str) -> str:
    """A series' name: its heading's top row, without a unit."""
    name = heading.split(" | ")[0]
    found = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]", name)
    return found[1] if found and is_unit(found[2]) else name


def _headed(names: list[str], columns: list[int], asked: str) -> int:
    """Unlike with --column, first words are not enough: a river that lacks its series must not take a neighbour's."""
    found = [i for i in columns if asked in (names[i], _short(names[i]))]
    found = found or [
        i for i in columns if words(asked) in map(words, [names[i], *map(_short, names[i].split(" | "))]) and asked
    ]
    if not found:
        raise NoFlows(f"it lacks a series. {unknown('heading', asked, [_short(names[i])[:40] for i in columns[:40]])}")
    if len(found) > 1:
        raise InputError(f"the series {asked!r} fits several columns: {listed(names, found)}. Give the whole heading.")
    return found[0]
