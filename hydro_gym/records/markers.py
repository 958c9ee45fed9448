"""Which numbers stand for a missing flow."""

import re

import numpy as np

from hydro_gym.base.units import Array

_NINES = (999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 9999.999, 99999, 99999.9, 99999.99, 999999, 9999999)
_FILL_VALUE = 1e15
"""Climate archives mark gaps with 1e20 and the like."""


def find_markers(values: Array, times: Array) -> Array:
    """Whether each value, in the file's own unit, is a marker."""
    missing = (np.abs(values) > _FILL_VALUE) | find_nines(values)
    missing |= np.isin(values, _negative_markers(values[~missing]))
    kept = np.flatnonzero(~missing & (values >= 0))
    kept = kept[np.argsort(times[kept], kind="stable")]
    return missing | np.isin(values, _far_repeats(values[kept], times[kept]))


def find_nines(values: Array) -> Array:
    """999 can be a real value. As a marker it stands alone, or is commoner than all the values around it."""
    found = np.zeros(len(values), bool)
    for nines in _NINES:
        same = values == nines
        if same.any() and 2 * same.sum() > (np.abs(values - nines) < nines / 4).sum():
            found |= same
    return found


def _negative_markers(values: Array) -> list[float]:
    """A computed inflow dips below zero by many small amounts. A marker lies far below them, or is a customary code."""
    sizes, counts = np.unique(-values[values < 0], return_counts=True)
    usual = values[values > 0].mean() if (values > 0).any() else 0
    far = np.maximum.accumulate((sizes > usual) & (sizes > 3 * np.r_[0, sizes[:-1]]))
    found = [*-sizes[far]]
    for size, count in zip(sizes[~far], counts[~far], strict=True):
        if re.fullmatch(r"\d|(\d)\1+|9[9.]+|10{2,}", f"{size:.10g}"):  # such as 1, 777, 9.99 and 1000
            near = counts[np.abs(sizes - size) < size / 4].sum()
            alone = count >= counts[~far].sum() / 2 or (size >= 99 and 2 * count > near)
            found += [-size] if alone or (count > 10 and 4 * count > 3 * near) else []
    return found


def _far_repeats(flows: Array, times: Array) -> list[float]:
    """The values that come at several times, and lie far above or far below all the flows."""
    sizes = np.unique(flows)
    if len(sizes) < 2:
        return []
    found, first = [], max(len(sizes) - 8, 1)
    highest = sizes[first - 1]
    for place, size in enumerate(sizes[first:], first):
        at = flows == size
        if size > _far(flows, at, few=place <= 12) * highest > 0 and np.ptp(times[at]):
            found.append(size)
        else:
            highest = size
    lowest = flows == sizes[0]
    if 0 < 100 * sizes[0] < sizes[1] > np.median(flows) / 50 and 1 < lowest.sum() < len(flows) / 4:
        found.append(sizes[0])
    return found


def _far(flows: Array, at: Array, few: bool) -> float:
    """How many times the highest flow the value at these readings must be, to count as a marker."""
    after = flows[1:][at[:-1] & ~at[1:]]
    if few:  # among a few settings of a gate, only a rare value says anything
        return 10 if at.mean() < 0.25 and (at.sum() < 30 or (len(after) and not at[0])) else 2000
    high = max(np.quantile(flows[~at], 0.95), 2 * np.median(flows[~at]))
    if at.sum() <= 3 * len(after) and (after >= high).all():  # a flood's crest is brief, and ebbs
        return 30
    return 1.5 if at.sum() > 2 and len(after) and (5 * after < flows[at][0]).all() else 3
