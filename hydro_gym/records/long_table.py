"""Reading a table that has one time in each row."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice, tee

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.records.columns import Choice
from hydro_gym.records.dates import is_date, month_number
from hydro_gym.records.flows import is_number, is_whole
from hydro_gym.records.headings import role_of, words
from hydro_gym.records.labels import Label, Labeller, is_measure
from hydro_gym.records.layout import Layout, NoFlows, Rows, column_of
from hydro_gym.records.numbered import first_day
from hydro_gym.records.rows import HEAD, Row
from hydro_gym.records.stated_unit import speaks_of_unit
from hydro_gym.records.table import Column, Table

_LABELS = 30
"""Labels are looked for in this many first columns, and in those next to the flow."""


def read_down(blank: Table, layout: Layout, body: Iterable[Row], choice: Choice, sample: Rows) -> list[Table]:
    """The chosen columns of `body`, whose first rows are `sample`: a table for each column of dates that they use."""
    by_dates: dict[int, list[Column]] = {}
    for i, series in choice.columns.items():
        name = choice.names[i]
        account = f"{repr(name[:60]) if name else f'number {i + 1}'}, {choice.why}"
        by_dates.setdefault(_own_dates(layout, i), []).append(Column(i, name, account, series))
    titles = f"{blank.titles}\n{choice.titles}"
    tables = [
        Table(blank.sheet, titles, blank.weekly, blank.numbered, columns, notes=[*blank.notes])
        for columns in by_dates.values()
    ]
    for table, dates, rows in zip(tables, by_dates, tee(body, len(tables)), strict=True):
        _fill(table, layout, rows, choice, sample, layout.columns | ({"date": dates} if dates >= 0 else {}))
    return tables


def _fill(
    table: Table, layout: Layout, body: Iterable[Row], choice: Choice, sample: Rows, columns: dict[str, int]
) -> None:
    flows = [column.place for column in table.columns]
    near = [i for i in range(len(choice.names)) if i < _LABELS or any(abs(i - flow) < 3 for flow in flows)]
    near = [i for i in sorted({*near, *choice.codes}) if i not in choice.columns and i not in columns.values()]
    labeller = Labeller([i for i in near if not is_measure(choice.names[i], column_of(sample, i))])
    parameter, parameters = columns.pop("parameter", None), set[str]()
    sections: dict[int, str] = {}
    rows = _dated_rows(table, layout, body, flows, columns, sections)
    if parameter is not None:
        rows = (row for row in rows if _is_flow("".join(row[1][parameter : parameter + 1]), parameters))
    while batch := list(islice(rows, 500)):
        for line, cells in batch:
            table.add(line, _when(cells, columns, line), cells)
        labeller.add([cells for _, cells in batch])
    table.labels = labeller.labels(choice.names, flows[0]) + _section_labels(table, sections)
    choice.confirm(table.labels)

    if parameter is not None and not table.lines:
        raise NoFlows("its parameter column marks no row as a flow. If it holds water levels, download the flows.")
    if len(set(map(words, parameters))) > 1:
        names = ", ".join(repr(name[:30]) for name in sorted(parameters)[:3])
        raise InputError(f"it mixes several parameters ({names}). Keep the rows of one.")
    for column in table.columns:
        column.heading = " ".join([column.heading, *parameters])


def _dated_rows(
    table: Table,
    layout: Layout,
    body: Iterable[Row],
    flows: list[int],
    columns: dict[str, int],
    sections: dict[int, str],
) -> Iterator[Row]:
    """The table's own rows. The others become notes, titles, and `sections` by their lines."""
    key, is_key = (columns["date"], is_date) if "date" in columns else (columns["year"], is_whole)
    needed, width, delimiter = max(*flows, *columns.values()) + 1, len(layout.headings), table.sheet.delimiter
    others: list[Row] = []  # the rows since the last dated one
    skipped: list[int] = []
    started = False
    for row in body:
        line, cells = row
        cells += [""] * (needed - len(cells))
        if cells[0].startswith("#") or not is_key(cells[key]):
            others += [row] if len(others) < HEAD else []
            continue
        if others:
            skipped += _interruptions(others, layout, key, flows[0], started)
            sections |= {at: " ".join(filter(None, text))[:100] for at, text in others[:20] if started}
            others = []
        for flow in flows if width and len(cells) > width and delimiter in (",", " ") else ():
            if _is_split(cells, flow, width):
                raise InputError(
                    f"line {line} has more cells than headings: is {cells[flow]}{delimiter}{cells[flow + 1]} one "
                    "number? Save the file with semicolons or tabs between its cells."
                )
        started = True
        yield row
    if skipped:
        table.undated = len(skipped)
        table.notes.append(f"Rows with a value but no date were left out: {len(skipped):,}, from line {skipped[0]}.")
    if not any(map(speaks_of_unit, table.titles.splitlines())):
        table.titles += "".join(f"\n{text}" for _, row in others[:20] if speaks_of_unit(text := " ".join(row)[:500]))


