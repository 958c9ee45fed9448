"""From a sheet's rows to timed flows."""

import calendar
import re
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import chain, islice

from hydro_gym.errors import InputError
from hydro_gym.inflows.records.dates import is_date
from hydro_gym.inflows.records.flow_units import units_in
from hydro_gym.inflows.records.flows import is_number, is_whole
from hydro_gym.inflows.records.headings import role_of, words
from hydro_gym.inflows.records.layout import (
    LEVELS,
    Layout,
    NoFlows,
    find_layout,
    flow_column,
    own_dates,
    titled_as_levels,
)
from hydro_gym.inflows.records.rows import HEAD, MAX_ROWS, Row, Sheet


@dataclass
class Table:
    """A table's dates and flows as they are written, and the words that describe them."""

    delimiter: str
    titles: str
    weekly: bool
    """Whether its rows or columns are numbered weeks."""
    heading: str = ""
    dates: list[str] = field(default_factory=list)
    flows: list[str] = field(default_factory=list)
    lines: "array[int]" = field(default_factory=lambda: array("l"))
    notes: list[str] = field(default_factory=list)

    def add(self, line: int, when: str, flow: str) -> None:
        if len(self.lines) == MAX_ROWS:
            raise InputError(f"it has more than {MAX_ROWS:,} flows, the limit. Average it to days first.")
        self.lines.append(line)
        self.dates.append(when)
        self.flows.append(flow)


def read_table(sheet: Sheet, column: str | int | None) -> Table:
    """The dates and flows of a sheet, without its titles, footers and other columns."""
    head = list(islice(sheet.rows, HEAD))
    layout = find_layout(head)
    weekly = bool(layout.across) or ("week" in layout.columns and not {"day", "day of year"} & set(layout.columns))
    table = Table(sheet.delimiter, layout.titles, weekly)
    body = chain(head[layout.start :], sheet.rows)
    if not layout.across:
        _read_down(table, layout, body, flow_column(layout, head, column, table.notes))
    elif column is not None:
        raise InputError("it is a table of years by weeks, so --column does not apply. Use --years to choose years.")
    elif titled_as_levels(layout.titles):
        raise NoFlows(LEVELS)
    else:
        _read_across(table, layout, body)
    if not table.flows:
        raise NoFlows("it has headings, but no dated flows under them.")
    return table


def _read_across(table: Table, layout: Layout, body: Iterable[Row]) -> None:
    ((down, key),) = layout.columns.items()
    table.heading = layout.headings[key]
    if re.search(r"\b(water|hydro\w*|wy)\b", words(table.heading)):
        raise InputError("its weeks are those of water years. Give calendar years, with week 1 from 1 January.")
    pattern = r"(\d{1,4})(?:\.0)?" if down == "year" else r"(?:[ws][a-z]*[ ._]?)?(\d\d?)(?:\.0)?"
    for line, cells in body:
        label = re.fullmatch(pattern, cells[key], re.IGNORECASE) if key < len(cells) else None
        if not label or cells == layout.headings:
            continue
        if any(cells[len(layout.headings) :]) or (table.delimiter == " " and len(cells) < len(layout.headings) - 1):
            raise InputError(f"line {line} has {len(cells)} cells under {len(layout.headings)} headings. Correct it.")
        for i, across in layout.across.items():
            year, week = (label[1], across) if down == "year" else (across, label[1])
            table.add(line, _numbered(year, week, 7, line), cells[i] if i < len(cells) else "")


