"""Where a table's headings and dates are, among a sheet's first rows."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby

from hydro_gym.base.errors import InputError
from hydro_gym.records.dates import CLOCK, is_date, regular_steps
from hydro_gym.records.flow_units import units_in
from hydro_gym.records.flows import is_number
from hydro_gym.records.headings import TIME_ROLES, role_of

Rows = list[list[str]]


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
    """The columns that tell the time or the parameter, by their role."""
    across: dict[int, str] = field(default_factory=dict)
    """For a table of years by weeks, the week or the year of each column of flows."""
    series: tuple[int, ...] = ()
    """The only columns that can hold the flow, if that is known."""
    notes: tuple[str, ...] = ()

    def holds(self, row: list[str]) -> bool:
        """Whether a row is one of the table's."""
        if "date" in self.columns:
            return has_date(row, self.columns["date"])
        return "".join(row[self.columns["year"] :][:1]).removesuffix(".0").isdecimal()


def dated_layout(rows: Rows, spaced: bool) -> tuple[Layout, bool] | None:
    """The table with the longest regular run of dates, and whether its dates are regular at all."""
    dated = defaultdict(list)
    for index, row in enumerate(rows):
        for i, cell in enumerate([] if row[0].startswith("#") else row[:100]):
            if is_date(cell):
                dated[i].append(index)
    runs = {i: _runs(rows, i, dated[i]) for i in sorted(dated)}
    column = max(runs, key=lambda i: (sum(runs[i].values()), len({rows[at][i] for at in dated[i]})), default=None)
    numbered = sum(len(row) > 2 and any(map(is_number, row[:3])) for row in rows)
    if column is None or (3 * len(dated[column]) < min(numbered, 30)):  # so few dates belong to titles
        return None
    floor, first = _first_row(rows, column, runs[column])
    return _headed(rows, column, floor, first, spaced), any(runs[column].values())


def has_date(row: list[str], column: int) -> bool:
    return column < len(row) and is_date(row[column]) and not row[0].startswith("#")


def uncommented(row: list[str]) -> list[str]:
    return [row[0].lstrip("#% "), *row[1:]] if row[0] not in ("#", "%") or len(row) == 1 else row[1:]


def whole_headings(rows: Rows, index: int, headings: list[str], width: int) -> list[str]:
    """The headings of the row at `index`, with the units below them and the names above them."""
    for row in rows[index + 1 : index + 2]:
        # USGS files put the fields' widths here, such as 14n.
        if len(row) == len(headings) and not any(is_date(c) or is_number(c) or re.fullmatch(r"\d+n", c) for c in row):
            headings = [_with_unit(name, unit) for name, unit in zip(headings, row, strict=True)]
    for row in rows[max(index - 1, 0) : index]:
        if len(row) == len(headings) and any(row[1:]):
            pairs = zip(row, headings, strict=True)
            headings = [f"{top} {name}".strip() if role_of(top) and not role_of(name) else name for top, name in pairs]
    above = [row for row in rows[max(index - 8, 0) : index] if len(row) == width and row[-1] and not is_date(row[-1])]
    padded = headings + [""] * (width - len(headings) if above else 0)
    vague = {""} | {name for name, count in Counter(padded).items() if count > 1 and role_of(name) in ("", "flow")}
    return [
        " | ".join(filter(None, [*(row[i] for row in above if 0 < i < width), name])) if name in vague else name
        for i, name in enumerate(padded)
    ]


def time_roles(headings: list[str]) -> dict[str, int]:
    """The first column in each role that tells the time or the parameter."""
    roles = reversed([(role_of(heading), i) for i, heading in enumerate(headings[:100])])
    return {role: i for role, i in roles if role in (*TIME_ROLES, "parameter")}


def as_text(rows: Rows) -> str:
    return "\n".join(" ".join(" ".join(row).split())[:500] for row in rows)


def column_of(rows: Rows, column: int) -> list[str]:
    """A column's cells, but for the empty ones."""
    return [row[column] for row in rows if column < len(row) and row[column]]


def _with_unit(name: str, unit: str) -> str:
    unit = unit if unit.strip("-–[]() ") else ""
    in_brackets = name and unit and unit[0] not in "([" and role_of(name) not in TIME_ROLES and not role_of(unit)
    return f"{name} ({unit})" if in_brackets else f"{name} {unit}".strip()


def _runs(rows: Rows, column: int, dated: list[int]) -> dict[range, int]:
    """Each unbroken run of dated rows, and its regular steps."""
    groups = ([at for _, at in run] for _, run in groupby(enumerate(dated), lambda pair: pair[1] - pair[0]))
    return {range(run[0], run[-1] + 1): regular_steps([rows[at][column] for at in run]) for run in groups}


