"""Stretches of a record that are kept as flows, but may not be."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_gym.base.units import Array
from hydro_gym.records.tables.dates import DAY, day_text
from hydro_gym.records.tables.table import Table

LONG_RUN = 32
"""Days. Agencies fill whole months with one estimate."""
LONG_LOW_RUN = 60
"""Days. Low water can stay within one step of the gauge for weeks."""
Span = tuple[np.datetime64, np.datetime64]
"""A first and a last day."""


@dataclass(frozen=True)
class Suspect:
    """One kind of doubt, and where it applies."""

    what: str
    spans: list[Span]

    def __str__(self) -> str:
        dates = [" to ".join(map(day_text, sorted({*span}))) for span in self.spans[:3]]
        more = f" and {len(self.spans) - 3:,} more" * (len(self.spans) > 3)
        return f"Warning: {self.what}: {', '.join(dates)}{more}. If those are not flows, empty their cells."


def coded_zeros(table: Table, column: int, flows: Array) -> Iterator[Suspect]:
    """Zeros under a code that hardly any real flow has."""
    zero, wet = flows == 0, flows > 0
    for i in table.labels if zero.any() and wet.any() else ():
        counts = pd.DataFrame({"zero": zero, "wet": wet}).groupby(table.cells[i].to_numpy()).sum()
        odd = counts.index[(counts["zero"] > counts["wet"]) & (counts["wet"] < wet.sum() / 10)]
        if len(odd) and i != column:
            days = np.unique(table.times[zero & table.cells[i].isin(odd)].astype("M8[D]"))
            runs = np.split(days, np.flatnonzero(np.diff(days) > 7 * DAY) + 1)
            what = f"flows are zero where {table.title(i)} is {odd[0][:20]!r}, unlike the other flows"
            yield Suspect(what, [(run[0], run[-1]) for run in runs])


def odd_runs(daily: pd.Series, weekly: bool) -> Iterator[Suspect]:
    """One value that lasts too long, that the river leaps to and from, or that caps the record."""
    days, flows = daily[daily >= 0].index.to_numpy(), daily[daily >= 0].to_numpy()
    if not len(flows):
        return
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
    leaps &= (lengths > (9 if weekly else 2)) | always[which]
    top = values == sizes[-1]
    capped = len(sizes) > 30 and counts[-1] >= 5 * counts[-11:-1].mean()
    alone = len(sizes) > 1 and sizes[-1] > 10 * sizes[-2] > 0 and lengths[top].sum() < 10

    def spans(runs: Array) -> list[Span]:
        return [(days[starts[i]], days[starts[i] + lengths[i] - 1]) for i in np.flatnonzero(runs)]

    runs = long | leaps
    sizes = np.unique(values[runs])
    for size in sizes if len(sizes) < 4 else ():
        yield Suspect(f"the flow stays at exactly {size:.5g} m³/s", spans(runs & (values == size)))
    if len(sizes) >= 4:
        yield Suspect("the flow stays at one value", sorted(spans(runs), key=lambda span: span[0] - span[1]))
    if (capped or alone) and (top & ~runs).any():
        how = "comes again and again" if capped else "is over ten times any other"
        yield Suspect(f"the highest flow, {values.max():.5g} m³/s, {how}", spans(top))
