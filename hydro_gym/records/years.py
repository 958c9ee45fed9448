"""From days to complete years of weeks, and what the gaps cost."""

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.records.days import week_of
from hydro_gym.records.filler import find_filler
from hydro_gym.records.tables.dates import day_text, span_text


def complete_years(
    flows: pd.Series, span: tuple[int, int] | None, fill_gaps: int, notes: list[str]
) -> tuple[tuple[int, ...], Array]:
    """The years within `span` that are no filler and in which no day lacks a flow, and their weekly means."""
    years, extent = flows.index.year.to_numpy(), f"its flows run from {span_text(flows.dropna().index)}"
    wanted = in_span(flows, span)
    if span and not wanted.any():
        raise InputError(f"--years {span[0]}-{span[1]} is outside the record: {extent}.")

    lines = flows.interpolate(limit_area="inside")
    gap = gap_lengths(flows)
    filled, left = wanted & (gap > 0) & (gap <= fill_gaps), wanted & (gap > fill_gaps)
    if filled.any():
        flows = flows.mask(filled, lines)
        notes.append(f"Filled {gaps_text(filled)} by straight lines, in {years_text(years[filled])}.")
    weekly = flows.groupby(week_of(flows.index)).mean().to_numpy().reshape(-1, WEEKS)
    every, whole = np.unique(years), flows.notna().groupby(years).all().to_numpy()
    complete = np.isin(every, years[wanted]) & whole

    losses = []
    for why, filler in find_filler(weekly[whole], every[whole]).items():  # years beyond the span are evidence too
        if (dropped := complete & np.isin(every, filler)).any():
            losses.append(f"Left out as filler, {why}: {years_text(every[dropped])}.")
            complete &= ~dropped
    if left.any():
        longest = int(np.argmax(gap * left))
        start = flows.index[np.flatnonzero(gap[:longest] == 0)[-1] + 1]
        losses.append(
            f"Lost to {gaps_text(left)}: {years_text(years[left])}. "
            f"The longest gap lasts {_count(gap[longest], 'day')} from {day_text(start)}. "
            "--fill-gaps DAYS fills those of up to that many days."
        )
    if len(ends := np.setdiff1d(years[wanted & flows.isna()], years[left])):
        losses.append(f"Left out as partial years at the record's ends: {years_text(ends)}.")
    if not complete.any():
        within = f" in {span[0]}-{span[1]}" if span else ""
        why = f"it has no complete calendar year{within}, with a flow for every day: {extent}."
        raise InputError(" ".join([why, *losses]))
    if span and (span[0] < years[0] or span[1] > years[-1]):
        notes.append(f"--years {span[0]}-{span[1]} reaches beyond the record: {extent}.")
    notes += losses
    return tuple(every[complete].tolist()), weekly[complete]


def gap_lengths(daily: pd.Series) -> Array:
    """The length of each gap between two values, on that gap's days; and 0 on the other days."""
    inside = daily.isna() & daily.ffill().notna() & daily.bfill().notna()
    return np.asarray(inside.groupby(daily.notna().cumsum()).transform("sum") * inside)


def in_span(flows: pd.Series, span: tuple[int, int] | None) -> Array:
    """Whether each day lies in the years asked for."""
    return np.ones(len(flows), bool) if span is None else (flows.index.year >= span[0]) & (flows.index.year <= span[1])


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def gaps_text(missing: Array) -> str:
    """The days that these flags mark, as "2 gaps (9 days)"."""
    if not missing.any():
        return "no day"
    runs = int((np.diff(missing.astype(np.int8), prepend=0) == 1).sum())
    return f"{_count(runs, 'gap')} ({_count(int(missing.sum()), 'day')})"


def years_text(years: Array, most: int = 12) -> str:
    """Years as "1960, 1971-1974", cut short when there are many."""
    years = np.unique(years)
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:most])
    return text + (f" and {_count(sum(map(len, runs[most:])), 'more year')}" if len(runs) > most else "")
