"""A gauge file's daily flows, with what is missing, dropped or doubtful marked."""

import textwrap
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from benchmarks.output.pages import figure_style, png
from hydro_gym.base.units import Array
from hydro_gym.records.gauge import Gauge
from hydro_gym.records.joining import joint_facts

_USED, _UNUSED, _MISSING, _DROPPED, _DOUBTFUL = "#0b5f9e", "#8795a1", "#b3261e", "#1c2730", "#e8a200"


def hydrograph(gauges: Sequence[Gauge], years: Sequence[int]) -> bytes:
    """The picture as a PNG, a panel a series."""
    across = 1 if len(gauges) < 7 else 2 if len(gauges) < 17 else 3
    down = -(-len(gauges) // across)
    ends = np.concatenate([date2num(gauge.flows.dropna().index[[0, -1]]) for gauge in gauges])
    facts = joint_facts(gauges)
    read = "; ".join(f"{key}: {facts[key]}" for key in ("column", "series", "station", "unit") if key in facts)
    title = f"{gauges[0].name[:100]}\n{textwrap.fill(read, 140)}"
    with figure_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a heading in a script that the font lacks
        figure = Figure(figsize=(9 + 2 * across, max(4.2, 1 + 1.3 * down)))
        keys: dict[str, Artist] = {}
        for place, gauge in enumerate(gauges, 1):
            axes = figure.add_subplot(down, across, place)
            _draw(axes, gauge, years)
            locator = AutoDateLocator()
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
            axes.set_xlim(ends.min() - 3, ends.max() + 3)
            axes.tick_params(labelbottom=place + across > len(gauges))
            axes.set_title(gauge.series[:50] or title, loc="left")
            keys |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        if gauges[0].series:
            figure.suptitle(title, x=0.01, ha="left")
            figure.supylabel("flow, m³/s", fontsize="medium")
        else:
            axes.set_ylabel("flow, m³/s")
        figure.legend(list(keys.values()), list(keys), loc="outside lower center", ncols=5)
        return png(figure)


def _draw(axes: Axes, gauge: Gauge, years: Sequence[int]) -> None:
    seen = gauge.flows[gauge.flows.first_valid_index() : gauge.flows.last_valid_index()]
    days, flows = date2num(seen.index), seen.to_numpy()
    known, used = ~np.isnan(flows), seen.index.year.isin(years)
    doubtful = np.zeros(len(days), bool)
    for first, last in (span for suspect in gauge.suspects for span in suspect.spans):
        doubtful[seen.index.slice_indexer(first, last)] = True
    lone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]  # a line would not show them
    for part, colour, label in (used, _USED, "complete years"), (~used, _UNUSED, "years left out"):
        if (part & known).any():
            axes.plot(days, np.where(part, flows, np.nan), color=colour, linewidth=0.7, label=label)
            axes.plot(days[part & lone], flows[part & lone], ".", color=colour, markersize=2)
    _shade(axes, days, ~known, _MISSING, "missing")
    _shade(axes, days, doubtful & known, _DOUBTFUL, "kept, with a warning")
    if len(marked := date2num(gauge.marked)):
        foot = axes.get_xaxis_transform()
        axes.plot(marked, np.full(len(marked), 0.98), "x", color=_DROPPED, transform=foot, label="marker dropped")
    axes.set_ylim(1.08 * min(seen.min(), 0), 1.08 * max(seen.max(), 0) or 1)


def _shade(axes: Axes, days: Array, flags: Array, colour: str, label: str) -> None:
    """A band for each run of flagged days. Its edge keeps one day in a century visible."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    if len(edges):
        bands = [(days[first] - 0.5, last - first) for first, last in edges]
        whole = axes.get_xaxis_transform()
        axes.broken_barh(bands, (0, 1), transform=whole, color=colour, alpha=0.3, linewidth=1.2, label=label)
