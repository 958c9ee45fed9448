"""Finding where a record's size leaps and stays so, as it does when its unit changes.

A drought or a season is unlike that: the river sinks into it over weeks, and comes back to flows that it had before.
So a stretch counts only if it is cut off sharply, and is like the rest of the record times one factor. All sizes here
are logarithms.
"""

from itertools import product

import numpy as np
import pandas as pd

from hydro_gym.base.units import Array
from hydro_gym.records.tables.dates import DAY, day_text
from hydro_gym.records.units import CHOICES, Unit, unit_named

MONTH, YEAR = 30, 300
"""The days with a flow that make a jump lasting, and those that cover the seasons."""
LARGE = np.log(8)
"""The smallest factor between m³/s and another usual unit is 11.6, for hm³ a day. This leaves room for the weather."""


def find_jump(daily: pd.Series, unit: Unit) -> str:
    """Why daily flows that were given in `unit` cannot all be in it; or nothing."""
    days, logs = daily[daily > 0].index.to_numpy(), np.log(daily[daily > 0].to_numpy())
    if len(logs) <= 2 * MONTH:
        return ""
    # Across a gap or a dry spell, the step from one flow to the next says nothing.
    steps = np.where(np.diff(days, prepend=days[:1]) > 7 * DAY, np.nan, np.diff(logs, prepend=logs[0]))
    # Some units differ by little, as cfs and acre-feet a day do. That shows only in a step unlike the river's others.
    sizes = [each.size / (86_400 if each.kind == "volume" else 1) for each in (unit, *map(unit_named, CHOICES))]
    factors, sharp = np.abs(np.log(np.array(sizes) / sizes[0])), 2 * np.sort(np.nan_to_num(np.abs(steps)))[-5]
    edges, jumps = _edges(logs, steps), []
    for at in edges:
        step = abs(steps[at])
        known = step > sharp and (np.abs(factors - step) < step / 10).any()
        # Compare up to the record's ends, and up to where the flow leaps back.
        back = [edge for edge in edges if abs(steps[edge] + steps[at]) < step / 3 and abs(edge - at) >= MONTH]
        firsts, ends = [0, *[i for i in back if i < at][-1:]], [len(logs), *[i for i in back if i > at][:1]]
        for first, end in product(firsts, ends):
            if (shift := _shift(logs, first, at, end, steps[at])) and (abs(shift) > LARGE or known):
                rise = logs[at:end].mean() - logs[first:at].mean()
                jumps.append((rise**2 * (at - first) * (end - at) / (end - first), -at, shift))
    if not jumps:
        return ""
    _, at, shift = max(jumps)
    return (
        f"its flows {'rise' if shift > 0 else 'fall'} about {float(f'{np.exp(abs(shift)):.2g}'):,g}-fold and stay so "
        f"from {day_text(days[-at])}, as when the unit changes. Convert one part, or keep the years on one side with "
        "--years and name their unit with --units."
    )


def _edges(logs: Array, steps: Array) -> list[int]:
    """The days on which the flow leaps furthest and stays so: for a month, for a year, or for three."""
    at, sums, edges = np.arange(MONTH, len(logs) - MONTH + 1), np.r_[0, np.cumsum(logs)], set()
    for window in MONTH, 365, 3 * 365:
        first, end = np.maximum(at - window, 0), np.minimum(at + window, len(logs))
        rise = (sums[end] - sums[at]) / (end - at) - (sums[at] - sums[first]) / (at - first)
        leap = np.fmin(np.abs(rise), np.sign(rise) * steps[at])
        edges |= {int(at[i]) for i in np.argsort(leap)[-5:] if leap[i] > np.log(1.5)}
    return sorted(edges)


def _shift(logs: Array, first: int, at: int, end: int, step: float) -> float:
    """The factor between the days before an edge and those after it, or 0 if no one factor fits."""
    before, after = logs[first:at], logs[at:end]
    if (np.median(after[:14]) - np.median(before[-14:])) * step < step**2 / 2:  # one odd day makes no edge
        return 0.0
    if min(len(before), len(after)) >= YEAR:  # low, middling and high flows must all have moved alike
        shifts = np.quantile(after, [0.25, 0.5, 0.9]) - np.quantile(before, [0.25, 0.5, 0.9])
        shift = float(np.median(shifts))
        sudden = np.isnan(step) or abs(step - shift) < abs(shift) / 3
        return shift if np.ptp(shifts) < abs(shift) / 2 and sudden else 0.0
    if not abs(step) > LARGE:
        return 0.0
    # A shorter stretch must lie beyond all other flows, and among them once the step is undone. One that hardly
    # varies, where the rest does, is a gate's setting.
    part, undo = (slice(first, at), step) if len(before) < len(after) else (slice(at, end), -step)
    rest, middle, slack = np.delete(logs, part), np.median(logs[part]), abs(step) / 4
    low, high = np.quantile(rest, [0.001, 0.999])
    varies = len(set(logs[part])) >= min(5, len(set(rest)))
    return step if varies and not low <= middle <= high and low - slack < middle + undo < high + slack else 0.0
