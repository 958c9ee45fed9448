"""Policies' storage and flows through the year, with their limits, beside the best baseline and the operators."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.leaderboard.axes import Axis, axis_over
from benchmarks.leaderboard.entry import dam_units
from benchmarks.leaderboard.operators_bands import shipped_bands
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.evaluation.profile import TOTALS, trace_under
from hydro_gym.rivers.river import River
from hydro_gym.tasks import DamsTask, Task

DEPTH = 300  # the units down a plot, which has 2 across for each week

Bands = dict[str, Array]  # by trace, the 10%, 50% and 90% quantiles of each week


class Band(NamedTuple):
    outline: str  # SVG points
    median: str


class Plot(NamedTuple):
    title: str
    axis: Axis
    limits: list[str]  # SVG paths
    ends: str  # likewise, for a lake when it is empty and when it is full
    steady: list[int]  # the weeks in which the flow must be steady
    entries: list[Band | None]  # None for one that was stored without this trace
    baseline: Band | None
    operators: Band | None


def year_plots(task: Task, part: dict[str, Any]) -> dict[str, list[Plot]]:
    """By river, for a task's `part` of the standings. A plot's axis is the same for all the entries."""
    plots = {}
    for river in task.rivers:
        on_dams = isinstance(task, DamsTask)
        baseline, *entries = (_bands(river, row, on_dams) for row in (part["baseline"], *part["entries"]))
        operators = shipped_bands().get(river.name, {}) if on_dams else {}
        limited = [name for rule in river.constraints if (name := trace_under(river, rule))]
        names = dict.fromkeys(["stored", "river_flow", *limited, *["energy"] * (not on_dams)])
        plots[river.name] = [_plot(river, name, entries, baseline, operators) for name in names]
    return plots


def _bands(river: River, row: dict[str, Any], on_dams: bool) -> Bands:
    if on_dams:
        shares = row["dam_profiles"].get(river.name, {})
        return {name: dam_units(river)[name] * np.array(band) for name, band in shares.items()}
    profile = {name: row["profile"][name] for name in TOTALS} | row["profile"]["sites"]
    return {name: np.array(band) for name, band in profile.items()}


def _plot(river: River, name: str, entries: list[Bands], baseline: Bands, operators: Bands) -> Plot:
    rules = [rule for rule in river.constraints if trace_under(river, rule) == name]
    limits = [np.where(rule.limits > 0, rule.limits, np.inf) for rule in rules if rule.kind != "steady_flow"]
    dead, full = _ends(river).get(name, np.full((2, WEEKS), np.inf))
    drawn = np.vstack([*(each[name] for each in (*entries, baseline, operators) if name in each), *limits, full])
    axis = axis_over(0, drawn[np.isfinite(drawn)].max(initial=0), 7)

    def band(bands: Bands) -> Band | None:
        if name not in bands:
            return None
        low, median, high = ([f"{2 * week + 1},{_down(axis, y)}" for week, y in enumerate(row)] for row in bands[name])
        return Band(" ".join(high + low[::-1]), " ".join(median))

    steady = sorted({week for rule in rules if rule.kind == "steady_flow" for week in rule.window})
    paths = [_steps(axis, each) for each in limits]
    bands = list(map(band, entries)), band(baseline), band(operators)
    return Plot(_title(river, name), axis, paths, _steps(axis, dead) + _steps(axis, full), steady, *bands)


def _ends(river: River) -> dict[str, Array]:
    """By trace of a volume, the dead and the full volume (2, 52)."""
    lakes = zip(river.dams, river.reservoirs, strict=True)
    ends = {f"{river.sites[i].name} volume": np.array([np.full(WEEKS, lake.dead), lake.fulls]) for i, lake in lakes}
    return ends | {"stored": np.sum(list(ends.values()), axis=0)}


def _down(axis: Axis, value: float) -> int:
    return round(DEPTH * (1 - axis.share(value)))


def _steps(axis: Axis, levels: Array) -> str:
    """A level in each week, with a gap where it is infinite."""
    path, held = "", False
    for week, level in enumerate(levels):
        if np.isfinite(level):
            path += f"V{_down(axis, level)}h2" if held else f"M{2 * week},{_down(axis, level)}h2"
        held = np.isfinite(level)
    return path


def _title(river: River, name: str) -> str:
    site, _, what = name.rpartition(" ")
    if site:
        return f"Water stored in {site}, hm³" if what == "volume" else f"Flow below {site}, m³/s"
    if name == "river_flow":
        outlet = "the dam" if len(river.sites) == 1 else river.sites[river.outlets[0]].name
        return "Flow to the sea from all rivers, m³/s" if len(river.outlets) > 1 else f"Flow below {outlet}, m³/s"
    return "Energy, GWh a week" if name == "energy" else f"Water stored{' in all lakes' * (len(river.dams) > 1)}, hm³"
