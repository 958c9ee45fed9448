"""The comparison's pictures. Each takes parts of `results.json`, or weekly series, and returns a figure."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River
from optimizers.catalogue import METHODS

Results = dict[str, Any]

_WEEKS = np.arange(1, WEEKS + 1)
_LOSSES = {
    "spill": ("spill", "#4c9fd8"),
    "head": ("lost head", "#8bb174"),
    "efficiency": ("turbine efficiency", "#e3b23c"),
    "penalties": ("penalties", "#b3261e"),
}
_COLOURS = (*(f"C{k}" for k in range(10)), "black", "gold", "navy", "lime")  # Matplotlib's cycle has only ten.


def _colour(method: str) -> str:
    return _COLOURS[list(METHODS).index(method)]


def inflows(river: River, series: dict[str, Array]) -> Figure:
    """The paper's Figure 1: overlaid years, in a panel for each title."""
    figure = Figure((10, 3.2))
    panels = figure.subplots(1, len(series), sharey=True, squeeze=False)[0]
    for axes, (title, years) in zip(panels, series.items(), strict=True):
        axes.plot(_WEEKS, years.T, color="#0b5f9e", linewidth=0.6, alpha=0.35)
        axes.plot(_WEEKS, years.mean(axis=0), color="black", label="mean")
        axes.set(title=title, xlabel="week", xlim=(1, WEEKS))
    panels[0].set(ylabel=f"total inflow{', weighted by energy' * bool(river.series)}, m³/s", ylim=(0, None))
    panels[0].legend()
    return figure


def forecast_errors(errors: dict[str, dict[str, list[float]]]) -> Figure:
    """The paper's Figure 2, in its colours."""
    figure = Figure((10, 3.2))
    panels = figure.subplots(1, len(errors), sharey=True, squeeze=False)[0]
    styles = {"mean": ("weekly mean", "#1f63c6"), "psr": ("PSR", "black"), "oracle": ("true model", "#d62728")}
    for axes, (where, by_forecast) in zip(panels, errors.items(), strict=True):
        for name, (label, colour) in styles.items():
            label = "fitted model" if (where, name) == ("record", "oracle") else label
            axes.plot(np.arange(len(by_forecast[name])) + 1, by_forecast[name], ".-", color=colour, label=label)
        axes.set(title="The record" if where == "record" else "Generated years", xlabel="weeks ahead")
        axes.legend()
    panels[0].set_ylabel("root mean square error, m³/s")
    return figure


def learning_curves(results: Results) -> Figure | None:
    """The best validation score so far. A slow method validates on other years, and the rule does not learn."""
    methods = {
        name: method
        for name, method in results["methods"].items()
        if method["history"]["weeks"][-1] and name not in results["slow"]
    }
    if not methods:
        return None
    figure = Figure((10, 3.8))
    by_weeks, by_time = figure.subplots(1, 2, sharey=True)
    finals = []
    for name, method in methods.items():
        best = np.maximum.accumulate(method["history"]["scores"])
        for axes, spent in (
            (by_weeks, method["history"]["weeks"]),
            (by_time, results["timings"]["history_seconds"][name]),
        ):
            axes.plot(spent, best, ".-", markersize=5 if len(best) > 2 else 10, color=_colour(name), label=name)
        finals.append(best[-1])
    reach = max(np.ptp(finals), 0.02 * abs(max(finals)), 1e-6)
    limits = (min(finals) - 1.2 * reach, max(finals) + 0.12 * reach)
    by_weeks.set(
        xscale="log", xlabel="simulated weeks", ylabel=f"validation score, {results['unit']} a year", ylim=limits
    )
    by_time.set(xscale="log", xlabel="seconds of one core")
    for axes in by_weeks, by_time:  # The default labels of a log axis are mathematics, which the style turns off.
        axes.xaxis.set(major_formatter=EngFormatter(sep=" ") if axes is by_weeks else "{x:,g}", minor_formatter="")
        low, high = np.log10(axes.get_xlim())
        if high - low < 2:  # Only powers of ten have labels, and an axis needs two.
            axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
    figure.legend(*by_time.get_legend_handles_labels(), loc="outside right center")
    return figure