def _section_labels(table: Table, sections: dict[int, str]) -> list[Label]:
    """A title such as "Station: A" that comes again inside the table with another name, as a column of stations."""
    for title in table.titles.splitlines()[-30:] if sections else ():
        found = re.fullmatch(r"(\W*[^\W\d]+(?:[^:]{0,20}:)?)\s*(\S.*)", title)
        if found and (":" in found[1] or role_of(found[1]) == "station") and not is_date(found[2]):
            later = {at: text[len(found[1]) :].strip() for at, text in sections.items() if text.startswith(found[1])}
            names = list(dict.fromkeys([found[2], *later.values()]))
            if 1 < len(names) < 100:
                codes = np.array([0, *map(names.index, later.values())])[np.searchsorted(list(later), table.lines)]
                return [Label(-1, found[1].strip("#: "), 1, names, codes)]
    return []


def _own_dates(layout: Layout, flow: int) -> int:
    """The column of dates that goes with a column of flows, or -1. Tables side by side each have their own."""
    if "date" not in layout.columns:
        return -1
    dated = [i for i, name in enumerate(layout.headings) if role_of(name) == "date"]
    starts = [i for i in dated if i - 1 not in dated]
    if len(starts) > 1 and starts[0] < flow < len(layout.headings) and starts[-1] < len(layout.headings) - 1:
        return max(i for i in starts if i < flow)
    return layout.columns["date"]


def _interruptions(rows: list[Row], layout: Layout, key: int, flow: int, started: bool) -> list[int]:
    """The lines, among undated rows inside a table, that hold a value. A new table or a broken date is refused."""
    for line, cells in rows:
        if cells[0].startswith("#"):
            continue
        if cells[key][:1].isdecimal() and is_number(cells[flow]):
            raise InputError(f"line {line}: {cells[key][:40]!r} is not a date. Write it like 1990-01-31.")
        name = "".join(layout.headings[flow : flow + 1])
        heads = role_of(cells[key]) in ("date", "year") or [cells[key]] == layout.headings[key : key + 1]
        renamed = heads and cells[flow] and not name.startswith(cells[flow]) and f"({cells[flow]})" not in name
        if started and renamed and not is_date(cells[flow]):
            raise InputError(f"line {line} starts a second table, of {cells[flow][:40]!r}. Keep one table in a file.")
    return [line for line, cells in rows if is_number(cells[flow]) and not cells[0].startswith("#")]


def _is_flow(parameter: str, known: set[str]) -> bool:
    """Whether a parameter is the flow; if so it joins the `known`. Canada's files number flows 1, and levels 2."""
    if parameter not in known and parameter != "2" and (parameter in ("1", "60") or role_of(parameter) == "flow"):
        known.add(parameter)
    return parameter in known


def _is_split(cells: list[str], flow: int, width: int) -> bool:
    """Whether a row is too long because a number's own comma or space was taken for a delimiter."""
    rest = "".join(cells[flow + 1 : flow + 2])
    return cells[flow].isdecimal() and rest[:1].isdecimal() and (any(cells[width:]) or flow + 1 < width)


def _when(cells: list[str], columns: dict[str, int], line: int) -> str:
    """A row's date and time as one text."""
    if len(columns) == 1:
        return cells[columns["date"]]
    part = {role: cells[i].removesuffix(".0") for role, i in columns.items()}
    if "date" in part:
        when = cells[columns["date"]]
    elif "month" in part and "day" in part:
        month = part["month"] if part["month"].isdecimal() else month_number(part["month"]) or part["month"]
        when = f"{part['year'].zfill(4)}-{month:0>2}-{part['day']:0>2}"
    elif "day of year" in part:
        when = first_day(part["year"], part["day of year"], 1, line)
    else:
        when = first_day(part["year"], part["week"].lstrip("WwSs"), 7, line)
    time = part.get("time", "")
    if time.isdecimal() and len(time) <= 4:
        time = f"{time[:-2]}:{time[-2:]}" if len(time) > 2 else f"{time}:{part.get('minute', '').zfill(2)}"
    return f"{when} {time}" if time[:1].isdecimal() and ":" not in when and not is_date(time) else when
