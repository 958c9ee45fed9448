"""A river and its weeks in words: the "ansi" mode, and the captions of the pictures."""

from collections.abc import Mapping
from datetime import date, timedelta
from itertools import groupby
from typing import Any

from hydro_gym.base.units import WEEKS
from hydro_gym.render.layout import tributaries
from hydro_gym.rivers.river import Constraint, River, Site

MONTHS = "January February March April May June July August September October November December"
BAR = 20  # characters


def amount(value: float) -> str:
    """A flow or a volume, with decimals only where it is small."""
    return f"{value:,.0f}" if value >= 10 else f"{round(value, 4):.2g}"


def name_week(week: int) -> str:
    middle = date(2001, 1, 4) + timedelta(weeks=week - 1)
    return f"Week {week}, {MONTHS.split()[middle.month - 1]}"


def totals(info: Mapping[str, Any]) -> str:
    return (
        f"inflow {amount(info['inflow'])} m³/s · river flow {amount(info['river_flow'])} m³/s · "
        f"energy {amount(info['energy'])} GWh · cost {amount(info['cost'])} GWh"
    )


def broken(river: River, info: Mapping[str, Any]) -> dict[Constraint, str]:
    """The constraints that a week broke past their tolerance, and how."""
    faults = {"min_flow": "flow short", "steady_flow": "flow unsteady", "min_volume": "volume short"}
    return {
        rule: f"{rule.name} broken: {rule.site} {faults[rule.kind]} by {amount(breach)} {rule.unit}"
        for rule, breach in zip(river.constraints, info["breaches"], strict=True)
        if breach > rule.broken_past
    }


def demand(rule: Constraint, week: int | None = None) -> str:
    """What a constraint asks in a week, counted from 1, or else over the year."""
    if rule.kind == "steady_flow":
        return f"{rule.name}: {rule.site} flow steady in {_weeks(rule.window)}"
    what = f"{rule.name}: {rule.site} {rule.kind.removeprefix('min_')}"
    minima = rule.minima if week is None else rule.minima[[week - 1]]
    if not minima.any():
        return f"{what} is free"
    low, high = minima[minima > 0].min(), minima.max()
    return f"{what} ≥ {low:,g}{f' to {high:,g}' * bool(high > low)} {rule.unit}"


def describe_week(river: River, week: int, info: Mapping[str, Any]) -> str:
    """A line for each site, and one for each broken constraint, in signs that a Windows-1252 console has."""
    volumes = dict(zip(river.dams, info["volumes"], strict=True))
    rows = [["site", "level", "hm³", "turbined m³/s", "spilled m³/s", "flows to"]]
    for i, site in enumerate(river.sites):
        level = ["run-of-river", ""]
        if site.reservoir:
            share = volumes[i] / site.reservoir.full
            level = [f"{'#' * round(BAR * share):·<{BAR}} {share:4.0%}", amount(volumes[i])]
        rows.append([site.name, *level, amount(info["turbined"][i]), amount(info["spilled"][i]), site.flows_to or ""])
    lines = [f"{river.name} · {name_week(week)}", totals(info), *_align(rows, "<<>>><"), *broken(river, info).values()]
    return "\n".join(lines) + "\n"


def describe_river(river: River) -> str:
    """The sites as a tree that grows upstream from the last one, with their numbers, and then the constraints."""
    above = tributaries(river)
    rows = [["site", "inflow", "MW", "head m", "design m³/s", "full hm³", "dead hm³", "start"]]
    waiting = [(len(above) - 1, "", "")]
    while waiting:
        i, branch, indent = waiting.pop()
        rows.append([branch + river.sites[i].name, *_numbers(river.sites[i])])
        for j in reversed(above[i]):
            if len(above[i]) == 1:  # A plain chain keeps its indent, so that a long one stays narrow.
                waiting.append((j, indent + "↑ ", indent))
            else:
                last = j == above[i][-1]
                waiting.append((j, indent + ("└─ " if last else "├─ "), indent + ("   " if last else "│  ")))
    lines = [f"{river.name}: {overview(river)}", *filter(None, [river.origin])]
    if river.price is not None:
        lines.append(f"A GWh earns from {min(river.price):g} to {max(river.price):g}, by the week.")
    lines += ["", "From the last site upstream:", *_align(rows, "<>>>>>>>"), ""]
    lines += ["Constraints:", *map(_describe_rule, river.constraints)] if river.constraints else ["No constraints."]
    return "\n".join(lines)


def overview(river: River) -> str:
    sites, dams = len(river.sites), len(river.dams)
    return (
        f"{sites} site{'s' * (sites > 1)} · {dams} reservoir{'s' * (dams > 1)} · "
        f"{sum(site.capacity for site in river.sites):,g} MW · mean inflow {amount(river.mean_inflow)} m³/s"
    )


def _numbers(site: Site) -> list[str]:
    lake = site.reservoir
    storage = [f"{lake.full:,g}", f"{lake.dead:,g}", f"{lake.start:.0%}"] if lake else ["–"] * 3
    station = (site.capacity, site.reference_head, site.design_flow)
    return [f"{site.share:.1%}", *(f"{number:,g}" for number in station), *storage]


def _describe_rule(rule: Constraint) -> str:
    if rule.kind == "steady_flow":
        asks = f"flow within a band of {rule.buffer:,g} m³/s around its mean in {_weeks(rule.window)}"
    else:
        minima = rule.minima
        levels = [
            f"{level:,g} {rule.unit} in {_weeks([week for week in range(WEEKS) if minima[week] == level])}"
            for level in sorted(set(minima) - {0})
        ]
        asks = f"{rule.kind.removeprefix('min_')} at least {'; '.join(levels) or 0}"
    return f"  {rule.name}: {rule.site} {asks} (weight {rule.weight:g}, broken past {rule.broken_past:g} {rule.unit})"


def _weeks(weeks: list[int]) -> str:
    """Weeks that count from 0, as people write them: "weeks 23–27, 42"."""
    if len(weeks) == WEEKS:
        return "every week"
    runs = [[week + 1 for _, week in run] for _, run in groupby(enumerate(weeks), lambda at: (at[1] - at[0]) % WEEKS)]
    spans = (f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"week{'s' * (len(weeks) > 1)} {', '.join(spans)}"


def _align(rows: list[list[str]], sides: str) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)).rstrip()
        for row in rows
    ]
