"""From readings at any pace to one flow a day."""

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.records.tables.dates import DAY, day_text
from hydro_gym.records.tables.table import Table

DUPLICATES = ("first", "last", "mean")


def week_of(days: pd.DatetimeIndex) -> Array:
    """Each day's week, counted from the year 0. Week 52 takes a year's last 8 or 9 days."""
    return np.asarray(days.year * WEEKS + np.minimum((days.day_of_year - 1) // 7, WEEKS - 1))


def is_weekly(table: Table) -> bool:
    """Whether a table's rows are weeks, and not days or finer. Coarser ones are refused."""
    steps = np.diff(np.unique(table.times.astype("M8[D]"))) // DAY
    usual = int(np.median(steps)) if len(steps) else 1
    if usual > 7 and len(steps) > 2 and not table.weekly:
        raise InputError(f"its flows are about {usual} days apart. A record needs weekly, daily or finer flows.")
    return table.weekly or bool(usual == 7 and (steps < 6).mean() < 0.05)


def to_days(table: Table, values: Array, duplicates: str | None, notes: list[str]) -> pd.Series:
    """The flow, or NaN, on every day of the years that have a flow."""
    weekly = is_weekly(table)
    readings = pd.DataFrame({"flow": values, "line": table.cells.index}, table.times).dropna().sort_index(kind="stable")
    if readings.empty:
        raise InputError("every one of its flows is empty or marked as missing.")
    flows = once_each(readings, duplicates, notes)
    times = flows.index
    days = pd.date_range(f"{times[0].year}-01-01", f"{times[-1].year}-12-31", unit="s")
    if not weekly:
        return _means(flows, _time_weights(times.to_numpy(), notes), times.normalize()).reindex(days)
    if ((times.day_of_year - 1) % 7).to_numpy().any():
        notes.append("Flows are weekly: each was given to the week that holds its date, weeks running from 1 January.")
    if len(set(week_of(times))) < len(times):
        notes.append("A year's 53rd flow was merged into week 52, weighted by its days within the year.")
    days_left = 366 + times.is_leap_year - times.day_of_year.to_numpy()
    return _means(flows, np.minimum(days_left, 7), week_of(times)).reindex(week_of(days)).set_axis(days)


def _means(values: pd.Series, weights: Array, groups: Array) -> pd.Series:
    shares = weights / pd.Series(weights).groupby(groups).transform("sum").to_numpy()
    return (values * shares).groupby(groups).sum()


def once_each(readings: pd.DataFrame, duplicates: str | None, notes: list[str]) -> pd.Series:
    """One flow for each of the sorted times."""
    repeats = readings.index.duplicated()
    if not repeats.any():
        return readings["flow"]
    clashes = np.flatnonzero(repeats & (readings["flow"].diff() != 0))
    if len(clashes) and not duplicates and not _clocks_went_back(readings.index[clashes], readings.index.unique()):
        pair = readings.iloc[clashes[0] - 1 : clashes[0] + 1]
        raise InputError(
            "lines {} and {} give different flows for {}: {:g} and {:g}. ".format(
                *pair["line"], day_text(pair.index[0]), *pair["flow"]
            )
            + "If they are of different stations or quantities, keep the rows of one. "
            "Only if they are versions of one flow, pass --duplicates first, last or mean."
        )
    how = f"the {duplicates or 'mean'} of each time's flows was kept" if len(clashes) else "they agree"
    notes.append(f"Rows that repeat a date and time: {repeats.sum():,}; {how}.")
    return readings["flow"].groupby(level=0).agg((duplicates or "mean") if len(clashes) else "first")


def _clocks_went_back(repeated: pd.DatetimeIndex, times: pd.DatetimeIndex) -> bool:
    """Whether the repeated times are the small hours of one Sunday a year, in a record finer than days."""
    yearly = (np.diff(repeated.normalize().unique()) > 300 * DAY).all()
    small_hours = (repeated.day_of_week == 6) & repeated.hour.isin([1, 2, 3])
    return bool(yearly and small_hours.all() and times.diff().median() <= pd.Timedelta(hours=1))


def _time_weights(times: Array, notes: list[str]) -> Array:
    """The part of its day that each reading stands for, so that a burst of readings in a flood weighs no more."""
    _, first, counts = np.unique(times.astype("M8[D]"), return_index=True, return_counts=True)
    if counts.max() > 1:
        usual = int(np.median(counts))
        thin = int((counts < usual / 2).sum())
        but = f" Days with under half of the usual {usual} readings: {thin:,}." if thin else ""
        notes.append(f"Readings within a day were averaged over time.{but}")
    # Each day wraps round, so that evenly spaced readings weigh the same whenever they start.
    last = first + counts - 1
    before, after = np.roll(times, 1), np.roll(times, -1)
    before[first], after[last] = times[last] - DAY, times[first] + DAY
    return (after - before) / (2 * DAY)
