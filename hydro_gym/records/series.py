"""Choosing the columns of a table of several series."""

import re
from collections.abc import Iterable
from typing import Any, Literal

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.records.columns import choose_column, counts_rows, has_numbers, listed
from hydro_gym.records.tables.layout import NoTable
from hydro_gym.records.tables.table import Table
from hydro_gym.records.units import holds, is_unit
from hydro_gym.records.words import words
from hydro_gym.rivers.river import MAX_SERIES

Asked = tuple[str, ...] | Literal["all"]


def series_asked(series: Any, column: str | int | None) -> Asked:
    """`series=`, checked. No names, which is what a river of one total inflow has, ask for nothing."""
    if series is not None and not isinstance(series, Iterable):
        raise InputError(f'--series takes a list of headings, or "all", not {series!r:.80}.')
    asked = () if series is None else (series,) if isinstance(series, str) else tuple(map(str, series))
    _check_count(len(asked), "--series names")
    if asked and column is not None:
        raise InputError("--column reads one flow, and --series reads several. Choose one.")
    return "all" if isinstance(series, str) and series == "all" else asked


def choose_series(table: Table, asked: Asked, column: str | int | None) -> tuple[dict[int, str], str]:
    """Each column to read with its name as a series, which is empty if it is the only one; and why they were taken."""
    names = {i: name for i, name in table.headings.items() if name and i >= 0}
    if not asked and (column is not None or not _by_catchment(table, [*names.values()])):
        only, why = choose_column(table, column)
        return {only: ""}, why
    if not names:
        raise NoTable("its columns have no headings, which --series needs. Add a row of names above them.")
    if asked and asked != "all":
        found = [_headed(table, names, name) for name in asked]
        if twice := [i for i in found if found.count(i) > 1]:
            raise InputError(f"--series names the column {listed(table, twice[:1])} twice.")
        return dict(zip(found, asked, strict=True)), "chosen by name"

    numeric = [i for i in table.headings if has_numbers(table, i)]
    found = [i for i in numeric if i in names and holds(names[i]) in ("flow", "")]
    _check_count(len(found), "it has")
    found = [i for i in found if holds(names[i]) or not counts_rows(table, i)]
    if not found:
        raise NoTable(
            f"no column of flows was found. Name them with --series; the columns are: {listed(table, names)}."
        )
    if left := [i for i in numeric if i not in found and (i in names or i > found[0])]:
        table.notes.append(f"Columns not read as series: {listed(table, left)}. List them with --series if they are.")
    short = [_short(names[i]) for i in found]
    series = short if len(set(short)) == len(short) else [names[i] for i in found]
    if same := [i for i, name in zip(found, series, strict=True) if series.count(name) > 1]:
        raise InputError(f"several columns have the same heading: {listed(table, same)}. Give each series its own.")
    return dict(zip(found, series, strict=True)), "chosen with --series all" if asked else "each headed as a catchment"


def _check_count(count: int, what: str) -> None:
    if count > MAX_SERIES:
        raise InputError(f"{what} {count:,} series, and the limit is {MAX_SERIES}. Name fewer with --series.")


def _by_catchment(table: Table, names: list[str]) -> bool:
    """Whether a row above the headings is itself headed "catchment" and names the columns, as in JADE's files."""
    start = words(" ".join(["catchment", *map(_short, names[:2])]))
    places = len(names) > 1 and not any(holds(_short(name)) for name in names)  # and not "flow" and "rain"
    return places and any(words(line).startswith(start) for line in table.titles)


def _short(heading: str) -> str:
    """A series' name: its heading's top row, without a unit."""
    name = " ".join(heading.split(" | ")[0].split())
    found = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]", name)
    return found[1] if found and is_unit(found[2]) else name


def _headed(table: Table, names: dict[int, str], asked: str) -> int:
    """Unlike with --column, first words are not enough: a river that lacks its series must not take a neighbour's."""
    found = [i for i, name in names.items() if asked in (name, _short(name))]
    found = found or [
        i for i, name in names.items() if asked and words(asked) in map(words, [name, *map(_short, name.split(" | "))])
    ]
    if not found:
        raise NoTable(
            f"it lacks a series. {unknown('heading', asked, [_short(name)[:40] for name in names.values()][:40])}"
        )
    if len(found) > 1:
        raise InputError(f"the series {asked!r} fits several columns: {listed(table, found)}. Give the whole heading.")
    return found[0]
