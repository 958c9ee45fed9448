"""Finding a table's headings, its dates and its column of flows among its first rows."""

import re
from collections import defaultdict
from dataclasses import dataclass

from hydro_gym.errors import InputError
from hydro_gym.inflows.records.dates import is_date
from hydro_gym.inflows.records.flow_units import units_in
from hydro_gym.inflows.records.flows import is_number
from hydro_gym.inflows.records.headings import TIME_ROLES, mentions, plain, role_of, words
from hydro_gym.inflows.records.rows import HEAD, Row
from hydro_gym.units import WEEKS

LEVELS = "it holds water levels, not flows. Download the station's flow (discharge, débit) file instead."


class NoFlows(InputError):
    """There is no table of flows here; another sheet may have one."""


@dataclass(frozen=True)
class Layout:
    """Where things are in a table. Columns count from 0."""

    start: int
    """The index of the first row below the headings."""
    headings: list[str]
    """Empty for a table without any."""
    titles: str
    """The text above the headings."""
    columns: dict[str, int]
    """The columns that tell the time or describe the flow, by their role."""
    across: dict[int, str]
    """For a table of years by weeks, the week or the year of each column of flows."""


def find_layout(head: list[Row]) -> Layout:
    """The layout of the table that these rows begin."""
    rows = [cells for _, cells in head]
    dated = _date_column(rows)
    return _numbered_layout(rows) if dated is None else _dated_layout(rows, dated)


def flow_column(layout: Layout, head: list[Row], column: str | int | None, notes: list[str]) -> int:
    """The column of flows: the one asked for, or the only one that can be."""
    rows = [cells for _, cells in head[layout.start :]]
    if "date" in layout.columns:
        rows = [row for row in rows if _has_date(row, layout.columns["date"])]
    width = max([len(layout.headings), *map(len, rows)])
    names = layout.headings + [""] * (width - len(layout.headings))
    roles = ["flow" if units_in(name) and role_of(name) != "flag" else role_of(name) for name in names]
    free = [i for i in range(width) if i not in layout.columns.values() and roles[i] not in TIME_ROLES]

    def listed(columns: list[int]) -> str:
        return ", ".join(f"{i + 1} ({names[i][:40]!r})" if names[i] else str(i + 1) for i in columns[:12]) or "none"

    def numeric(i: int) -> bool:
        cells = [row[i] for row in rows if i < len(row) and row[i]]
        if roles[i] == "flow":  # it may begin with a long gap
            return len(set(cells)) < 2 or any(re.search(r"\d", cell) for cell in cells)
        return any(map(is_number, cells)) or (bool(names[i]) and not cells and len(head) == HEAD)

    if column is not None:
        found = [i for i in free if words(names[i]) == words(str(column)) != ""]
        found = found or [i for i in free if str(i + 1) == str(column)]
        found = found or [i for i in free if f"{words(names[i])} ".startswith(f"{words(str(column))} ")]
        if len(found) != 1:
            raise InputError(f"--column {column!r} does not name one column. Choose from: {listed(free)}.")
        if roles[found[0]] == "level":
            notes.append(f"The column {names[found[0]]!r} was read as flows, though its heading speaks of levels.")
        return found[0]
    found = [i for i in free if roles[i] == "flow" and numeric(i)]
    if not found:
        found = [i for i in free if not roles[i] and numeric(i)]
        if "level" in roles or ("parameter" not in layout.columns and titled_as_levels(layout.titles)):
            unknown = [i for i in found if names[i]]
            raise NoFlows(LEVELS + (f" If {listed(unknown)} is a flow, pass it as --column." if unknown else ""))
        if len(found) == 1 and names[found[0]] and "parameter" not in layout.columns:
            notes.append(f"The column {names[found[0]][:40]!r} was read as the flow.")
    if not found:
        raise NoFlows(f"no column of flows was found. Name it with --column; the columns are: {listed(free)}.")
    if len(found) > 1:
        raise InputError(f"more than one column may hold the flow: {listed(found)}. Choose one with --column.")
    return found[0]


def own_dates(layout: Layout, flow: int) -> int:
    """The column of dates that goes with a column of flows. Tables that stand side by side each have their own."""
    dated = [i for i, name in enumerate(layout.headings) if role_of(name) == "date"]
    starts = [i for i in dated if i - 1 not in dated]
    if len(starts) > 1 and starts[0] < flow < len(layout.headings) and starts[-1] < len(layout.headings) - 1:
        return max(i for i in starts if i < flow)
    return layout.columns["date"]


def titled_as_levels(titles: str) -> bool:
    """Whether the text above a table says that it holds levels. In Quebec's files only a geodetic datum tells."""
    return "constante geodesique" in plain(titles) or (
        mentions(titles, "level") and not mentions(titles, "flow") and not units_in(titles)
    )


