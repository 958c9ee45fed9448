"""Reading a gauge file or a pandas series into a record."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, without_controls
from hydro_gym.records.gauge import Gauge, Settings, read_gauge
from hydro_gym.records.joining import joint_record, of_series
from hydro_gym.records.record import Record
from hydro_gym.records.series import choose_series, series_asked
from hydro_gym.records.tables.source import naming, read_table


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
        units: The flows' unit, such as "m3/s", "cfs", "l/s" or the volume "hm3". It overrides the file's, and a
            file that states none needs it. A pandas object is in m³/s, unless its name says otherwise.
        column: The heading of the column of flows, or its number from 1.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/03.
        duplicates: Which of the different flows given for one time to keep: "first", "last" or "mean".
        fill_gaps: Fill gaps of up to this many days by straight lines.
        decimal: "point" or "comma", for numbers such as 1,234.
        sheet: The name of the workbook's sheet.
        station: Whose rows to read, in a table of several stations; or "all", if they are of one gauge.
        series: The headings of the columns to read as several series, or "all". `weeks` is then years × 52 × series.
    """
    settings = Settings(years, units, column, date_order, duplicates, fill_gaps, decimal, sheet, station)
    gauges = _gauges(source, settings, series)
    with naming(source):
        return joint_record(gauges)


def read_gauges(source: PathLike | Any, series: Sequence[str] | str | None = None, **options: Any) -> list[Gauge]:
    """All that `read_record` reads, a gauge a series, before it is cut to complete years."""
    return _gauges(source, Settings(**options), series)


def _gauges(source: PathLike | Any, settings: Settings, series: Sequence[str] | str | None) -> list[Gauge]:
    asked, is_frame = series_asked(series, settings.column), hasattr(source, "columns")
    if is_frame and not asked:
        raise InputError(
            "Say what to read of a data frame. Pass one column, as in table.set_index('date')['flow'], "
            'or series="all", or a list of headings as series=.'
        )
    name = "table" if is_frame else str(getattr(source, "name", None) or "series")
    name = without_controls(Path(source).name if isinstance(source, str | os.PathLike) else name)
    choose = partial(choose_series, asked=asked, column=settings.column)
    table, (columns, why) = read_table(source, choose, settings.sheet, settings.date_order)
    gauges = []
    for column, series_name in columns.items():
        with naming(source), of_series(series_name):
            gauges.append(read_gauge(name, table, column, series_name, why, settings))
    return gauges