def _first_row(rows: Rows, column: int, runs: dict[range, int]) -> tuple[int, int]:
    """The row after the titles' last date, and the table's first row. Comments may have broken its run."""
    best = max(runs, key=lambda run: (runs[run], len(run)))
    first, shuffled = best.start, 2 * runs[best] < len(best) - 1
    for run in reversed([run for run in runs if run.start < first]):
        last, above = rows[run[-1]], "".join(rows[run.start - 1][column : column + 1]) if run.start else ""
        unbroken = role_of(above) == "date" or all(_is_stray(row, len(last)) for row in rows[run.stop : first])
        near = unbroken and _form(last) == _form(rows[first]) and regular_steps([last[column], rows[first][column]])
        if not (near or runs[run] >= max(len(run) / 4, 2) or (shuffled and len(run) >= 10 and runs[best] < 10)):
            return run.stop, first
        first = run.start
    return 0, first


def _form(row: list[str]) -> list[bool]:
    return [":" in cell for cell in row if is_date(cell)]


def _headed(rows: Rows, dated: int, floor: int, first: int, spaced: bool) -> Layout:
    """A table's headings, if any, are the nearest row above it that names its column of dates."""
    width, found = len(rows[first]), None
    sample = [row for row in rows[first : first + 100] if has_date(row, dated)]
    clock = _clock(sample, dated, []) if spaced else {}  # it may share the date's heading
    for index in reversed(range(first)):
        if index < floor and not all(_is_stray(row, width) for row in rows[floor:first]):
            break  # the headings further up are those of the titles' dates
        headings = uncommented(rows[index])
        if len(headings) == width - 1 and time_roles(headings).get("date") == dated - 1:
            headings.insert(0, "")  # R gives its row names no heading
        if dated >= len(headings) or any(map(is_date, headings)) or units_in(headings[dated]):
            continue
        others = any(headings[:dated] + headings[dated + 1 :])
        if role_of(headings[dated]) in TIME_ROLES and (others or index == first - 1):
            if not found or len(headings) >= width:  # else it is a title, such as "Date range"
                found = index, headings
                break
        elif index == first - 1 and 1 < len(headings) in (width, width - len(clock)) and any(headings[1:]):
            found = None if is_title(headings) else (index, headings)
    if found is None:
        lead = sample[:2]
        if lead == rows[first : first + 2] and _form(lead[0]) != _form(sample[-1]):
            first += not regular_steps([row[dated] for row in lead])  # a dated title, right above the table
        return Layout(first, [], as_text(rows[:first]), {"date": dated} | _clock(sample, dated, []))
    index, headings = found
    headings = whole_headings(rows, index, headings, width - len(clock))
    if _spans_two(headings, sample, dated, spaced):
        del headings[dated + 1]
    elif clock and len(headings) == width - 1 and "time" not in time_roles(headings[dated + 1 :]):
        headings.insert(clock["time"], "time")
    roles = time_roles(headings)
    columns = {role: roles[role] for role in ("time", "minute", "parameter") if roles.get(role, dated) != dated}
    titles = [row for at, row in enumerate(rows[:first]) if at < index or (at > index and not has_date(row, dated))]
    return Layout(index + 1, headings, as_text(titles), _clock(sample, dated, headings) | columns | {"date": dated})


def is_title(row: list[str]) -> bool:
    """Whether a row is a label and its value, or a phrase that spaces cut into cells."""
    return row[0].endswith(":") or bool({"in", "en", "of", "at"} & set(row[1:-1]))


def _is_stray(row: list[str], width: int) -> bool:
    """Whether an undated row may lie inside a table: a comment, or a row whose date is broken."""
    return row[0].startswith("#") or (len(row) == width and not is_title(row) and any(map(is_number, row)))


def _spans_two(headings: list[str], rows: Rows, dated: int, spaced: bool) -> bool:
    """Whether the date and the time have a heading each, but share a cell."""
    wider = len(headings) > max(map(len, rows)) and ":" in rows[0][dated]
    clocks = any(re.fullmatch(CLOCK, cell) for cell in column_of(rows, dated + 1))
    role = role_of("".join(headings[dated + 1 : dated + 2]))
    return wider and not clocks and (role == "time" or (spaced and not role and len(headings) > dated + 2))


def _clock(rows: Rows, dated: int, headings: list[str]) -> dict[str, int]:
    """The column of times beside the dates, whatever its heading."""
    for i in dated + 1, dated - 1:
        cells = column_of(rows, i) if i >= 0 and not role_of("".join(headings[i : i + 1])) else []
        bare = i > dated and any(cell.startswith("0") for cell in cells)  # 0730, unlike a flow or a station
        if cells and all(re.fullmatch(CLOCK + r"|[0-2]\d[0-5][059]" * bare, cell, re.IGNORECASE) for cell in cells):
            return {"time": i}
    return {}
