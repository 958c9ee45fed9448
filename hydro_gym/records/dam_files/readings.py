"""From a column of storages or levels to a reading for each day."""

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.records.days import once_each
from hydro_gym.records.gauge import Settings
from hydro_gym.records.markers import find_markers
from hydro_gym.records.stations import of_station, one_gauge
from hydro_gym.records.tables.table import Table
from hydro_gym.records.words import speaking_of
from hydro_gym.records.years import gap_lengths, in_span

LONGEST_WEEK = 9
"""Days: a leap year's last week."""


def daily_readings(whole: Table, column: int, noun: str, settings: Settings, notes: list[str]) -> pd.Series:
    """Each day's last reading or NaN, in the file's unit, from the first day that has one to the last."""
    told: list[str] = []
    try:
        table, _ = of_station(whole.of_column(column), column, settings.place)
        table = one_gauge(table, column, settings.place, settings.duplicates, told)
        values, markers = table.numbers(column, settings.decimal, told)
        rows = pd.DataFrame({"flow": values, "line": table.cells.index}, table.times)
        missing = find_markers(values, table.times) | _false_zeros(rows["flow"], settings.years)
        if markers := markers + [f"{value:.10g}" for value in np.unique(values[missing])]:
            told.append(f"Read as missing, not as flows: {', '.join(map(repr, markers[:5]))}.")
        rows = rows[~missing].dropna().sort_index(kind="stable")
        if rows.empty:
            raise InputError("every one of its flows is empty or marked as missing.")
        readings = once_each(rows, settings.duplicates, told)
    except InputError as error:
        raise InputError(speaking_of(noun, str(error))) from None
    notes += [speaking_of(noun, note) for note in told]

    daily = readings.groupby(readings.index.normalize()).last()
    is_weekly = daily.index.diff().median() == pd.Timedelta(days=7)
    daily = daily.asfreq("D")
    if not is_weekly:
        return daily
    notes.append(f"{noun.capitalize()}s are weekly: each was taken as read on its date, with straight lines between.")
    return daily.mask(gap_lengths(daily) < LONGEST_WEEK, daily.interpolate())


def _false_zeros(readings: pd.Series, span: tuple[int, int] | None) -> np.ndarray:
    """Zeros that stand for no reading: a lake that empties passes through small values on its way."""
    others = readings[in_span(readings, span) & (readings > 0)]
    return np.asarray(readings == 0) & bool(others.min() > others.median() / 10)
