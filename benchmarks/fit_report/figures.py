"""The pictures of the fit report. Call them inside `pages.figure_style()`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.output.pages import number
from hydro_gym.base.units import WEEKS, Array

_RECORD, _MODEL = "#1c2730", "#d1620a"
_FORECASTS = {"Weekly mean": "#8795a1", "PAR(1)": "#0b5f9e", "PSR": "#12703a", "The model itself": _MODEL}
_WEEKS = np.arange(1, WEEKS + 1)


def hydrographs(measured: Array, generated: Array) -> Figure:
    """A line for each year of both arrays (years, 52)."""
    figure = Figure(figsize=(10, 3.2))
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, flows, colour, name in (left, measured, _RECORD, "measured"), (right, generated, _MODEL, "generated"):
        axes.plot(_WEEKS, flows.T, color=colour, linewidth=0.6, alpha=0.4)
        axes.set(title=f"{len(flows)} {name} years", xlabel="week", xlim=(1, WEEKS))
    left.set(ylabel="flow, m³/s", ylim=(0, None))
    return figure


def by_week(panels: dict[str, tuple[Array, Array, Array]]) -> Figure:
    """Four panels, each of the record's weekly values, their standard errors, and the model's values."""
    figure = Figure(figsize=(10, 5.6))
    for axes, (title, (real, error, made)) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        band = real - 2 * error, real + 2 * error
        axes.fill_between(_WEEKS, *band, color=_RECORD, alpha=0.15, linewidth=0, label="± 2 standard errors")
        axes.plot(_WEEKS, real, "o", color=_RECORD, markersize=3, label="record")
        axes.plot(_WEEKS, made, color=_MODEL, label="model")
        axes.set(title=title, xlabel="week", xlim=(0.5, WEEKS + 0.5))
    figure.axes[0].legend()
    return figure


def by_rank(panels: dict[str, tuple[Array, Array]]) -> Figure:
    """Six panels, each of the record's yearly values, sorted, against generated records as long."""
    figure = Figure(figsize=(10, 5.6))
    grid = figure.subplots(2, 3).ravel()
    for axes, (title, series) in zip(grid, panels.items(), strict=True):
        axes.set(title=title, xlabel="share of years below, %", xlim=(0, 100))
        real, made = (values[np.isfinite(values)] for values in series)
        if count := len(real):
            ranked = np.sort(made[: len(made) // count * count].reshape(-1, count), axis=1)
            low, middle, high = np.quantile(ranked, [0.025, 0.5, 0.975], axis=0)
            shares = 100 * (np.arange(count) + 0.5) / count
            axes.fill_between(shares, low, high, color=_MODEL, alpha=0.2, linewidth=0, label="95% of generated records")
            axes.plot(shares, middle, color=_MODEL, label="their median")
            axes.plot(shares, np.sort(real), "o", color=_RECORD, markersize=3, label="record")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def by_pair(names: Sequence[str], correlations: dict[str, Any]) -> Figure:
    """A row for each kind of correlation: the record's matrix, the model's, and the model's less the record's."""
    height = min(max(0.14 * len(names), 2.4), 3.6)
    figure = Figure(figsize=(11, 2 * height + 0.6))
    size = min(9, 50 * height / len(names))
    for row, (kind, found) in zip(figure.subplots(2, 3, sharey=True), correlations.items(), strict=True):
        real, made = (np.array(found[side], float) for side in ("record", "model"))
        panels = {f"Record, {kind}": real, f"Model, {kind}": made, "Model less record": made - real}
        for axes, (title, matrix) in zip(row, panels.items(), strict=True):
            image = axes.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1, aspect="auto")
            axes.set(title=title)
            axes.grid(False)
            places = range(0, len(names), 1 + len(names) // 15)
            axes.set_xticks(places, [str(place + 1) for place in places], fontsize=size)
            for (y, x), value in np.ndenumerate(matrix) if len(names) <= 8 else ():
                colour = "white" if abs(value) > 0.6 else _RECORD
                axes.text(x, y, number(value, 2) if np.isfinite(value) else "–", ha="center", va="center", color=colour)
        row[0].set_yticks(range(len(names)), [f"{name[:24]}  {k}" for k, name in enumerate(names, 1)], fontsize=size)
    figure.colorbar(image, ax=figure.axes, shrink=0.5, aspect=30)
    return figure


def by_horizon(errors: dict[str, Any]) -> Figure:
    """What `fit_report.forecast_errors` returns."""
    figure = Figure(figsize=(10, 3.2))
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, source, title in (left, "generated", "On generated years"), (right, "record", "On the record"):
        for name, rmse in errors[source]["rmse"].items():
            axes.plot(np.arange(len(rmse)) + 1, rmse, "o-", color=_FORECASTS[name], markersize=3, label=name)
        axes.set(title=title, xlabel="weeks ahead")
    left.set(ylabel="root mean square error, m³/s")
    left.legend()
    return figure
