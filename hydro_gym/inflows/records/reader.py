"""Reading a gauge file or a pandas series into a record."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from hydro_gym.base.errors import InputError, unknown, whole_number
from hydro_gym.base.files import MEGABYTE, PathLike, read_bytes, read_text
from hydro_gym.inflows.records.dates import DATE_ORDERS
from hydro_gym.inflows.records.days import DUPLICATES
from hydro_gym.inflows.records.flow_units import unit_named
from hydro_gym.inflows.records.flows import DECIMALS
from hydro_gym.inflows.records.gauge import Gauge, Settings, read_days
from hydro_gym.inflows.records.layout import NoFlows
from hydro_gym.inflows.records.record import Record
from hydro_gym.inflows.records.rows import MAX_ROWS, Sheet, text_sheet
from hydro_gym.inflows.records.shapes import read_table
from hydro_gym.inflows.records.table import Table
from hydro_gym.inflows.records.workbook import SIGNATURES, as_cell, workbook_sheets

MAX_BYTES = 150 * MEGABYTE


def read_record(
    source: PathLike | Any,
    *,
    years: tuple[int, int] | None = None,
    units: str | None = None,
    column: str | int | None = None,
    date_order: str | None = None,
    duplicates: str | None = None,
    fill_gaps: int = 0,
    decimal: str | None = None,
    sheet: str | None = None,
    station: str | int | None = None,
) -> Record:
    """The complete years of a gauge file, or of a pandas series indexed by date, as weekly flows in m³/s.

    What is ambiguous raises `InputError`, naming the option that settles it; what was assumed is in the record's notes.

    Args:
        source: The path of a text table or an Excel workbook, or a pandas series.
        years: The first and the last calendar year to keep.
        units: The flows' unit, such as "m3/s", "cfs", "l/s" or the volume "hm3". It overrides the file's.
        column: The heading of the column of flows, or its number from 1.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/03.
        duplicates: Which of the different flows given for one time to keep: "first", "last" or "mean".
        fill_gaps: Fill gaps of up to this many days by straight lines.
        decimal: "point" or "comma", for numbers such as 1,234.
        sheet: The name of the workbook's sheet.
        station: Whose rows to read, in a table of several stations; or "all", if they are of one gauge.
    """
    gauge = read_gauge(source, years, units, column, date_order, duplicates, fill_gaps, decimal, sheet, station)
    with _naming(source):
        return gauge.record()


def read_gauge(
    source: PathLike | Any,
    years: tuple[int, int] | None = None,
    units: str | None = None,
    column: str | int | None = None,
    date_order: str | None = None,
    duplicates: str | None = None,
    fill_gaps: int = 0,
    decimal: str | None = None,
    sheet: str | None = None,
    station: str | int | None = None,
) -> Gauge:
    """All that `read_record` reads, before it is cut to complete years."""
    years = None if years is None else _span(years)
    unit = None if units is None else unit_named(units)
    fill_gaps = whole_number("--fill-gaps", fill_gaps, 0, 366)
    for flag, given, choices in (
        ("--date-order", date_order, DATE_ORDERS),
        ("--duplicates", duplicates, DUPLICATES),
        ("--decimal", decimal, tuple(DECIMALS)),
    ):
        if given is not None and given not in choices:
            raise unknown(flag, given, choices)
    settings = Settings(
        years, unit, None if station is None else str(station), date_order, duplicates, fill_gaps, decimal
    )
    is_file = isinstance(source, str | os.PathLike)
    content = _content(source) if is_file else _series_sheet(source)
    name = Path(source).name if is_file else str(getattr(source, "name", None) or "series")
    with _naming(source):
        return read_days(name, _table(content, sheet, column), settings)


@contextmanager
def _naming(source: PathLike | Any) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        name = source if isinstance(source, str | os.PathLike) else "the series"
        raise InputError(f"Cannot use {name}: {error}") from None


def _span(years: Any) -> tuple[int, int]:
    if not isinstance(years, tuple | list) or len(years) != 2:
        raise InputError(f"--years takes a first and a last year, such as (1957, 2012), not {years!r}.")
    first = whole_number("The first of --years", years[0], 1, 9999)
    return first, whole_number("The last of --years", years[1], first, 9999)


def _content(path: PathLike) -> bytes | str:
    """A workbook's bytes or a table's text. The first bytes tell which, since file names often lie."""
    file, start = Path(path).expanduser(), b""
    with suppress(OSError):  # read_text says what is wrong
        if file.is_file():
            with file.open("rb") as stream:
                start = stream.read(4)
    return (read_bytes if start in SIGNATURES else read_text)(path, "record", MAX_BYTES)


def _series_sheet(series: Any) -> Sheet:
    if getattr(series, "ndim", None) != 1 or not hasattr(series, "isna") or not hasattr(series, "items"):
        hint = " Pass one column, as in table.set_index('date')['flow']." if hasattr(series, "columns") else ""
        raise InputError(f"A record is read from a path or a pandas series, not from {type(series).__name__}.{hint}")
    if len(series) > MAX_ROWS:
        raise InputError(f"The series has more than {MAX_ROWS:,} rows, the limit. Average it to days first.")
    readings = zip(series.items(), series.isna(), strict=True)
    rows = ([as_cell(when), "" if gap else as_cell(flow)] for (when, flow), gap in readings)
    return Sheet(enumerate(chain([["date", "flow" if series.name is None else str(series.name)]], rows)))


def _table(content: bytes | str | Sheet, sheet: str | None, column: str | int | None) -> Table:
    """The one table of flows in a text, a series or a workbook."""
    if not isinstance(content, bytes):
        if sheet is not None:
            raise InputError("it is not a workbook, so --sheet does not apply.")
        return read_table(text_sheet(content) if isinstance(content, str) else content, column)
    sheets = workbook_sheets(content)
    if sheet is not None and sheet not in sheets:
        raise unknown("--sheet", sheet, sheets)
    if sheet is not None or len(sheets) == 1:
        return read_table(sheets[sheet or next(iter(sheets))], column)
    tables, faults = {}, []
    for name in sheets:
        try:
            tables[name] = read_table(sheets[name], column)
        except NoFlows as error:
            faults.append(f"In {name!r}, {error}")
        except InputError as error:
            raise InputError(f"in the sheet {name!r} (choose another with --sheet), {error}") from None
        if len(tables) > 1:
            raise InputError(f"several sheets hold flows. Choose one with --sheet: {', '.join(map(repr, sheets))}.")
    if not tables:
        raise InputError(" ".join(["no sheet holds a table of flows.", *faults[:3]]))
    ((name, table),) = tables.items()
    table.notes.append(f"The sheet {name!r} was read.")
    return table
