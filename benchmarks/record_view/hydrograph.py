"""A gauge file's daily flows, with what is missing, dropped or doubtful marked."""

import textwrap
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from benchmarks.output.pages import figure_style, png
from hydro_gym.base.units import Array
from hydro_gym.inflows.records.days import year_of
from hydro_gym.inflows.records.gauge import Gauge

_USED, _UNUSED, _MISSING, _DROPPED, _DOUBTFUL = "#0b5f9e", "#8795a1", "#b3261e", "#1c2730", "#e8a200"


def hydrograph(gauge: Gauge, years: Sequence[int]) -> bytes:
    """The picture as a PNG. Matplotlib counts days from 1970, as the gauge does."""
    seen = np.flatnonzero(~np.isnan(gauge.flows))
    days, flows = (values[seen[0] : seen[-1] + 1] for values in (gauge.days, gauge.flows))
    known, used = ~np.isnan(flows), np.isin(year_of(days), years)
    doubtful = np.zeros(len(days), bool)
    for first, last in (span for suspect in gauge.suspects for span in suspect.spans):
        doubtful[max(first - days[0], 0) : last - days[0] + 1] = True
    lone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]  # a line would not show them

    with figure_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a heading in a script that the font lacks
        figure = Figure(figsize=(11, 4.2))
        axes = figure.subplots()
        for part, colour, label in (used, _USED, "complete years"), (~used, _UNUSED, "years left out"):
            if (part & known).any():
                axes.plot(days, np.where(part, flows, np.nan), color=colour, linewidth=0.7, label=label)
                axes.plot(days[part & lone], flows[part & lone], ".", color=colour, markersize=2)
        _shade(axes, days, ~known, _MISSING, "missing")
        _shade(axes, days, doubtful & known, _DOUBTFUL, "kept, with a warning")
        if len(marked := gauge.marked):
            foot = axes.get_xaxis_transform()
            axes.plot(marked, np.full(len(marked), 0.98), "x", color=_DROPPED, transform=foot, label="marker dropped")
        locator = AutoDateLocator()
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        axes.set(ylabel="flow, m³/s", xlim=(days[0] - 3, days[-1] + 3), ylim=(0, 1.08 * np.nanmax(flows) or 1))
        read = "; ".join(f"{key}: {gauge.facts[key]}" for key in ("column", "station", "unit") if key in gauge.facts)
        axes.set_title(f"{gauge.name[:100]}\n{textwrap.fill(read, 140)}", loc="left")
        figure.legend(loc="outside lower center", ncols=5)
        return png(figure)


def _shade(axes: Axes, days: Array, flags: Array, colour: str, label: str) -> None:
    """A band for each run of flagged days. Its edge keeps one day in a century visible."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    if len(edges):
        bands = [(days[first] - 0.5, last - first) for first, last in edges]
        whole = axes.get_xaxis_transform()
        axes.broken_barh(bands, (0, 1), transform=whole, color=colour, alpha=0.3, linewidth=1.2, label=label)
