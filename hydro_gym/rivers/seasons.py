"""How a river file names weeks, and gives figures that change through the year."""

import re

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.checks import Part, require, within

Weeks = int | str | tuple[int, ...]
"""Weeks of the year, counted from 1: `42`, `[42, 46]` or `"23-27, 42"`. A range such as `"50-3"` spans New Year."""

MONTH_OF_DAY = np.repeat(np.arange(12), [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
WEEK_OF_DAY = np.minimum(np.arange(365) // 7, WEEKS - 1)


def week_indices(weeks: Weeks) -> list[int]:
    """The weeks named, in the order given and counted from 0."""
    parts = weeks.split(",") if isinstance(weeks, str) else [str(week) for week in np.atleast_1d(weeks)]
    require(parts, "weeks", "names no week")
    indices: list[int] = []
    for part in parts:
        match = re.fullmatch(r"\s*(\d{1,2})\s*(?:[-–]\s*(\d{1,2})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        rule = f'must name weeks from 1 to {WEEKS}, as in "23-27, 42", not {part.strip()!r}'
        require(1 <= first <= WEEKS and 1 <= last <= WEEKS, "weeks", rule)
        indices += [(first - 1 + k) % WEEKS for k in range((last - first) % WEEKS + 1)]
    return indices


class Wave(Part, frozen=True, kw_only=True):
    """mean + amplitude × cos(2π (week − peak_week) / 52)."""

    mean: float
    amplitude: float = 0.0
    peak_week: float = 1.0

    def __post_init__(self) -> None:
        within("mean", self.mean)
        within("amplitude", self.amplitude, 0, self.mean)
        within("peak_week", self.peak_week, 0, WEEKS + 1)


Seasonal = float | tuple[float, ...] | Wave
"""One value for the whole year, 12 from January, 52 by the week, or a wave."""


def check_seasonal(field: str, values: Seasonal | None) -> None:
    if isinstance(values, tuple | list):
        rule = f"needs 12 values, one a month, or {WEEKS}, one a week, not {len(values)}"
        require(len(values) in (12, WEEKS), field, rule)
    if values is not None and not isinstance(values, Wave):
        for value in np.atleast_1d(values).tolist():
            within(field, value)


def weekly(values: Seasonal | None) -> Array:
    """The value in each of the 52 weeks. A week that lies in two months has the mean of its days."""
    if isinstance(values, Wave):
        return values.mean + values.amplitude * np.cos(2 * np.pi * (np.arange(1, WEEKS + 1) - values.peak_week) / WEEKS)
    given = np.atleast_1d(np.array(0.0 if values is None else values, float))
    return _week_means(given[MONTH_OF_DAY]) if len(given) == 12 else np.resize(given, WEEKS)


def smooth_weekly(values: Seasonal) -> Array:
    """`weekly`, but monthly means become a smooth curve that keeps each month's mean, as a river's flows do."""
    if not isinstance(values, tuple | list) or len(values) != 12:
        return weekly(values)
    means = np.array(values, float)
    days = means[MONTH_OF_DAY]
    for _ in range(200):
        days = (np.roll(days, 2) + np.roll(days, 1) + days + np.roll(days, -1) + np.roll(days, -2)) / 5
        found = np.bincount(MONTH_OF_DAY, days) / np.bincount(MONTH_OF_DAY)
        days *= (means / np.maximum(found, 1e-300))[MONTH_OF_DAY]
    return _week_means(days)


def _week_means(days: Array) -> Array:
    return np.bincount(WEEK_OF_DAY, days) / np.bincount(WEEK_OF_DAY)


def harmonics(count: int) -> Array:
    """(52, 2 × count): the sines of the year's slowest waves, and then their cosines."""
    angles = 2 * np.pi * np.outer(np.arange(WEEKS), np.arange(1, count + 1)) / WEEKS
    return np.hstack([np.sin(angles), np.cos(angles)])
