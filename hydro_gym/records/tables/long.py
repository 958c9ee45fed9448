"""Reading a table that has one time in each row."""

import re

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.records.tables.cells import each, is_number
from hydro_gym.records.tables.dates import DAY, is_date, read_dates, time_of_day
from hydro_gym.records.tables.headings import When, as_line, rows_of
from hydro_gym.records.tables.layout import Layout, is_dated, no_table, part_number
from hydro_gym.records.tables.sheets import HEAD, Sheet
from hydro_gym.records.tables.table import Table
from hydro_gym.records.tables.water_years import check_order, check_words
from hydro_gym.records.units import units_in
from hydro_gym.records.words import TIME_ROLES, role_of

_KEY = r"\W*[^\W\d]+(?:[^:]{0,20}:|\b)"
"""The start of a title, up to its colon or else its first word."""
_DATED = r"\d[-/.]\d+[-/.]\d"
"""Titles with a date differ between two downloads of one station."""


def read_long(sheet: Sheet, layout: Layout, date_order: str | None) -> Table:
    start, when, names, titles = layout
    body, key, notes = sheet.cells[start:], next(iter(when.values())), list[str]()
    headings = {i: "".join(names[i : i + 1]) for i in body}
    if "date" not in when:
        if not is_dated(body, when).any():
            raise no_table(body[:HEAD])
        # A month and a day mean the same in any year, so titles matter only to numbered weeks and days.
        check_words(headings[key], [] if "month" in when else titles, headings[[*when.values()][1]])
        if "month" not in when and not role_of(headings[[*when.values()][1]]):
            notes.append(f"Columns {key + 1} and {key + 2} were read as the year and its {[*when][1].split()[0]}.")

    # Tables side by side each have their own dates, and are stacked.
    keys = [i for i in body if role_of(headings[i]) == "date" and key < i < len(names) - 1 and "date" in when]
    keys = [key, *(i for i in keys if role_of(headings[i - 1]) != "date" and is_date(body[i].iloc[0]))]
    times, parts, dated = [], [], np.zeros(len(body), bool)
    for first, end in zip(keys, [*keys[1:], len(headings)], strict=True):
        own = when if first == key else {"date": first}
        dated |= (rows := is_dated(body, own))
        columns = [i for i in body if (i < key or first < i < end) and i not in own.values()]
        columns = [i for i in columns if role_of(headings[i]) not in TIME_ROLES]
        columns = [i for i in columns if headings[i] or any(body[i].to_numpy()[rows])]
        times.append(_times(body[[*own.values()]][rows], own, date_order, notes))
        parts.append(body[columns][rows])
    cells = pd.concat(parts)

    inside = body[~dated & (body.index < cells.index.max()) & ~body.index.duplicated()]
    undated = _undated(inside, layout, [*cells])
    if undated:
        notes.append(f"Rows with a value but no date were left out: {len(undated):,}, from line {undated[0]}.")
    if (sections := _sections(inside, layout)) is not None:
        cells[-1], headings[-1] = sections.reindex(cells.index, method="ffill"), "the title"
    others = map(as_line, rows_of(body[~dated][:HEAD]))
    titles = titles + [line for line in others if any(unit.size for unit in units_in(line, is_title=True))]
    long_lines = sheet.widths.index[sheet.widths > len(names)] if names and sheet.delimiter in (",", " ") else ()
    facts = key, titles, sheet.delimiter, sheet.in_memory, "week" in when, len(undated), long_lines, notes
    return Table(np.concatenate(times), cells, {i: headings[i] for i in cells}, *facts)


def _numbered_days(years: Array, numbers: Array, days: int, lines: pd.Index) -> Array:
    """The dates on which the years' numbered days or weeks begin."""
    starts = (years - 1970).astype("M8[Y]")
    times = starts + (numbers - 1) * days * DAY
    for at in np.flatnonzero((times.astype("M8[Y]") != starts) | (years > 9999)):
        kind = "day" if days == 1 else "week"
        raise InputError(f"line {lines[at]}: the year {years[at]} has no such {kind}. Number the {kind}s from 1.")
    return times.astype("M8[s]")


def _times(rows: pd.DataFrame, when: When, date_order: str | None, notes: list[str]) -> Array:
    parts = {role: each(rows[i], part_number, int) for role, i in when.items() if role not in ("date", "time")}
    if "date" in when:
        times = read_dates(rows[when["date"]], date_order, notes)
    elif "month" in when:
        dates = map("{:04}-{:02}-{:02}".format, parts["year"], parts["month"], parts["day"])
        times = read_dates(pd.Series([*dates], rows.index, object), None, notes)
    else:
        days = 7 if "week" in when else 1
        times = _numbered_days(parts["year"], parts["week" if days == 7 else "day of year"], days, rows.index)
    if "date" not in when:
        check_order(times, rows.index)
    if "time" not in when or is_date(rows[when["time"]].iloc[0]) or (times != times.astype("M8[D]")).any():
        return times
    clocks = each(rows[when["time"]], time_of_day, "m8[s]") + parts.get("minute", np.array(0)).clip(0).astype("m8[m]")
    for line, cell in rows[when["time"]][np.isnat(clocks)].items():
        raise InputError(f"line {line}: {cell[:40]!r} is not a time of day. Correct it.")
    return times + clocks


def _undated(inside: pd.DataFrame, layout: Layout, columns: list[int]) -> list[int]:
    """The lines, among the undated rows inside a table, that hold a value. A broken date or a new table is refused."""
    key, lines = next(iter(layout.when.values())), []
    for line, *row in inside[~inside[0].str.startswith("#")].itertuples():
        if any(is_number(row[i]) for i in columns):
            if row[key][:1].isdecimal():
                raise InputError(f"line {line}: {row[key][:40]!r} is not a date. Write it like 1990-01-31.")
            lines.append(line)
        elif role_of(row[key]) in ("date", "year") or [row[key]] == layout.headings[key : key + 1]:
            for i in columns:
                if row[i] not in "".join(layout.headings[i : i + 1]) and not is_date(row[i]):
                    raise InputError(
                        f"line {line} starts a second table, of {row[i][:40]!r}. Keep one table in a file."
                    )
    return lines


def _sections(inside: pd.DataFrame, layout: Layout) -> pd.Series | None:
    """The titles of a table's blocks, by line: "Station: A" with another name, or text above repeated headings."""
    lines = pd.Series([*map(as_line, rows_of(inside))], inside.index, object)
    lines = lines[~lines.str.contains(_DATED)]
    titles = [title for title in layout.titles[-30:] if title and not re.search(_DATED, title)]
    ways = [(title, lines.str.startswith(key[0])) for title in titles if (key := re.match(_KEY, title))]
    above_headings = (lines.shift(-1) == as_line(layout.headings)) & ~lines.isin(titles)
    for title, later in ways + [(title, above_headings) for title in titles[-1:]]:
        if (lines[later] != title).any():
            return pd.concat([pd.Series([title], [-1], object), lines[later]])
    return None
