"""The pictures of the fit report. Call them inside `pages.figure_style()`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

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
    """Up to five panels, each of the record's yearly values, sorted, against generated records as long."""
    figure = Figure(figsize=(10, 5.6))
    *grid, spare = figure.subplots(2, 3).flat[[0, 1, 3, 4, 5, 2]]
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
    spare.axis("off")
    spare.legend(*grid[0].get_legend_handles_labels(), loc="center")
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
