"""From readings at any pace to one flow a day."""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.records.dates import DAY, day_text

DUPLICATES = ("first", "last", "mean")


def year_of(days: Array) -> Array:
    """The calendar year of days counted since 1970."""
    return days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970


def new_year(years: Array) -> Array:
    """Each year's first day, counted since 1970."""
    return (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)


def week_of(days: Array) -> Array:
    """Each day's week, counted from the first of its first day's year. Week 52 takes a year's last 8 or 9 days."""
    years = year_of(days)
    return (years - years[0]) * WEEKS + np.minimum((days - new_year(years)) // 7, WEEKS - 1)


def is_weekly(stamps: Array) -> bool:
    steps = np.diff(np.unique(stamps // DAY))
    return bool(len(steps) > 0 and np.median(steps) == 7 and (steps < 6).mean() < 0.05)


def to_days(
    stamps: Array, flows: Array, lines: Array, weekly: bool, duplicates: str | None, notes: list[str]
) -> tuple[Array, Array]:
    """Every day of the years that have a flow, and its flow or NaN."""
    steps = np.diff(np.unique(stamps // DAY))
    if len(steps) > 2 and (step := int(np.median(steps))) > 7 and not weekly:
        raise InputError(f"its flows are about {step} days apart. A record needs weekly, daily or finer flows.")
    kept = np.flatnonzero(~np.isnan(flows))
    if not len(kept):
        raise InputError("every one of its flows is empty or marked as missing.")
    kept = kept[np.argsort(stamps[kept], kind="stable")]
    stamps, flows = _once_each(stamps[kept], flows[kept], lines[kept], duplicates, notes)
    dates = stamps // DAY
    days = np.arange(*new_year(year_of(dates[[0, -1]]) + np.array([0, 1])))
    at = dates - days[0]
    if not weekly:
        return days, _means(at, flows, _time_weights(stamps, notes), len(days))
    weeks, years = week_of(days), year_of(dates)
    if ((dates - new_year(years)) % 7).any():
        notes.append("Flows are weekly: each was given to the week that holds its date, weeks running from 1 January.")
    if len(np.unique(weeks[at])) < len(at):
        notes.append("A year's 53rd flow was merged into week 52, weighted by its days within the year.")
    return days, _means(weeks[at], flows, np.minimum(new_year(years + 1) - dates, 7), weeks[-1] + 1)[weeks]


def _means(groups: Array, values: Array, weights: Array, size: int) -> Array:
    totals = np.bincount(groups, weights, size)
    return np.where(totals > 0, np.bincount(groups, values * (weights / totals[groups]), size), np.nan)


def _once_each(
    stamps: Array, flows: Array, lines: Array, duplicates: str | None, notes: list[str]
) -> tuple[Array, Array]:
    """One flow for each of the sorted times."""
    times, first, counts = np.unique(stamps, return_index=True, return_counts=True)
    clashes = np.flatnonzero((np.diff(stamps) == 0) & (np.diff(flows) != 0))
    if len(clashes) and not duplicates and not _clocks_went_back(stamps[clashes], times):
        at = clashes[0]
        raise InputError(
            f"lines {lines[at]} and {lines[at + 1]} give different flows for {day_text(stamps[at] // DAY)}: "
            f"{flows[at]:g} and {flows[at + 1]:g}. Pass --duplicates first, last or mean to settle such rows."
        )
    if len(times) < len(stamps):
        how = f"the {duplicates or 'mean'} of each time's flows was kept" if len(clashes) else "they agree"
        notes.append(f"Rows that repeat a date and time: {len(stamps) - len(times):,}; {how}.")
    if duplicates == "first" or not len(clashes):
        return times, flows[first]
    return times, flows[first + counts - 1] if duplicates == "last" else np.add.reduceat(flows, first) / counts


def _clocks_went_back(repeated: Array, times: Array) -> bool:
    """Whether the repeated times are the small hours of one Sunday a year, in a record finer than days."""
    days, hours = np.unique(repeated // DAY), repeated % DAY // 3600
    sundays = np.is_busday(days.astype("datetime64[D]"), weekmask="Sun").all()
    yearly = (np.diff(days) > 300).all()
    return bool(sundays and yearly and np.isin(hours, (1, 2, 3)).all() and np.median(np.diff(times)) <= 3600)


def _time_weights(stamps: Array, notes: list[str]) -> Array:
    """The part of its day that each reading stands for, so that a burst of readings in a flood weighs no more."""
    _, first, counts = np.unique(stamps // DAY, return_index=True, return_counts=True)
    if counts.max() > 1:
        usual = int(np.median(counts))
        thin = int((counts < usual / 2).sum())
        but = f" Days with under half of the usual {usual} readings: {thin:,}." if thin else ""
        notes.append(f"Readings within a day were averaged over time.{but}")
    # Each day wraps round, so that evenly spaced readings weigh the same whenever they start.
    last = first + counts - 1
    before, after = np.roll(stamps, 1), np.roll(stamps, -1)
    before[first], after[last] = stamps[last] - DAY, stamps[first] + DAY
    return (after - before) / (2 * DAY)
