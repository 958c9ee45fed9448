"""Stretches of a record that are kept as flows, but may not be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.records.dates import DAY, day_text
from hydro_gym.records.labels import Label

LONG_RUN = 32
"""Days. Agencies fill whole months with one estimate."""
LONG_LOW_RUN = 60
"""Days. Low water can stay within one step of the gauge for weeks."""


@dataclass(frozen=True)
class Suspect:
    """One kind of doubt, and where it applies."""

    what: str
    spans: list[tuple[int, int]]
    """First and last days, counted since 1970."""
    advice: str = "If those are not flows, empty their cells."

    def __str__(self) -> str:
        dates = [" to ".join(map(day_text, sorted({*span}))) for span in self.spans[:3]]
        more = f" and {len(self.spans) - 3:,} more" * (len(self.spans) > 3)
        return f"Warning: {self.what}: {', '.join(dates)}{more}. {self.advice}"


def coded_zeros(stamps: Array, flows: Array, labels: Sequence[Label]) -> list[Suspect]:
    """Zeros under a code that hardly any real flow has."""
    zero, wet = flows == 0, flows > 0
    for label in labels if zero.any() and wet.any() else ():
        zeros, others = (np.bincount(label.codes[rows], minlength=len(label.names)) for rows in (zero, wet))
        odd = np.flatnonzero((zeros > others) & (others < wet.sum() / 10))
        if len(odd):
            days = np.unique(stamps[zero & np.isin(label.codes, odd)] // DAY)
            runs = np.split(days, np.flatnonzero(np.diff(days) > 7) + 1)
            what = f"flows are zero where {label.title} is {label.names[odd[0]][:20]!r}, unlike the other flows"
            return [Suspect(what, [(int(run[0]), int(run[-1])) for run in runs])]
    return []


def odd_stretches(days: Array, flows: Array, weekly: bool) -> list[Suspect]:
    """What looks wrong in daily flows."""
    days, flows = days[~np.isnan(flows)], flows[~np.isnan(flows)]
    return [*_jumps(days[flows > 0], np.log(flows[flows > 0])), *_runs(days, flows, 9 if weekly else 2)]


def _runs(days: Array, flows: Array, brief: int) -> Iterator[Suspect]:
    """One value that lasts too long, that the river leaps to and from, or that caps the record."""
    starts = np.flatnonzero(np.abs(np.diff(flows, prepend=-1)) > 1e-9 * flows)
    lengths, values = np.diff(starts, append=len(flows)), flows[starts]
    low, middle = np.quantile(flows, [0.1, 0.5])
    larger = np.maximum(values[1:], values[:-1])
    leap = (np.abs(np.diff(values)) > 0.8 * larger) & (larger > middle / 2) & (low > 0 or middle > 0)
    long = lengths >= np.where(values > low, LONG_RUN, LONG_LOW_RUN)
    sizes, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    leaps = np.r_[False, leap] & np.r_[leap, False]
    always = np.bincount(which, leaps) >= np.maximum(0.8 * counts, 3)
    always &= counts > leaps.sum() / 20  # in an erratic record, some do so by chance
    leaps &= (lengths > brief) | always[which]
    top = values == sizes[-1]
    capped = len(sizes) > 30 and counts[-1] >= 5 * counts[-11:-1].mean()
    alone = len(sizes) > 1 and sizes[-1] > 10 * sizes[-2] > 0 and lengths[top].sum() < 10

    def spans(runs: Array) -> list[tuple[int, int]]:
        return [(int(days[starts[i]]), int(days[starts[i] + lengths[i] - 1])) for i in np.flatnonzero(runs)]

    runs = long | leaps
    sizes = np.unique(values[runs])
    for size in sizes if len(sizes) < 4 else ():
        yield Suspect(f"the flow stays at exactly {size:.5g} m³/s", spans(runs & (values == size)))
    if len(sizes) >= 4:
        yield Suspect("the flow stays at one value", sorted(spans(runs), key=lambda span: span[0] - span[1]))
    if (capped or alone) and (top & ~runs).any():
        how = "comes again and again" if capped else "is over ten times any other"
        yield Suspect(f"the highest flow, {values.max():.5g} m³/s, {how}", spans(top))


def _jumps(days: Array, logs: Array) -> Iterator[Suspect]:
    """Lasting changes of size. The smallest factor between two usual units is 11.6, from hm³ a day to m³/s."""
    at = np.arange(30, len(logs) - 29)
    if not len(at):
        return
    sums = np.r_[0, np.cumsum(logs)]

    def rise(window: int) -> Array:
        first, last = np.maximum(at - window, 0), np.minimum(at + window, len(logs))
        return (sums[last] - sums[at]) / (last - at) - (sums[at] - sums[first]) / (at - first)

    day, week, season, year = map(rise, (1, 7, 90, 365))
    sign = np.sign(week)
    # Whole years on both sides rule out the seasons. Without them, the step must be unlike the river's other days.
    yearly = (np.minimum(at, len(logs) - at) > 300) & (sign * year > np.log(8)) & (sign * week > np.log(5))
    steps = np.sort(np.abs(np.diff(logs)))
    sharp = (sign * day > max(np.log(8), 1.3 * steps[-5])) & (sign * season > np.maximum(np.log(6), sign * day / 2))
    for i in np.flatnonzero(sharp):  # a spring flood is sharp too, but it ebbs, and other years have seen its like
        before, after = sign[i] * logs[max(at[i] - 1000, 0) : at[i]], sign[i] * logs[at[i] : at[i] + 90]
        sharp[i] = year[i] / day[i] > 0.6 or np.median(after) > np.quantile(before, 0.99)
    flagged = np.flatnonzero(yearly | sharp)
    groups = np.split(flagged, np.flatnonzero(np.diff(flagged) > 30) + 1) if len(flagged) else []
    for group in groups[:3]:
        i = group[np.argmax(np.abs(day + week + year)[group])]
        factor = float(f"{np.exp(abs((day if sharp[i] else year)[i])):.2g}")
        what = f"flows {'rise' if sign[i] > 0 else 'fall'} about {factor:,.0f}-fold and stay so"
        advice = "If the unit or the station changes there, correct the file, or keep one part with --years."
        yield Suspect(what, [(int(days[at[i]]),) * 2], advice)
