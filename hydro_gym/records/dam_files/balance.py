"""From a dam's days to its weeks, with the inflow that balances them."""

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.records.days import week_of
from hydro_gym.records.gauge import Settings
from hydro_gym.records.operations import Operations
from hydro_gym.records.tables.dates import span_text
from hydro_gym.records.years import gap_lengths, gaps_text, years_text

SOUND, UNSOUND = 0.05, 0.25
"""The share of water that raising inflows to zero may add without a warning, and at all. The shipped dams add under
0.5%, and a storage in acre-feet that is taken for hm³ beside a flow in cfs adds more than all of it."""


def to_weeks(
    name: str, days: pd.DataFrame, settings: Settings, units_stated: bool, lead_in: bool, notes: list[str]
) -> Operations:
    """The complete years asked for, of days with a `storage` in hm³, an `outflow` in m³/s and a `level` in m."""
    span, fill_gaps = settings.years, settings.fill_gaps
    both = days[["storage", "outflow"]].dropna().index
    extent = f"it has both storage and outflow {f'from {span_text(both)}' if len(both) else 'on no day'}"
    days = days.reindex(pd.date_range(f"{days.index[0].year}-01-01", f"{days.index[-1].year}-12-31", unit="s"))
    filled = days.apply(_filled, longest=fill_gaps)
    every = np.unique(days.index.year)
    weeks = filled.groupby(week_of(days.index))
    volume, level = (weeks[column].nth(-1).to_numpy().reshape(-1, WEEKS) for column in ("storage", "level"))
    outflow = weeks["outflow"].mean().to_numpy().reshape(-1, WEEKS)
    start = np.r_[np.nan, volume[:-1, -1]]

    whole = filled[["storage", "outflow"]].notna().all(axis=1).groupby(days.index.year).all().to_numpy()
    wanted = (every >= span[0]) & (every <= span[1]) if span else np.isin(every, both.year)
    keep = wanted & whole & ~np.isnan(start)
    losses = []
    if (lost := wanted & ~whole).any():
        losses.append(
            f"Left out as incomplete: {years_text(every[lost])}. Gaps of up to {fill_gaps} days are filled, and "
            "--fill-gaps DAYS changes that."
        )
    if (lost := wanted & whole & ~keep).any():
        losses.append(f"Left out, as no storage is known at the end of the year before: {years_text(every[lost])}.")
    if not keep.any():
        within = f" in {span[0]}-{span[1]}" if span else ""
        raise InputError(" ".join([f"it has no complete calendar year{within}: {extent}.", *losses]))
    if span and (span[0] < every[0] or span[1] > every[-1]):
        notes.append(f"--years {span[0]}-{span[1]} reaches beyond the record: {extent}.")
    for column in "storage", "outflow":
        if (gaps := days[column].isna().to_numpy() & days.index.year.isin(every[keep])).any():
            when = years_text(days.index.year[gaps])
            notes.append(f"Filled {gaps_text(gaps)} of {column} by straight lines, in {when}.")
    notes += losses

    gain = np.diff(volume, prepend=start[:, None]) / HM3_PER_FLOW_WEEK
    _check_balance((outflow + gain)[keep], outflow[keep], units_stated, notes)
    _check_storage(every[keep], np.column_stack([start, volume])[keep], outflow[keep])
    inflow = np.maximum(outflow + gain, 0)
    if lead_in:  # These years are not checked, so one of another size, as in another unit, ends them as a gap does.
        first, means, usual = keep.argmax(), inflow.mean(axis=1), inflow[keep].mean()
        alike = whole & (means > usual / 10) & (means < 10 * usual)
        keep[:first] = np.logical_and.accumulate(alike[:first][::-1])[::-1]
    release = np.maximum(inflow - gain, 0)
    return Operations(name, tuple(every.tolist()), start, volume, inflow, release, level).with_years(keep)


def _filled(daily: pd.Series, longest: int) -> pd.Series:
    """With the short gaps filled from their own year alone, so that no year's figures depend on a later one's."""
    gap = gap_lengths(daily)
    if not (short := (gap > 0) & (gap <= longest)).any():
        return daily
    lines = daily.groupby(daily.index.year).transform(lambda year: year.interpolate(limit_direction="both"))
    return daily.mask(short, lines)


def _check_balance(net: Array, outflow: Array, units_stated: bool, notes: list[str]) -> None:
    """A net inflow dips below zero by evaporation and by errors of reading. Much more than that is a wrong unit."""
    if outflow.sum() <= 0:
        raise InputError("its outflows are zero or below. Check the column, which --column names, and its sign.")
    added = -net[net < 0].sum() / outflow.sum()
    if added > (UNSOUND if units_stated else SOUND):
        raise InputError(
            f"its storage falls by much more than flows out, by {added:.0%} of all the outflow. Check that the outflow "
            "is all that leaves the lake, and name the units with --storage-units and --units."
        )
    if added > 0:
        notes.append(
            f"{'Warning: ' * bool(added > SOUND)}Weeks whose net inflow was below zero were raised to it: "
            f"{(net < 0).sum():,}. That adds {added:.2%} to the water, which counts as released."
        )


def _check_storage(years: Array, volumes: Array, outflow: Array) -> None:
    """Refuse a misread storage, which would set the lake's size. `volumes` has each year's start before its weeks."""
    for year, week in np.argwhere(volumes < 0)[:1]:
        raise InputError(
            f"its storage is {volumes[year, week]:.5g} hm³ in {years[year]}, which is below zero. If it counts from a "
            "level that the lake can fall below, add one amount to every storage."
        )
    fall, left = -np.diff(volumes), outflow * HM3_PER_FLOW_WEEK
    # The week's loss is large beside the lake, beside the river, and beside an error in that week's own outflow.
    far = np.maximum(np.ptp(np.quantile(volumes, [0.01, 0.99])) / 4, np.maximum(left, 2 * left.mean()))
    for year, week in np.argwhere(fall - left > far)[:1]:
        raise InputError(
            f"its storage falls from {volumes[year, week]:.6g} to {volumes[year, week + 1]:.6g} hm³ in week {week + 1} "
            f"of {years[year]}, when only {left[year, week]:.4g} hm³ flowed out. Correct or empty the wrong cells, or "
            "leave that year out with --years."
        )
