"""Reading a gauge file or a pandas series into a record."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from hydro_gym.base.errors import InputError, unknown, whole_number
from hydro_gym.base.files import MEGABYTE, PathLike, read_bytes, read_text
from hydro_gym.records.columns import Chooser
from hydro_gym.records.dates import DATE_ORDERS
from hydro_gym.records.days import DUPLICATES
from hydro_gym.records.flow_units import unit_named
from hydro_gym.records.flows import DECIMALS
from hydro_gym.records.gauge import Gauge, Settings, read_days, readings
from hydro_gym.records.joining import joint_record, of_series
from hydro_gym.records.layout import NoFlows
from hydro_gym.records.record import Record
from hydro_gym.records.rows import MAX_ROWS, Sheet, text_sheet
from hydro_gym.records.series import choose_series, series_asked
from hydro_gym.records.shapes import read_tables
from hydro_gym.records.table import Table
from hydro_gym.records.workbook import SIGNATURES, as_cell, workbook_sheets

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
    series: Sequence[str] | str | None = None,
) -> Record:
    """The complete years of a gauge file, or of a pandas series indexed by date, as weekly flows in m³/s.

    What is ambiguous raises `InputError`, naming the option that settles it; what was assumed is in the record's notes.

    Args:
        source: The path of a text table or an Excel workbook, a pandas series, or with `series` a data frame.
        years: The first and the last calendar year to keep.
        units: The flows' unit, such as "m3/s", "cfs", "l/s" or the volume "hm3". It overrides the file's.
        column: The heading of the column of flows, or its number from 1.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/03.
        duplicates: Which of the different flows given for one time to keep: "first", "last" or "mean".
        fill_gaps: Fill gaps of up to this many days by straight lines.
        decimal: "point" or "comma", for numbers such as 1,234.
        sheet: The name of the workbook's sheet.
        station: Whose rows to read, in a table of several stations; or "all", if they are of one gauge.
        series: The headings of the columns to read as several series, or "all". `weeks` is then years × 52 × series.
    """
    gauges = read_gauges(
        source, years, units, column, date_order, duplicates, fill_gaps, decimal, sheet, station, series
    )
    with naming(source):
        return joint_record(gauges)


def read_gauges(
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
    series: Sequence[str] | str | None = None,
) -> list[Gauge]:
    """All that `read_record` reads, a gauge a series, before it is cut to complete years."""
    settings = checked_settings(years, units, station, date_order, duplicates, fill_gaps, decimal)
    asked = series_asked(series, column)
    if hasattr(source, "columns") and not asked:
        raise InputError(
            "Say what to read of a data frame. Pass one column, as in table.set_index('date')['flow'], "
            'or series="all", or a list of headings as series=.'
        )
    name = Path(source).name if isinstance(source, str | os.PathLike) else _pandas_name(source)
    option = "--series" if asked else "" if column is None else "--column"
    content, gauges = content_of(source), []
    with naming(source):
        for table in tables_in(content, sheet, partial(choose_series, asked=asked, column=column), option):
            for read in readings(table, settings):
                with of_series(read.column.series):
                    gauges.append(read_days(name, read, settings))
    return sorted(gauges, key=lambda gauge: asked.index(gauge.series)) if isinstance(asked, tuple) and asked else gauges


def checked_settings(
    years: tuple[int, int] | None,
    units: str | None,
    station: str | int | None,
    date_order: str | None,
    duplicates: str | None,
    fill_gaps: int,
    decimal: str | None,
) -> Settings:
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
    return Settings(years, unit, None if station is None else str(station), date_order, duplicates, fill_gaps, decimal)


@contextmanager
def naming(source: PathLike | Any) -> Iterator[None]:
    """Say in an error what was being read."""
    try:
        yield
    except InputError as error:
        name = source if isinstance(source, str | os.PathLike) else "the table" if source.ndim == 2 else "the series"
        raise InputError(f"Cannot use {name}: {error}") from None


def _span(years: Any) -> tuple[int, int]:
    if not isinstance(years, tuple | list) or len(years) != 2:
        raise InputError(f"--years takes a first and a last year, such as (1957, 2012), not {years!r}.")
    first = whole_number("The first of --years", years[0], 1, 9999)
    return first, whole_number("The last of --years", years[1], first, 9999)


def content_of(source: PathLike | Any) -> bytes | str | Sheet:
    """A workbook's bytes, a table's text or pandas' rows. A file's first bytes tell which, since names often lie."""
    if not isinstance(source, str | os.PathLike):
        return _pandas_sheet(source)
    file, start = Path(source).expanduser(), b""
    with suppress(OSError):  # read_text says what is wrong
        if file.is_file():
            with file.open("rb") as stream:
                start = stream.read(4)
    return (read_bytes if start in SIGNATURES else read_text)(source, "record", MAX_BYTES)


def _pandas_name(data: Any) -> str:
    return "table" if hasattr(data, "columns") else str(getattr(data, "name", None) or "series")


def _pandas_sheet(data: Any) -> Sheet:
    if not hasattr(data, "isna") or not hasattr(data, "items"):
        raise InputError(f"A record is read from a path or a pandas series, not from {type(data).__name__}.")
    if len(data) > MAX_ROWS:
        raise InputError(f"The series has more than {MAX_ROWS:,} rows, the limit. Average it to days first.")
    frame = data.to_frame("flow" if data.name is None else data.name) if data.ndim == 1 else data
    index = frame.index
    # Row numbers say nothing; a frame that has them keeps its dates in columns.
    levels = 0 if data.ndim == 2 and index.nlevels == 1 and index.dtype.kind == "i" else index.nlevels
    headings = [*(index.names if levels > 1 else ["date"] * levels), *frame.columns]
    columns = [*map(index.get_level_values, range(levels)), *(values for _, values in frame.items())]
    cells = [("" if gap else as_cell(value) for value, gap in zip(each, each.isna(), strict=True)) for each in columns]
    return Sheet(enumerate(chain([list(map(str, headings))], map(list, zip(*cells, strict=True)))))


def tables_in(content: bytes | str | Sheet, sheet: str | None, choose: Chooser, option: str) -> list[Table]:
    """What `read_tables` gives of a text, of pandas' rows, or of the one sheet of a workbook that has a table."""
    read = partial(read_tables, choose=choose, option=option)
    if not isinstance(content, bytes):
        if sheet is not None:
            raise InputError("it is not a workbook, so --sheet does not apply.")
        return read(text_sheet(content) if isinstance(content, str) else content)
    sheets = workbook_sheets(content)
    if sheet is not None and sheet not in sheets:
        raise unknown("--sheet", sheet, sheets)
    if sheet is not None or len(sheets) == 1:
        return read(sheets[sheet or next(iter(sheets))])
    tables, faults = {}, []
    for name in sheets:
        try:
            tables[name] = read(sheets[name])
        except NoFlows as error:
            faults.append(f"In {name!r}, {error}")
        except InputError as error:
            raise InputError(f"in the sheet {name!r} (choose another with --sheet), {error}") from None
        if len(tables) > 1:
            raise InputError(f"several sheets hold flows. Choose one with --sheet: {', '.join(map(repr, sheets))}.")
    if not tables:
        raise InputError(" ".join(["no sheet holds a table of flows.", *faults[:3]]))
    ((name, found),) = tables.items()
    for table in found:
        table.notes.append(f"The sheet {name!r} was read.")
    return found
