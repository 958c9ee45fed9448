"""Three figures for a paper's column. Shape and dash tell the methods apart, for printing in grey."""

import io
import math
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from benchmarks.output.pages import figure_style, number
from benchmarks.paper.escaping import FONT, for_figure
from benchmarks.paper.results import Estimate, Results, Row, steps_text

WIDTH, PAGE_WIDTH, TALLEST = 3.25, 6.75, 7.5  # inches
LINE = 0.125  # inches, for a line of text
SCALE = "scaled score (rule 0, best baseline 100)"
STYLE: Any = {"pdf.fonttype": 42, "font.family": FONT, "font.size": 7, "axes.titlesize": 7, "axes.linewidth": 0.6}

_COLOURS = "#003f87", "#b8400b", "#00693e", "#7b2d8e", "#8a6500", "#000000"
_GREY = "#707070"
_GUIDE: Any = {"color": _GREY, "lw": 0.5, "ls": ":", "zorder": 1}
_BLANK = {"color": "white", "pad": 0}
_SHAPES = "osD^vP"
_BASELINE_SHAPES = "x+o^sDv<>p*hd1"
_DASHES = "-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1))


class Panel(NamedTuple):
    title: str
    estimates: dict[str, Estimate]  # by method


def as_pdf(draw: Callable[[Results], Figure], results: Results) -> bytes:
    """With TrueType fonts, since publishers refuse Type 3, and no date, so that each run gives the same file."""
    buffer = io.BytesIO()
    with style.context("default"), figure_style(), style.context(STYLE):  # A user's own style may ask for TeX.
        draw(results).savefig(buffer, format="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()


def intervals(results: Results) -> Figure:
    """Each task's scaled scores, with their paired intervals."""
    panels = []
    for task in results.tasks:
        scaled = {row.name: row.cells[task.id].scaled for row in results.rows if task.id in row.cells}
        panels.append(Panel(task.id.removeprefix("Hydro"), scaled))
    if len(panels) > 1:
        panels.insert(0, Panel("Overall", {row.name: row.overall for row in results.rows if row.overall}))
    figure, grid = _dot_plots(results, results.rows, panels, SCALE)
    for axes, panel in zip(grid, panels, strict=True):
        ours = [panel.estimates[row.name] for row in results.rows if not row.baseline]
        low, high = axes.set_xlim(_span([end for each in ours for end in (each.value, *(each.interval or ()))]))
        axes.xaxis.set_major_locator(MaxNLocator(3 if len(panels) > 1 else 6, steps=[1, 2, 5, 10]))
        for end in 0, 100:
            axes.axvline(end, **_GUIDE)
        for row, place in zip(results.rows, axes.get_yticks(), strict=True):
            # One poor baseline must not squeeze all the others into a corner.
            if (estimate := panel.estimates.get(row.name)) and estimate.value < low:
                axes.plot(low, place, "<", color=_GREY, markersize=4, clip_on=False, zorder=4)
                axes.text(high, place, f"at {number(estimate.value)}", size=6, ha="right", va="center", bbox=_BLANK)
    return figure


def profile(results: Results) -> Figure:
    """The share of runs above each scaled score. Tasks weigh the same, however many seeds they have."""
    rows = [row for row in results.rows if row.overall]
    runs = {row.name: [cell.seed_scaled for cell in row.cells.values()] for row in rows}
    low, high = _span([score for row in rows if not row.baseline for score in np.concatenate(runs[row.name])])
    labels, handles = [_described(row) for row in rows], []
    lines = sorted((label.count("\n") + 1 for label in labels), reverse=True)[: math.ceil(len(rows) / 2)]
    figure = Figure(figsize=(WIDTH, 2.3 + 1.2 * LINE * sum(lines)))
    axes = figure.subplots()
    for k, row in enumerate(rows):
        edges = np.unique(np.concatenate([*runs[row.name], [low, high]]))
        shares = np.mean([(scores[:, None] > edges).mean(axis=0) for scores in runs[row.name]], axis=0)
        look = _look(row, results)
        line: dict[str, Any] = {"lw": 0.6} if row.baseline else {"lw": 1.4, "ls": _DASHES[k], "zorder": 3}
        handles += axes.plot(edges, shares, drawstyle="steps-post", markevery=[], **line, **look)
        # Curves share their flat parts, so the markers go where each falls, and at heights of its own.
        levels = (np.arange(3) + (k + 0.5) / len(rows)) / 3
        axes.plot(edges[np.searchsorted(-shares, -levels)], levels, ls="", zorder=4, **look)
    axes.set(xlim=(low, high), ylim=(-0.04, 1.04), xlabel=f"τ, a {SCALE}", ylabel="share of runs above τ")
    layout: Any = {"loc": "outside lower center", "ncols": 2, "handlelength": 3, "columnspacing": 1}
    figure.legend(handles, labels, title=_key(rows), **layout)
    return figure


def improvement(results: Results) -> Figure:
    """For each of the researcher's methods, the chance that one of its seeds beats one of each rival's."""
    rows, width = [row for row in results.rows if row.overall], 24 if len(results.improvement) == 1 else 14
    panels = [Panel(_described(row, width), results.improvement[row.name]) for row in rows if not row.baseline]
    figure, grid = _dot_plots(results, rows, panels, "probability that the method on top beats each rival")
    for axes in grid:
        axes.set(xlim=(-0.07, 1.07))
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        axes.axvline(0.5, **_GUIDE)
    return figure


def _dot_plots(results: Results, rows: list[Row], panels: list[Panel], axis: str) -> tuple[Figure, list[Axes]]:
    """Panels with a line for each of `rows`. Too many for a column of a page take its whole width."""
    labels = [_described(row) for row in rows]
    lines = np.array([label.count("\n") + 1 for label in labels])
    places = lines.cumsum() - lines / 2
    height = LINE * (lines.sum() + max(panel.title.count("\n") for panel in panels)) + 0.45
    width, across = (WIDTH, 2) if height * math.ceil(len(panels) / 2) < TALLEST else (PAGE_WIDTH, 5)
    down = math.ceil(len(panels) / across)
    figure = Figure(figsize=(width, down * height + 0.45))
    grid = list(figure.subplots(down, math.ceil(len(panels) / down), sharey=True, squeeze=False).ravel())
    for spare in grid[len(panels) :]:
        spare.remove()
    for axes, panel in zip(grid, panels, strict=False):
        for row, place in zip(rows, places, strict=True):
            if estimate := panel.estimates.get(row.name):
                colour = _look(row, results)["color"]
                if estimate.interval:
                    axes.plot(estimate.interval, [place] * 2, color=colour, lw=1, marker="|", markersize=4)
                axes.plot(estimate.value, place, "o", color=colour, ms=3, mfc=colour if estimate.interval else "white")
        axes.set(title=panel.title, ylim=(lines.sum() + 0.1, -0.1))
        axes.set_yticks(places, labels)
        axes.tick_params(axis="y", length=0)
        axes.grid(False, axis="x")
    slow = any(each.interval is None for panel in panels for each in panel.estimates.values())
    bars = "bars are 95% intervals" + "; ○ has too few episodes for one" * slow
    figure.supxlabel(f"{axis}\n{bars}\n{_key(rows)}", fontsize="medium")
    return figure, grid[: len(panels)]


def _span(ours: list[float]) -> tuple[float, float]:
    """The whole scale and all of the researcher's figures, with a margin."""
    low, high = min(0, *ours), max(100, *ours)
    return low - 0.06 * (high - low), high + 0.06 * (high - low)


def _look(row: Row, results: Results) -> dict[str, Any]:
    place = [each.name for each in results.rows if each.baseline == row.baseline].index(row.name)
    if row.baseline:
        shape = _BASELINE_SHAPES[place % len(_BASELINE_SHAPES)]
        return {"color": _GREY, "marker": shape, "markersize": 3.5, "mfc": "white", "mew": 0.6}
    return {"color": _COLOURS[place], "marker": _SHAPES[place], "markersize": 3.5}


def _described(row: Row, width: int = 20) -> str:
    """The name with its steps and its forecast, which marks an oracle too."""
    cells, lines = list(row.cells.values()), textwrap.wrap(for_figure(row.name), width)
    forecasts = dict.fromkeys(str(cell.seeds.entry.seen).partition(",")[0] for cell in cells)
    note = f"({steps_text(cells, '?')}, {'/'.join(forecasts)})"
    return "\n".join(lines) + (" " if len(lines[-1] + note) <= width else "\n") + note


def _key(rows: list[Row]) -> str:
    modelled = any(cell.seeds.modelled for row in rows for cell in row.cells.values())
    return "name (training steps, forecast)" + "; * also uses the model" * modelled