def kinds_of_loss(river: River, summaries: dict[str, dict[str, Any]]) -> dict[str, str]:
    """The labels, by key, of the losses that are large enough to print for any method."""
    return {
        key: label
        for key, (label, _) in _LOSSES.items()
        if any(round(summary["losses"].get(key, 0), river.energy_decimals) for summary in summaries.values())
    }


def losses(summaries: dict[str, dict[str, Any]], kinds: dict[str, str]) -> Figure:
    figure = Figure((10, 1.1 + 0.3 * len(summaries)))
    axes, left = figure.subplots(), np.zeros(len(summaries))
    for key, label in kinds.items():
        widths = np.array([summary["losses"][key] for summary in summaries.values()])
        axes.barh(list(summaries), widths, left=left, label=label, color=_LOSSES[key][1])
        left += widths
    axes.invert_yaxis()
    axes.set_xlabel("GWh a year")
    axes.grid(axis="y", visible=False)
    figure.legend(loc="outside upper center", ncols=len(kinds))
    return figure


def frontier(results: Results) -> Figure:
    """Energy, or else income in money, against the share of years that break any constraint."""
    key, unit = "energy" if results["unit"] == "GWh" else "income", results["unit"]
    places = ["generated", "record"][: 1 + bool(results["record"])]
    figure = Figure((10, 4.2))
    for axes, where in zip(figure.subplots(1, len(places), squeeze=False)[0], places, strict=True):

        def point(entry: dict[str, Any], where: str = where) -> tuple[float, float]:
            summary = entry[where]
            gain = summary[key] if where == "record" else summary[f"{key}_over_reference"]["mean"]
            return summary["share_broken"], gain

        if results["frontier"]:
            points = [point(entry) for entry in results["frontier"]]
            axes.plot(*zip(*points, strict=True), ".-", color="#52616d", label="champion, penalties × n")
            for entry, place in zip(results["frontier"], points, strict=True):
                axes.annotate(
                    f"×{entry['strictness']:g}", place, (0, 7), textcoords="offset points", ha="center", fontsize=8
                )
        for k, (name, method) in enumerate(results["methods"].items()):
            axes.plot(*point(method), "osD^v"[k % 5], color=_colour(name), label=name)
        if where == "record" and results["operators"]:
            axes.plot(*point(results["operators"]), "*", color="black", markersize=12, label="operators")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.margins(0.08)
        axes.set(
            title="The record" if where == "record" else "Generated years",
            xlabel="years that break a constraint",
            ylabel=f"{key}, {unit} a year"
            if where == "record"
            else f"{key} over {results['reference']}, {unit} a year",
        )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    return figure


def water_values(tables: dict[str, dict[str, Any]], river: River) -> Figure:
    """A heat map for each reservoir. Colours stop at twice what the score pays, and at nothing."""
    figure = Figure((10, 3.3))
    panels = figure.subplots(1, len(tables), squeeze=False)[0]
    for axes, (name, table), value in zip(panels, tables.items(), river.water_values, strict=True):
        scale = mpl.colors.Normalize(0, 2 * value or 1)
        mesh = axes.pcolormesh(np.arange(WEEKS + 1) + 0.5, table["volumes"], np.transpose(table["values"]), norm=scale)
        axes.set(title=name, xlabel="week")
        axes.grid(False)
        for rule in river.constraints:
            if rule.on_volume and rule.site == name:
                limits = np.where((rule.limits > 0) & (rule.limits < np.inf), rule.limits, np.nan)
                axes.stairs(limits, np.arange(WEEKS + 1) + 0.5, baseline=None, color="#ff6b5e", linestyle="--")
        ends = "both" if np.min(table["values"]) < 0 else "max"
        figure.colorbar(mesh, extend=ends, label=f"{river.unit} per hm³" if axes is panels[-1] else "")
    panels[0].set_ylabel("volume, hm³")
    return figure
