"""How each method runs the river: its flows and volumes through the year, with every limit and breach in view."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.comparison.panels import Panel, panels_of
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River

MOST_PANELS = 24
"""Of a river with more, the constraints that are broken most often are drawn."""

_ACROSS = 4
_WEEKS, _EDGES = np.arange(WEEKS) + 1, np.arange(WEEKS + 1) + 0.5
_YEARS, _BREACH = "#0b5f9e", "#b3261e"
_LIMIT: dict[str, Any] = {"color": _BREACH, "linestyle": "--", "linewidth": 1.1, "baseline": None, "zorder": 3}
_WORST: dict[str, Any] = {"color": _BREACH, "markersize": 2.5, "zorder": 4, "clip_on": False, "in_layout": False}
_SIZE: dict[str, Any] = {"color": "#52616d", "linewidth": 0.9, "baseline": None, "zorder": 2.5}


def chosen(river: River, summaries: list[dict[str, Any]]) -> list[int]:
    """The places, among the river's panels, of those to draw."""
    broken = [
        sum(summary["constraints"][rule.name]["share_broken"] for summary in summaries for rule in panel.rules)
        for panel in panels_of(river)
    ]
    return sorted(np.argsort(np.negative(broken), kind="stable")[:MOST_PANELS].tolist())


def operations(river: River, traces: dict[str, dict[str, Array]], places: list[int]) -> list[Figure]:
    """A row for each method and a column for each panel, in as many figures as they need."""
    panels, figures = panels_of(river), []
    for group in np.array_split(places, math.ceil(len(places) / _ACROSS)):
        figures.append(figure := Figure((10, 0.8 + 1.6 * len(traces))))
        grid = figure.subplots(len(traces), len(group), sharex=True, sharey="col", squeeze=False)
        for column, p in zip(grid.T, group, strict=True):
            for axes, kept in zip(column, traces.values(), strict=True):
                _draw(axes, river, panels[p], kept["years"][p], kept["least"][p], kept["most"][p])
            if panels[p].quantity in ("outflow", "sea"):
                _root_scale(column[0])
            width = 120 // len(group)
            names = textwrap.shorten(", ".join(rule.name for rule in panels[p].rules), width, placeholder=" …")
            column[0].set_title("\n".join(filter(None, [textwrap.fill(panels[p].title, width), names])), fontsize=9)
            column[-1].set(xlabel="week", xlim=(_EDGES[0], _EDGES[-1]))
        for axes, name in zip(grid[:, 0], traces, strict=True):
            axes.set_ylabel(name, fontweight="bold")
    return figures


def _draw(axes: Axes, river: River, panel: Panel, years: Array, least: Array, most: Array) -> None:
    axes.fill_between(_WEEKS, least, most, color=_YEARS, alpha=0.12, linewidth=0)
    axes.plot(_WEEKS, years.T, color=_YEARS, linewidth=0.6, alpha=max(0.3, len(years) ** -0.25))
    site = river.sites[river.index[panel.site]]
    if panel.quantity == "volume" and site.reservoir:
        for size in site.reservoir.fulls, np.full(WEEKS, site.reservoir.dead):
            axes.stairs(size, _EDGES, **_SIZE)
    else:
        axes.update_datalim([(1, 0)])
    if panel.quantity == "withdrawn":
        axes.stairs(site.withdrawals, _EDGES, **_SIZE)
    for rule in panel.rules:
        if rule.kind == "steady_flow":
            for edge in _EDGES[rule.window[0]], _EDGES[rule.window[-1] + 1]:
                axes.axvline(edge, color="black", linestyle=":", linewidth=0.9)
            continue
        limits = river.limits_of(rule)
        axes.stairs(np.where(limits < np.inf if rule.is_ceiling else limits > 0, limits, np.nan), _EDGES, **_LIMIT)
        worst, breach = (most, most - limits) if rule.is_ceiling else (least, limits - least)
        broken = breach > rule.broken_past
        axes.plot(_WEEKS[broken], worst[broken], "o", **_WORST)


def _root_scale(axes: Axes) -> None:
    """On a straight axis that holds the greatest flood, a least flow could not be told from none."""
    top = 1.1 * max(each.dataLim.ymax for each in axes.get_shared_y_axes().get_siblings(axes)) or 1
    axes.set_yscale("function", functions=(lambda flow: np.sqrt(np.maximum(flow, 0)), np.square))
    ticks = [float(f"{top * share**2:.1g}") for share in (0, 0.2, 0.45, 0.7, 0.9)]
    axes.set_yticks(ticks, [f"{tick:,g}" for tick in ticks])
    axes.set_ylim(0, max(top, ticks[-1]))
