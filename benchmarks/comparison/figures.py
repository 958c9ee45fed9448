"""The comparison's pictures. Each takes parts of `results.json`, or weekly series, and returns a figure."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from benchmarks.comparison.measures import shown_reservoir
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River
from optimizers.catalogue import METHODS

Results = dict[str, Any]

_WEEKS = np.arange(1, WEEKS + 1)
_LIMIT: dict[str, Any] = {"color": "#b3261e", "linestyle": "--", "linewidth": 1.1}
LOSSES = {"spill": "spill", "head": "lost head", "efficiency": "turbine efficiency", "penalties": "penalties"}
_COLOURS = (*(f"C{k}" for k in range(10)), "black", "gold", "navy", "lime")  # Matplotlib's cycle has only ten.


def _colour(method: str) -> str:
    return _COLOURS[list(METHODS).index(method)]


def _overlay(axes: Axes, years: Array, colour: str) -> None:
    axes.plot(_WEEKS, years.T, color=colour, linewidth=0.6, alpha=0.35)
    axes.set_xlim(1, WEEKS)


def inflows(river: River, series: dict[str, Array]) -> Figure:
    """The paper's Figure 1: overlaid years, in a panel for each title."""
    figure = Figure((10, 3.2))
    panels = figure.subplots(1, len(series), sharey=True, squeeze=False)[0]
    for axes, (title, years) in zip(panels, series.items(), strict=True):
        _overlay(axes, years, "#0b5f9e")
        axes.plot(_WEEKS, years.mean(axis=0), color="black", label="mean")
        axes.set(title=title, xlabel="week")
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


def operations(river: River, traces: dict[str, dict[str, Array]]) -> Figure:
    """The paper's Figure 3, with a row for each method."""
    figure = Figure((10, 0.6 + 1.55 * len(traces)))
    rows = figure.subplots(len(traces), 3, sharex=True, sharey="col", squeeze=False)
    shown, mouth = river.reservoir_names[shown_reservoir(river)], river.sites[-1].name
    reservoir = river.sites[river.index[shown]].reservoir
    fulls = reservoir.fulls if reservoir else np.zeros(WEEKS)
    mouth = mouth if len(river.outlets) == 1 else ""
    for (turbined, flow, volume), (name, series) in zip(rows, traces.items(), strict=True):
        for axes, key in (turbined, "turbined"), (flow, "flow"), (volume, "volume"):
            _overlay(axes, series[key], _colour(name))
        turbined.set_ylabel(name, fontweight="bold")
        for rule in river.constraints:
            if (rule.kind, rule.site) == ("steady_flow", mouth):
                for week in rule.window[0], rule.window[-1]:
                    flow.axvline(week + 1, color="black", linestyle=":", linewidth=0.9)
            elif rule.kind != "withdrawal" and rule.site == (shown if rule.on_volume else mouth):
                limits = np.where((rule.limits > 0) & (rule.limits < np.inf), rule.limits, np.nan)
                (volume if rule.on_volume else flow).step(_WEEKS, limits, where="mid", **_LIMIT)
        if np.ptp(fulls) > 0:
            volume.step(_WEEKS, fulls, where="mid", **_LIMIT)
    flows = np.concatenate([series["flow"] for series in traces.values()])
    rows[0, 1].set_ylim(0, 1.3 * np.quantile(flows, 0.99) or 1)  # Rare floods would flatten the rest.
    titles = f"Released at {river.reservoir_names[0]}, m³/s", "River flow, m³/s", f"Volume of {shown}, hm³"
    for top, bottom, title in zip(rows[0], rows[-1], titles, strict=True):
        top.set_title(title)
        bottom.set_xlabel("week")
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
    figure.legend(*by_time.get_legend_handles_labels(), loc="outside right center")
    return figure


def losses(summaries: dict[str, dict[str, Any]]) -> Figure:
    figure = Figure((10, 1.1 + 0.3 * len(summaries)))
    axes, left = figure.subplots(), np.zeros(len(summaries))
    for (key, label), colour in zip(LOSSES.items(), ("#4c9fd8", "#8bb174", "#e3b23c", "#b3261e"), strict=True):
        if key not in next(iter(summaries.values()))["losses"]:
            continue
        widths = np.array([summary["losses"][key] for summary in summaries.values()])
        axes.barh(list(summaries), widths, left=left, label=label, color=colour)
        left += widths
    axes.invert_yaxis()
    axes.set_xlabel("GWh a year")
    axes.grid(axis="y", visible=False)
    figure.legend(loc="outside upper center", ncols=len(LOSSES))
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
    """A heat map for each reservoir. Colours stop at twice what the score pays."""
    figure = Figure((10, 3.3))
    panels = figure.subplots(1, len(tables), squeeze=False)[0]
    for axes, (name, table), value in zip(panels, tables.items(), river.water_values, strict=True):
        scale = mpl.colors.Normalize(0, 2 * value or 1)
        mesh = axes.pcolormesh(np.arange(WEEKS + 1) + 0.5, table["volumes"], np.transpose(table["values"]), norm=scale)
        axes.set(title=name, xlabel="week")
        axes.grid(False)
        figure.colorbar(mesh, extend="max", label=f"{river.unit} per hm³" if axes is panels[-1] else "")
    panels[0].set_ylabel("volume, hm³")
    return figure
