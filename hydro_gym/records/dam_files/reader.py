"""Reading a file or a data frame of a dam's days into its operations."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, without_controls
from hydro_gym.records.dam_files.balance import to_weeks
from hydro_gym.records.dam_files.headings import (
    RESOPS_OTHERS,
    RESOPS_UNITS,
    choose_columns,
    is_resops,
    level_unit,
    storage_unit,
)
from hydro_gym.records.dam_files.readings import daily_readings
from hydro_gym.records.gauge import Settings, read_gauge
from hydro_gym.records.operations import Operations
from hydro_gym.records.tables.source import naming, read_table
from hydro_gym.records.years import years_text

FILL_GAPS = 14
"""The days of the longest gap that is filled unasked."""


def read_operations(
    source: PathLike | Any,
    *,
    years: tuple[int, int] | None = None,
    levels: bool = False,
    lead_in: bool = False,
    column: str | int | None = None,
    units: str | None = None,
    storage: str | int | None = None,
    storage_units: str | None = None,
    level: str | int | None = None,
    level_units: str | None = None,
    fill_gaps: int = FILL_GAPS,
    date_order: str | None = None,
    duplicates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    station: str | int | None = None,
) -> Operations:
    """The complete years of a record of a dam's storage and outflow, as weeks with the inflow that balances them.

    The file states its units in its headings, unless it is from ResOpsUS. What is ambiguous raises `InputError`, naming
    the option that settles it. The options that are not listed here are those of `read_record`.

    Args:
        source: The path of a text table or an Excel workbook, or a data frame indexed by date.
        years: The first and the last calendar year to keep. The year before gives the starting volume.
        levels: Read the lake's levels too, if it has them. Only the fitting of heads needs them.
        lead_in: Keep the unbroken years before `years` too, whose inflows tell a policy how wet it has been.
        column: The heading of the column of outflows, or its number from 1.
        units: The outflows' unit, such as "m3/s" or "cfs".
        storage: The heading or the number of the column of storage.
        storage_units: Its unit, such as "hm3" or "acre-ft".
        level: The heading or the number of the column of levels.
        level_units: Its unit: "m", "ft" or "cm".
        fill_gaps: Fill gaps of up to this many days by straight lines. A year with a longer one is left out.
    """
    settings = Settings(years, units, column, date_order, duplicates, fill_gaps, decimal, sheet, station)
    name = without_controls(Path(source).name) if isinstance(source, str | os.PathLike) else "table"
    levels = levels or level is not None or level_units is not None
    choose = partial(choose_columns, storage=storage, outflow=column, level=level, levels=levels)
    table, columns = read_table(source, choose, sheet, date_order)
    with naming(source):
        if table.weekly:
            raise InputError("its rows are numbered weeks, so the day of each storage is unknown. Give each its date.")
        # A file with only some of ResOpsUS's headings may be anyone's, so its water must balance closely.
        units_stated = not is_resops(table) or set(table.headings.values()) > RESOPS_OTHERS or bool(storage_units)
        if is_resops(table):
            stated = {text: f"{text} ({unit})" for text, unit in RESOPS_UNITS.items()}
            table = replace(table, headings={i: stated.get(text, text) for i, text in table.headings.items()})
            table.notes.append("Its headings are those of ResOpsUS, whose units are hm³, m³/s and m.")

        volume = storage_unit(table, columns.storage, storage_units)
        # Marking the column as chosen keeps a title such as "Daily storage" from being held against its flows.
        gauge = read_gauge(name, table, columns.outflow, "", "", replace(settings, column=columns.outflow + 1))
        if gauge.fault:
            raise InputError(gauge.fault)
        notes = [*gauge.notes]
        stored = daily_readings(table, columns.storage, "storage", settings, notes) * (volume.size / 1e6)
        stored.index.freq = None  # pandas 2 garbles the union of two regular indexes that count in seconds.
        days = pd.DataFrame({"storage": stored, "outflow": gauge.flows, "level": float("nan")})
        said = [
            f"storage: {table.title(columns.storage)}, in {volume.name}",
            f"outflow: {table.title(columns.outflow)}, in {gauge.facts['unit'].partition(',')[0]}",
        ]
        if columns.level is not None:
            length = level_unit(table, columns.level, level_units)
            days["level"] = daily_readings(table, columns.level, "level", settings, notes) * length.size
            said.append(f"level: {table.title(columns.level)}, in {length.name}")
        weeks = to_weeks(name, days, settings, units_stated, lead_in, notes)
    said.append(f"years: {years_text(np.array([year for year in weeks.years if not years or year >= years[0]]))}")
    return replace(weeks, notes=tuple(dict.fromkeys(notes)), summary="; ".join(said))
