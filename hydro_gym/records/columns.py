"""Choosing the column of flows."""

import re
from collections.abc import Iterable

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.records.tables.cells import each, is_number, number
from hydro_gym.records.tables.layout import NoTable
from hydro_gym.records.tables.table import Table
from hydro_gym.records.units import has_flow_unit, holds, units_in, without_units
from hydro_gym.records.words import QUANTITIES, names_flow, other_words, plain, quantity_in, words

_CODES = 12
"""A column of no more whole numbers than this holds codes, not flows."""


def choose_column(table: Table, asked: str | int | None) -> tuple[int, str]:
    """The column asked for, or the only one that can be the flow; and why it was taken."""
    names = table.headings
    roles = {i: holds(name) for i, name in names.items()}
    # Where the last heading has no cells, a flow's name over words of quality is a title that stands among them.
    idle = [i for i in names if roles[i] == "flow" and not has_numbers(table, i) and not table.values(max(names))]
    idle = [
        i for i in idle if any(not re.fullmatch(r"(?i)\W*(n\W?an?|null|missing)?", cell) for cell in table.values(i))
    ]
    table.titles.extend(names[i] for i in idle)
    if asked is not None:
        column = named_column(table, str(asked))
        if roles[column] in QUANTITIES:
            table.notes.append(f"{table.title(column)} was read as flows, though it speaks of {roles[column]}.")
        return column, "chosen with --column"

    found = [i for i in names if roles[i] in ("flow", "") and i not in idle and _may_be_measured(table, i)]
    named = [i for i in found if roles[i] == "flow"]
    others = [role for role in roles.values() if role in QUANTITIES]
    if not named and others and ("water levels" in others or not found):
        way_on = f" If {listed(table, found)} is a flow, pass it as --column." if found else ""
        raise NoTable(f"no column of flows was found: {not_flows(others[0])}{way_on}")
    if not found:
        raise NoTable(f"no column of flows was found. Name it with --column; the columns are: {listed(table, names)}.")
    if named and not any(_is_plain(names[i]) for i in named):  # "inflow to storage" is no storage
        found += [i for i in names if roles[i] in QUANTITIES and names_flow(names[i])]
    if any(names[i] for i in named):  # cells beyond the headings are no column
        found = [i for i in found if i <= max(i for i in names if names[i])]
    left = _without_codes(table, _by_units(table, found, named), named)
    named = [i for i in left if i in named]
    if len(left) > 1 and len(named) == 1 and _is_plain(names[named[0]]) and has_flow_unit(names[named[0]]):
        rivals = listed(table, (i for i in left if i not in named))
        table.notes.append(f"{table.title(named[0])} was read, not {rivals}. Pass --column if that is wrong.")
        return named[0], "the only one headed as a flow with its unit"
    if len(left) > 1:
        raise InputError(
            f"more than one column may hold the flow: {listed(table, left)}. Choose one with --column, "
            "or read several as series with --series A,B or --series all."
        )
    return left[0], "headed as a flow" if named else "the only one that can be a flow"


def not_flows(quantity: str) -> str:
    return f"it holds {quantity}, not flows. Download the flow (discharge or inflow) instead."


def check_titles(table: Table, heading: str) -> None:
    """Refuse if only the titles say what the table holds, and that is no flow. Lines with figures do not count."""
    if names_flow(heading):
        return
    if any("constante geodesique" in words(line) for line in table.titles):  # in Quebec's files, only this tells
        raise NoTable(not_flows("water levels"))
    for line in [] if any(map(names_flow, table.titles)) else table.titles:
        has_figure = re.search(r"\d", re.sub(r"\b(19|20)\d\d\b|\(.*?\)", "", without_units(line)))
        quantity = "" if has_figure else quantity_in(line)
        if quantity and not (quantity == "water levels" and any(map(has_flow_unit, [heading, *table.titles]))):
            raise NoTable(f"a title says {line[:60]!r}, so {not_flows(quantity)} If they are flows, pass --column.")


def named_column(table: Table, asked: str, flag: str = "--column") -> int:
    names, wanted = table.headings, words(asked)
    found = [i for i in names if names[i] == asked]
    found = found or [i for i in names if wanted and wanted in map(words, [names[i], *names[i].split(" | ")])]
    found = found or [i for i in names if str(i + 1) == asked]
    found = found or [i for i in names if wanted and f"{words(names[i])} ".startswith(f"{wanted} ")]
    if len(found) != 1:
        raise InputError(f"{flag} {asked!r} does not name one column. Choose from: {listed(table, names)}.")
    return found[0]


def has_numbers(table: Table, column: int) -> bool:
    return any(map(is_number, table.values(column)[:100]))


def counts_rows(table: Table, column: int) -> bool:
    """Whether a column counts up by ones, as rows and days do."""
    steps = np.diff(each(table.cells[column].dropna()[:1000], number, float).clip(-1e18, 1e18))
    return len(steps) > 20 and bool((np.abs(steps) == 1).mean() > 0.9 and abs(np.nanmean(np.sign(steps))) > 0.8)


def listed(table: Table, columns: Iterable[int]) -> str:
    names = [f"{i + 1} ({table.title(i)})" if table.headings[i] else str(i + 1) for i in sorted(columns) if i >= 0]
    return (", ".join(names[:12]) or "none") + f" and {len(names) - 12} more" * (len(names) > 12)


def _may_be_measured(table: Table, column: int) -> bool:
    """A column that is headed as a flow stays in the running when it is empty or ill written, so that this is told."""
    values = table.values(column)[:100]
    headed = holds(table.headings[column]) == "flow" and (len(values) < 2 or re.search(r"\d", "".join(values)))
    return bool(headed) or has_numbers(table, column)


def _is_plain(name: str) -> bool:
    """Whether a heading names the flow and no special part of it, unlike "baseflow" or "flow to canal"."""
    text = without_units(name)
    return not other_words(text) or not names_flow(text)


def _by_units(table: Table, found: list[int], named: list[int]) -> list[int]:
    """Without the columns whose unit is none of flow, if another is surely a flow. Thousands of cfs are a flow too."""
    names = table.headings
    kinds = {i: [unit.kind for unit in units_in(names[i])] for i in found}
    watery = {i: without_units(names[i]) != plain(names[i]) and "km" not in words(names[i]) for i in found}
    usable = [i for i in found if not kinds[i] or watery[i]]
    if any(kinds[i] or (i in named and _is_plain(names[i])) for i in usable):
        return usable
    return [i for i in found if i in named or not named or "length" not in kinds[i]]


def _without_codes(table: Table, found: list[int], named: list[int]) -> list[int]:
    """Without the columns of unknown heading that number the rows, or that hold codes while another varies."""
    codes = []
    for i in found:
        values = {number(cell) for cell in table.values(i)[:100] if is_number(cell)}
        # Without headings, digits after a whole number may be its decimals, cut off at a comma.
        cut = not table.headings[i] and i - 1 in found and all(map(str.isdecimal, table.values(i - 1)))
        if len(values) < 2 or (len(values) <= _CODES and all(map(float.is_integer, values)) and not cut):
            codes.append(i)
    varied = [i for i in found if i not in codes and (i in named or not counts_rows(table, i))]
    return [
        i for i in found if i in named or i in varied or (not varied and i in codes and i > table.date_column)
    ] or found
