"""The pictures of a policy beside the operators."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, StrMethodFormatter

from benchmarks.operators.results import Results, group_of, reported_by
from hydro_gym.base.units import WEEKS
from hydro_gym.evaluation.contest import DamContest

POLICY, OPERATORS, RULE, REPORTED = "#0b6fb8", "#3a3a3a", "#d55e00", "#e69f00"
_RULES = {
    "max_volume": ("flood space", "--"),
    "max_flow": ("greatest outflow", "--"),
    "min_flow": ("least outflow", ":"),
}


def leads(results: Results) -> Figure:
    """Each dam's lead, and the most that it could have been."""
    dams = sorted(results.contest.dams, key=lambda dam: dam.lead)
    figure = Figure(figsize=(9, 1.2 + 0.22 * len(dams)))
    axes, places = figure.subplots(), np.arange(len(dams))
    axes.barh(places, [dam.lead for dam in dams], 0.7, color=POLICY, label="the policy")
    bounds = [results.bounds[dam.name] - dam.operators for dam in dams]
    axes.plot(bounds, places, "D", color=RULE, markersize=4, label="the bound, with the future known")
    axes.axvline(0, color=OPERATORS, linewidth=1)
    axes.set_yticks(places, [dam.name + " (unseen)" * (group_of(dam) == "unseen") for dam in dams])
    axes.set(xlabel="points over the operators", ylim=(-0.7, len(dams) - 0.3))
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def dam_figure(dam: DamContest) -> Figure:
    """Its storage and its release week by week, with the rules, and its energy year by year."""
    figure = Figure(figsize=(9, 6))
    storage, release, energy = figure.subplots(3, sharex=True, height_ratios=(3, 3, 2))
    first, years = dam.run.calendar[0], dam.run.years
    ends = first + np.arange(1, years * WEEKS + 1) / WEEKS
    for run, colour, label in (dam.operators_run, OPERATORS, "operators"), (dam.run, POLICY, "policy"):
        storage.plot(ends, run.volumes.ravel(), color=colour, linewidth=1.1, label=label)
        release.plot(ends, run.river_flow.ravel(), color=colour, linewidth=0.8, alpha=0.9)
    for rule in dam.dam.constraints:
        limits = rule.minima if rule.kind == "min_flow" else rule.maxima
        label, style = _RULES[rule.kind]
        axes = storage if rule.on_volume else release
        axes.plot(ends, np.tile(limits, years), style, color=RULE, linewidth=1, label=label)
    for volume in *dam.dam.dead_volumes, *dam.dam.full_volumes:
        line = storage.axhline(volume, color="#9aa7b1", linewidth=0.8, zorder=1)
    line.set_label("dead and full")
    storage.set_ylabel("storage, hm³")
    _root_scale(release)
    _energy(energy, dam)
    for axes in storage, release, energy:
        axes.tick_params(axis="x", which="minor", length=0, pad=5)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 0.97), ncols=4, borderaxespad=0)
    named = [year for year in dam.run.calendar if year % (1 + (years - 1) // 15) == 0]
    energy.set_xlim(first, first + years)
    energy.set_xticks(first + np.arange(years + 1), [""] * (years + 1))
    energy.set_xticks(np.array(named) + 0.5, map(str, named), minor=True)
    return figure


def _root_scale(axes: Axes) -> None:
    """So that the least outflow shows beside the floods."""
    top = axes.get_ylim()[1]
    axes.set_ylim(0, top)
    axes.set_yscale("function", functions=(lambda flow: np.sqrt(np.abs(flow)), np.square))
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, top)
    axes.yaxis.set_major_locator(FixedLocator([*ticks, ticks[1] / 5]))
    axes.set_ylabel("release, m³/s (root scale)")


def _energy(axes: Axes, dam: DamContest) -> None:
    middles, reported = np.array(dam.run.calendar) + 0.5, reported_by(dam)
    axes.bar(
        middles - 0.17, dam.operators_run.energy[0].sum(axis=1), 0.32, color="#8a8a8a", label="operators, simulated"
    )
    axes.bar(middles + 0.17, dam.run.energy[0].sum(axis=1), 0.32, color=POLICY, label="policy")
    if reported:
        places, label = np.array(list(reported)) + 0.33, "reported by the plant"
        axes.plot(places, list(reported.values()), "D", color=REPORTED, markeredgecolor="black", label=label)
    axes.margins(y=0.12)
    axes.set_ylabel("energy, GWh")
