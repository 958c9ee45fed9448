"""Choosing the column of flows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.records.flow_units import spaced, units_in, without_units
from hydro_gym.records.flows import is_number, rough_values
from hydro_gym.records.headings import TIME_ROLES, mentions, other_words, plain, role_of, words
from hydro_gym.records.labels import Label
from hydro_gym.records.layout import Layout, NoFlows, Rows, column_of
from hydro_gym.records.stated_unit import LEVELS, claims_in

_CODES = 12
"""A column of no more whole numbers than this holds codes, not flows."""


@dataclass(frozen=True)
class Choice:
    """The columns to read."""

    columns: dict[int, str]
    """Each one's name as a series, which is empty in a record of one series."""
    names: list[str]
    why: str
    codes: tuple[int, ...] = ()
    """Rival columns that were passed over because their first rows look like codes."""
    titles: str = ""
    """Headings with no numbers under them, which speak of the whole table."""

    def confirm(self, labels: Sequence[Label]) -> None:
        """Refuse if, with all rows read, a column that was taken for codes is a rival after all."""
        names = {label.column: label.names for label in labels}
        if rivals := [i for i in self.codes if i not in names or not _are_codes(names[i])]:
            raise _several(self.names, sorted([*self.columns, *rivals]))


Chooser = Callable[[Layout, Rows, bool, list[str]], Choice]
"""Takes a table's layout, its first rows, whether more follow, and the notes to add to."""


def free_columns(layout: Layout, rows: Rows) -> tuple[list[str], list[int]]:
    """Every column's heading, and the columns that do not tell the time."""
    names = layout.headings + [""] * (max(map(len, rows), default=0) - len(layout.headings))
    free = [i for i, name in enumerate(names) if i not in layout.columns.values() and role(name) not in TIME_ROLES]
    return names, list(layout.series) or free


def choose_column(layout: Layout, rows: Rows, more_rows: bool, notes: list[str], asked: str | int | None) -> Choice:
    """The column asked for, or the only one that can be the flow, going by the table's first rows."""
    filled = max(map(len, rows), default=0)
    names, free = free_columns(layout, rows)
    roles = [role(name) for name in names]
    # Where the heading is wider than the rows, a flow's name over words or over nothing is a title.
    idle = [i for i in free if filled < len(names) and roles[i] == "flow" and not has_numbers(rows, i)]
    if not any(has_numbers(rows, i) for i in free if not roles[i]):
        idle = []
    titles = "\n".join(names[i] for i in idle)
    if asked is not None:
        column = named_column(names, free, str(asked))
        if roles[column] == "level":
            notes.append(f"The column {names[column]!r} was read as flows, though its heading speaks of levels.")
        return Choice({column: ""}, names, "chosen with --column", titles=titles)

    def numeric(i: int) -> bool:
        cells = column_of(rows, i)
        if roles[i] == "flow":  # it may begin with a long gap
            return len(set(cells)) < 2 or any(re.search(r"\d", cell) for cell in cells)
        return any(map(is_number, cells)) or (bool(names[i]) and not cells and more_rows)

    found = [i for i in free if roles[i] in ("flow", "") and i not in idle and numeric(i)]
    named = [i for i in found if roles[i] == "flow"]
    if not named and ("level" in roles or ("parameter" not in layout.columns and titled_as_levels(layout.titles))):
        unknown = listed(names, [i for i in found if names[i]])
        raise NoFlows(LEVELS + f" If {unknown} is a flow, pass it as --column." * (unknown != "none"))
    if not found:
        raise NoFlows(f"no column of flows was found. Name it with --column; the columns are: {listed(names, free)}.")
    if named and not any(_is_plain(names[i]) for i in named):  # "Rainy River inflow" is no rain
        found += [i for i in free if roles[i] == "other" and mentions(names[i], "flow") and numeric(i)]

    if named:  # cells beyond the headings are no column
        found = [i for i in found if i < len(layout.headings)]

    found = _by_units(found, named, names)
    left = _without_codes(found, named, rows, layout, more_rows)
    codes = tuple(
        i for i in found if i not in left and i > min(layout.columns.values()) and _are_codes(column_of(rows, i))
    )
    named = [i for i in left if i in named]
    if len(left) > 1 and len(named) == 1 and _is_plain(names[named[0]]) and units_in(names[named[0]]):
        rivals = listed(names, [i for i in left if i not in named])
        notes.append(f"The column {names[named[0]][:40]!r} was read, not {rivals}. Pass --column if that is wrong.")
        return Choice({named[0]: ""}, names, "the only one headed as a flow with its unit", titles=titles)
    if len(left) > 1:
        raise _several(names, sorted(left))
    if not named and names[left[0]] and "parameter" not in layout.columns:
        notes.append(f"The column {names[left[0]][:40]!r} was read as the flow.")
    if named and _is_plain(names[named[0]]) and units_in(names[named[0]]):
        codes = ()
    why = "headed as a flow" if named else "the only one that can be a flow"
    return Choice({left[0]: ""}, names, why, codes, titles)


