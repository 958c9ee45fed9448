"""Telling which shape a sheet's table has, and reading it by that shape."""

import re
from collections.abc import Iterable
from itertools import chain, islice, pairwise

from hydro_gym.base.errors import InputError
from hydro_gym.records.columns import Chooser, titled_as_levels
from hydro_gym.records.headings import mentions
from hydro_gym.records.layout import Layout, NoFlows, Rows, column_of, dated_layout
from hydro_gym.records.long_table import read_down
from hydro_gym.records.month_rows import unfold_months
from hydro_gym.records.numbered import first_day, numbered_layout
from hydro_gym.records.rows import HEAD, Row, Sheet
from hydro_gym.records.stated_unit import LEVELS
from hydro_gym.records.table import Column, Table
from hydro_gym.records.water_years import check_spans


def read_tables(sheet: Sheet, choose: Chooser, option: str) -> list[Table]:
    """The dates and flows of a sheet, without its titles and footers. `option` is the one that names columns, if given.

    There is one table, unless the chosen columns have dates of their own.
    """
    rest = sheet.rows
    head = list(islice(rest, HEAD))
    if by_month := unfold_months(head, rest):
        layout, rest = by_month
        head = list(islice(rest, HEAD))
    else:
        layout = _layout([cells for _, cells in head], sheet.delimiter == " ")
    weekly = bool(layout.across) or ("week" in layout.columns and not {"day", "day of year"} & set(layout.columns))
    table = Table(sheet, layout.titles, weekly, "date" not in layout.columns or bool(by_month), notes=[*layout.notes])
    body = chain(head[layout.start :], rest)
    tables = [table]
    if not layout.across:
        sample = [cells for _, cells in head[layout.start :] if layout.holds(cells)]
        if sample:
            tables = read_down(table, layout, body, choose(layout, sample, len(head) == HEAD, table.notes), sample)
    elif option:
        raise InputError(f"it is a table of years by weeks, so {option} does not apply. Use --years to choose years.")
    elif titled_as_levels(layout.titles):
        raise NoFlows(LEVELS)
    else:
        _read_across(table, layout, body)
    if not all(each.lines for each in tables):
        check_spans(cell for _, cells in head for cell in cells[:5])
        raise NoFlows("it has headings, but no dated flows under them.")
    return tables


def _layout(rows: Rows, spaced: bool) -> Layout:
    dated, regular = dated_layout(rows, spaced) or (None, False)
    if layout := (dated if regular else numbered_layout(rows) or dated):
        return layout
    check_spans(cell for row in rows for cell in row[:5])
    for i in range(5):
        serials = [float(cell) for cell in column_of(rows, i) if re.fullmatch(r"\d{5}(\.\d+)?", cell, re.ASCII)]
        if len(serials) > 20 and all(0 < abs(b - a) <= 7 for a, b in pairwise(serials[:20])):
            raise NoFlows(
                f"column {i + 1} seems to hold dates as a spreadsheet's day numbers, such as {serials[0]:.0f}, "
                "which may count from 1900 or from 1904. Format it as dates, and save the file again."
            )
    if len(rows) == 1 and mentions(" ".join(rows[0]), "date"):
        raise NoFlows("it has headings, but no table under them.")
    raise NoFlows(
        "no table of dated flows was found. It needs a column of dates such as 1990-01-31 (in a spreadsheet, "
        "formatted as dates), or columns of year, month and day, or year and week, or year and 1 to 52."
    )


def _read_across(table: Table, layout: Layout, body: Iterable[Row]) -> None:
    ((down, key),) = layout.columns.items()
    table.columns = [Column(0, layout.headings[key], "every column of a table of years by weeks")]
    pattern = r"(\d{1,4})(?:\.0)?" if down == "year" else r"(?:[ws][a-z]*[ ._]?)?(\d\d?)(?:\.0)?"
    spaced = table.sheet.delimiter == " "
    for line, cells in body:
        label = re.fullmatch(pattern, cells[key], re.IGNORECASE) if key < len(cells) else None
        if not label or cells == layout.headings:
            continue
        if any(cells[len(layout.headings) :]) or (spaced and len(cells) < len(layout.headings) - 1):
            raise InputError(f"line {line} has {len(cells)} cells under {len(layout.headings)} headings. Correct it.")
        for i, across in layout.across.items():
            year, week = (label[1], across) if down == "year" else (across, label[1])
            table.add(line, first_day(year, week, 7, line), cells[i : i + 1] or [""])