def _numbered_layout(rows: list[list[str]]) -> Layout:
    """A table without dates, whose headings name the year and the day or the week."""
    for index, row in enumerate(rows):
        headings = _uncommented(row)
        columns = _roles(headings)
        if across := _across(headings, columns):
            key = "week" if "week" in columns else "year"
            return Layout(index + 1, headings, _text(rows[:index]), {key: columns.get(key, 0)}, across)
        if "year" in columns and ({"month", "day"} <= set(columns) or {"week", "day of year"} & set(columns)):
            columns.pop("date", None)
            return Layout(index + 1, _joined(rows, index, headings), _text(rows[:index]), columns, {})
    raise NoFlows(
        "no table of dated flows was found. It needs a column of dates such as 1990-01-31 (in a spreadsheet, "
        "formatted as dates), or columns headed year, month and day, or year and week, or year and 1 to 52."
    )


def _dated_layout(rows: list[list[str]], dated: int) -> Layout:
    """A table with a column of dates. Its headings, if any, are the nearest row above that names that column."""
    first = _first_of_run(rows, dated)
    width = len(rows[first])
    candidates = []
    for index in reversed(range(first)):
        headings = _uncommented(rows[index])
        if len(headings) == width - 1 and _roles(headings).get("date") == dated - 1:
            headings.insert(0, "")  # R gives its row names no heading
        if len(headings) > max(dated, 1) and not any(map(is_date, headings)):
            if role_of(headings[dated]) in TIME_ROLES and any(headings[:dated] + headings[dated + 1 :]):
                candidates = [(index, headings)]
                break
            if index == first - 1 and len(headings) == width and any(headings[1:]):
                candidates = [(index, headings)]
    if not candidates:
        first = next(i for i, row in enumerate(rows) if _has_date(row, dated) and (i >= first or is_number(row[-1])))
        return Layout(first, [], _text(rows[:first]), {"date": dated}, {})
    ((index, headings),) = candidates
    columns = {
        role: i
        for role, i in _roles(headings).items()
        if i != dated and role in ("time", "minute", "unit", "parameter", "station")
    }
    titles = _text([row for row in rows[:first] if row is not rows[index] and not _has_date(row, dated)])
    return Layout(index + 1, _joined(rows, index, headings), titles, {**columns, "date": dated}, {})


def _uncommented(row: list[str]) -> list[str]:
    return [row[0].lstrip("#% "), *row[1:]] if row[0] not in ("#", "%") or len(row) == 1 else row[1:]


def _joined(rows: list[list[str]], index: int, headings: list[str]) -> list[str]:
    """Headings that take two rows, names above units, as one."""
    for row in rows[index + 1 : index + 2]:
        # USGS files put the fields' widths here, such as 14n.
        if len(row) == len(headings) and not any(is_date(c) or is_number(c) or re.fullmatch(r"\d+n", c) for c in row):
            headings = [f"{name} {unit}".strip() for name, unit in zip(headings, row, strict=True)]
    for row in rows[max(index - 1, 0) : index]:
        if len(row) == len(headings) and any(row[1:]):
            pairs = zip(row, headings, strict=True)
            headings = [f"{top} {name}".strip() if role_of(top) and not role_of(name) else name for top, name in pairs]
    return headings


def _roles(headings: list[str]) -> dict[str, int]:
    """The first column in each role that tells the time or describes the flow."""
    roles = reversed([(role_of(heading), i) for i, heading in enumerate(headings[:100])])
    return {role: i for role, i in roles if role in (*TIME_ROLES, "unit", "parameter", "station")}


def _across(headings: list[str], columns: dict[str, int]) -> dict[int, str]:
    if "week" in columns:
        years = {i: name for i, name in enumerate(headings) if re.fullmatch(r"\d{4}", name)}
        return {} if "year" in columns else years
    found = {i: re.fullmatch(r"[^\W\d]*[ .]?(\d\d?)", name) for i, name in enumerate(headings)}
    weeks = {i: int(match[1]) for i, match in found.items() if match and i != columns.get("year", 0)}
    low = min(weeks.values(), default=0)
    if low > 1 or len(weeks) not in (WEEKS, WEEKS + 1) or sorted(weeks.values()) != list(range(low, low + len(weeks))):
        return {}
    return {i: str(week - low + 1) for i, week in weeks.items()}


def _date_column(rows: list[list[str]]) -> int | None:
    """The column with the most different dates, unless they are so few that they belong to titles."""
    dates = defaultdict(set)
    for row in rows:
        for i, cell in enumerate(row[:100]):
            if is_date(cell):
                dates[i].add(cell)
    best = max(sorted(dates), key=lambda i: len(dates[i]), default=None)
    numbered = sum(len(row) > 2 and any(map(is_number, row[:3])) for row in rows)
    return best if best is not None and 3 * sum(_has_date(row, best) for row in rows) >= min(numbered, 30) else None


def _has_date(row: list[str], column: int) -> bool:
    return column < len(row) and is_date(row[column]) and not row[0].startswith("#")


def _first_of_run(rows: list[list[str]], column: int) -> int:
    """Where dates begin in earnest. A title may hold a date too, but not ten in a row."""
    dated = "".join("x" if _has_date(row, column) else " " for row in rows)
    return next((dated.index("x" * run) for run in range(10, 0, -1) if "x" * run in dated), 0)


def _text(rows: list[list[str]]) -> str:
    return "\n".join(" ".join(row).strip()[:500] for row in rows)