def titled_as_levels(titles: str) -> bool:
    """Whether the text above a table says that it holds levels. In Quebec's files only a geodetic datum tells."""
    return "constante geodesique" in plain(titles) or (
        mentions(titles, "level") and not mentions(titles, "flow") and not units_in(titles)
    )


def role(name: str) -> str:
    """As `role_of`, but a unit of flow also makes a heading a flow's."""
    said = role_of(name)
    return "flow" if said != "flag" and (units_in(name) or (not said and mentions(spaced(name), "flow"))) else said


def _is_plain(name: str) -> bool:
    """Whether a heading names the flow and no special part of it, unlike "baseflow" or "flow to canal"."""
    text = without_units(name)
    return not other_words(text) or not mentions(text, "flow")


def has_numbers(rows: Rows, column: int) -> bool:
    return any(map(is_number, column_of(rows, column)))


def _by_units(found: list[int], named: list[int], names: list[str]) -> list[int]:
    """Without the columns whose unit is none of flow, if another is surely a flow."""
    claims = {i: claims_in(names[i]) for i in found}
    faults = {i: claims[i][0].fault for i in found if claims[i] and claims[i][0].fault}
    usable = [i for i in found if i not in faults]
    if any(claims[i] or (i in named and _is_plain(names[i])) for i in usable):
        # Thousands of cubic feet are a flow too; litres for each km² are not.
        return [i for i in found if i in usable or (units_in(names[i]) and "km" not in plain(names[i]))]
    return [i for i in found if i in named or faults.get(i) != "level"] if named else found


def _without_codes(found: list[int], named: list[int], rows: Rows, layout: Layout, more_rows: bool) -> list[int]:
    """Without the columns of unknown heading that number the rows, or that hold codes while another varies."""
    cells, first_date = {i: column_of(rows, i) for i in found}, min(layout.columns.values())

    def keep(columns: list[int], is_label: Callable[[int], bool]) -> list[int]:
        return [i for i in columns if i in named or not is_label(i)] or columns

    found = keep(found, lambda i: _are_codes(cells[i]) and (i < first_date or (bool(named) and not cells[i])))
    found = keep(found, lambda i: counts_rows(cells[i]))
    begins_dry = more_rows and any(max(rough_values(cells[i]), default=0) <= 0 for i in found if i in named)
    if begins_dry or any(not _are_codes(cells[i]) for i in found):
        # Without headings, digits after a whole number may be its decimals, cut off at a comma.
        cut = [i + 1 for i in found if not layout.headings and all(map(str.isdecimal, cells[i]))]
        found = keep(found, lambda i: _are_codes(cells[i]) and i not in cut)
    return found


def _are_codes(cells: Sequence[str]) -> bool:
    values = set(rough_values(list(set(cells))))
    return len(values) < 2 or (len(values) <= _CODES and all(value.is_integer() for value in values))


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether a column counts up by ones, as rows and days do."""
    steps = np.diff(rough_values(cells))
    return len(steps) > 20 and bool((np.abs(steps) == 1).mean() > 0.9 and abs(np.sign(steps).mean()) > 0.8)


def named_column(names: list[str], free: list[int], asked: str) -> int:
    wanted = words(asked)
    found = [i for i in free if names[i] == asked]
    found = found or [i for i in free if wanted and wanted in map(words, [names[i], *names[i].split(" | ")])]
    found = found or [i for i in free if str(i + 1) == asked]
    found = found or [i for i in free if wanted and f"{words(names[i])} ".startswith(f"{wanted} ")]
    if len(found) != 1:
        raise InputError(f"--column {asked!r} does not name one column. Choose from: {listed(names, free)}.")
    return found[0]


def _several(names: list[str], columns: list[int]) -> InputError:
    return InputError(
        f"more than one column may hold the flow: {listed(names, columns)}. Choose one with --column, "
        "or read several as series with --series A,B or --series all."
    )


def listed(names: list[str], columns: list[int]) -> str:
    text = ", ".join(f"{i + 1} ({names[i][:40]!r})" if names[i] else str(i + 1) for i in columns[:12])
    return (text or "none") + f" and {len(columns) - 12} more" * (len(columns) > 12)
