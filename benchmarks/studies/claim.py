"""When does the paper's policy search beat its dynamic programme? One thing is varied at a time."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from msgspec import structs

from benchmarks.comparison.measures import measure, paired
from benchmarks.output import pages
from benchmarks.output.progress import bar
from benchmarks.output.text import table
from hydro_gym import River, load_model, load_river, simulate
from hydro_gym.base.files import check_writable, write_file
from optimizers.catalogue import settings_for, train
from optimizers.common.problem import Problem, Stream
from optimizers.methods.champion.rates import stricter

EPISODES = 200
GRIDS = ((64, 2, 0.5), (64, 3, 0.25), (64, 4, 0.125), (125, 5, 0.06), (250, 7, 0.03), (660, 9, 0.01))
"""Volumes, inflows, and the step of a release as a share of the top flow. The last is the quick budget's."""
WEIGHTS = (0.01, 0.1, 1.0, 10.0, 100.0)
SIZES = (0.25, 0.5, 1.0, 2.0, 4.0)
_AXES = {
    "grid": "dp's grid: volumes, inflows, release step",
    "weights": "penalty weights ×",
    "sizes": "size of the reservoirs ×",
}

Lead = dict[str, dict[str, Any]]  # of `linear-psr` over `dp`, in energy and in score


def resized(river: River, factor: float) -> River:
    """With `factor` times every volume, at the same heads."""
    sites = []
    for site in river.sites:
        if lake := site.reservoir:
            volumes = tuple(factor * volume for volume in lake.volumes)
            lake = structs.replace(lake, full=factor * lake.greatest, dead=factor * lake.dead, volumes=volumes)
        sites.append(structs.replace(site, reservoir=lake))
    rules = (
        structs.replace(rule, minimum=tuple(factor * rule.minima)) if rule.on_volume and rule.minimum else rule
        for rule in river.constraints
    )
    return structs.replace(river, sites=tuple(sites), constraints=tuple(rules))


def leads(river: River, grids: Any = GRIDS[-1:]) -> list[Lead]:
    """Both are trained on that river at the quick budget, and `dp` once for each grid."""
    problem = Problem(river, load_model())
    inflows, found = problem.episodes(Stream.TEST, EPISODES), []
    ours = measure(simulate(train("linear-psr", problem, threads=1), inflows)).episodes
    for grid in grids:
        settings = settings_for("dp", "quick", dict(zip(("nodes", "levels", "resolution"), grid, strict=True)))
        theirs = measure(simulate(train("dp", problem, settings), inflows)).episodes
        found.append({key: paired(ours[key], theirs[key], 0) for key in ("energy", "score")})
    return found


def study(out: Path, overwrite: bool) -> str:
    """Write the picture, and return the table."""
    check_writable(out, overwrite)
    river = load_river()
    with bar("claim") as progress:
        by_grid = leads(river, GRIDS)
        found = {"grid": {f"{n}\n{k}\n{step:.0%}": lead for (n, k, step), lead in zip(GRIDS, by_grid, strict=True)}}
        changes = [("weights", stricter, f) for f in WEIGHTS] + [("sizes", resized, f) for f in SIZES]
        for k, (axis, change, factor) in enumerate(changes):
            progress((k + 2) / (len(changes) + 2))
            lead = by_grid[-1] if factor == 1 else leads(change(river, factor))[0]
            found.setdefault(axis, {})[f"{factor:g}"] = lead
    with pages.figure_style():
        write_file(out, pages.png(_figure(found)), overwrite=overwrite)
    rows = [["linear-psr less dp, GWh a year", "", "energy (95%)", "score (95%)"]]
    for axis, points in found.items():
        for label, lead in points.items():
            cells = ("{:+.0f} ({:+.0f} to {:+.0f})".format(each["mean"], *each["interval"]) for each in lead.values())
            rows.append([_AXES[axis], label.replace("\n", ", "), *cells])
    return table(rows, left=2)


def _figure(found: dict[str, dict[str, Lead]]) -> Figure:
    figure = Figure((10, 3.6))
    panels = figure.subplots(1, len(found), sharey=True)
    for panel, (axis, points) in zip(panels, found.items(), strict=True):
        panel.axhline(0, color="black", linewidth=0.8)
        for key in "energy", "score":
            means, ends = (np.array([lead[key][part] for lead in points.values()]) for part in ("mean", "interval"))
            panel.errorbar(list(points), means, np.abs(ends.T - means), marker="o", markersize=4, label=key)
        panel.set_xlabel(_AXES[axis])
    panels[0].set_yscale("symlog", linthresh=100)
    panels[0].yaxis.set_major_formatter(lambda value, _: pages.number(value))
    panels[0].set_ylabel("linear-psr less dp, GWh a year")
    panels[0].legend()
    figure.suptitle("Above the line, the paper's order holds")
    return figure