def _read_down(table: Table, layout: Layout, body: Iterable[Row], flow: int) -> None:
    columns, width = dict(layout.columns), len(layout.headings)
    if "date" in columns:
        columns["date"] = own_dates(layout, flow)
    key = columns.get("date", columns.get("year", 0))
    needed = max(flow, *columns.values()) + 1
    seen: dict[str, Counter[str]] = {role: Counter() for role in ("station", "unit", "parameter") if role in columns}
    others: list[Row] = []  # the rows since the last dated one
    skipped: list[int] = []
    for line, cells in body:
        cells += [""] * (needed - len(cells))
        if cells[0].startswith("#") or not (is_date(cells[key]) if "date" in columns else is_whole(cells[key])):
            others += [(line, cells)] if len(others) < HEAD else []
            continue
        if others:
            skipped += _interruptions(others, layout, key, flow, started=bool(table.flows))
            others = []
        if "parameter" in columns:
            if not _is_flow(parameter := cells[columns["parameter"]], seen["parameter"]):
                continue
            seen["parameter"][parameter] += 1
        if width and len(cells) > width and table.delimiter in (",", " ") and _is_split(cells, flow, width):
            raise InputError(
                f"line {line} has more cells than headings: is {cells[flow]}{table.delimiter}{cells[flow + 1]} one "
                "number? Save the file with semicolons or tabs between its cells."
            )
        for role in ("station", "unit"):
            if role in columns and cells[columns[role]]:
                seen[role][cells[columns[role]]] += 1
        table.add(line, _when(cells, columns, line), cells[flow])

    if "parameter" in columns and not table.flows:
        raise NoFlows("its parameter column marks no row as a flow. If it holds water levels, download the flows.")
    for role, counts in seen.items():
        # A column named ID may merely number the rows.
        if len(set(map(words, counts))) > 1 and (role != "station" or max(counts.values()) > 1):
            names = ", ".join(repr(name[:30]) for name in list(counts)[:3])
            raise InputError(f"it mixes several {role}s ({names}). Keep the rows of one.")
    if skipped:
        table.notes.append(f"Rows with a value but no date were left out: {len(skipped):,}, from line {skipped[0]}.")
    table.heading = " ".join([*layout.headings[flow : flow + 1], *seen.get("unit", ()), *seen.get("parameter", ())])
    if not units_in(table.titles):
        table.titles += "".join(f"\n{text}" for _, row in others[:20] if units_in(text := " ".join(row)[:500]))


def _interruptions(rows: list[Row], layout: Layout, key: int, flow: int, started: bool) -> list[int]:
    """The lines, among undated rows inside a table, that hold a value. A new table or a broken date is refused."""
    for line, cells in rows:
        if cells[0].startswith("#"):
            continue
        if cells[key][:1].isdecimal() and is_number(cells[flow]):
            raise InputError(f"line {line}: {cells[key][:40]!r} is not a date. Write it like 1990-01-31.")
        name = "".join(layout.headings[flow : flow + 1])
        renamed = role_of(cells[key]) in ("date", "year") and cells[flow] and not name.startswith(cells[flow])
        if started and renamed and not is_date(cells[flow]):
            raise InputError(f"line {line} starts a second table, of {cells[flow][:40]!r}. Keep one table in a file.")
    return [line for line, cells in rows if is_number(cells[flow]) and not cells[0].startswith("#")]


def _is_flow(parameter: str, known: Counter[str]) -> bool:
    """Canada's files number flows 1, and levels 2."""
    return parameter in known or (parameter != "2" and (parameter in ("1", "60") or role_of(parameter) == "flow"))


def _is_split(cells: list[str], flow: int, width: int) -> bool:
    """Whether a row is too long because a number's own comma or space was taken for a delimiter."""
    rest = "".join(cells[flow + 1 : flow + 2])
    return cells[flow].isdecimal() and rest[:1].isdecimal() and (any(cells[width:]) or flow + 1 < width)


def _when(cells: list[str], columns: dict[str, int], line: int) -> str:
    """A row's date and time as one text."""
    part = {role: cells[i].removesuffix(".0") for role, i in columns.items()}
    if "date" in part:
        when = cells[columns["date"]]
    elif "month" in part and "day" in part:
        when = f"{part['year'].zfill(4)}-{part['month']}-{part['day']}"
    elif "day of year" in part:
        when = _numbered(part["year"], part["day of year"], 1, line)
    else:
        when = _numbered(part["year"], part["week"].lstrip("WwSs"), 7, line)
    time = part.get("time", "")
    if time.isdecimal() and len(time) <= 4:
        time = f"{time[:-2]}:{time[-2:]}" if len(time) > 2 else f"{time}:{part.get('minute', '').zfill(2)}"
    return f"{when} {time}" if time[:1].isdecimal() and ":" not in when and not is_date(time) else when


def _numbered(year: str, number: str, days: int, line: int) -> str:
    """The date on which a year's numbered day or week begins."""
    if number.isdecimal() and len(number) < 4 and 0 < int(year) <= date.max.year:
        offset = (int(number) - 1) * days
        if 0 <= offset < 365 + calendar.isleap(int(year)):
            return str(date(int(year), 1, 1) + timedelta(offset))
    kind = "day" if days == 1 else "week"
    raise InputError(f"line {line}: the year {year} has no {kind} {number[:20]!r}. Number the {kind}s from 1.")
