"""A river's weeks in words: the "ansi" mode, and the captions of the pictures."""

from collections.abc import Mapping
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from hydro_gym.base.tables import align
from hydro_gym.base.units import WEEKS
from hydro_gym.rivers.constraint import Constraint
from hydro_gym.rivers.river import River
from hydro_gym.rivers.site import Site

MONTHS = "January February March April May June July August September October November December"
BAR = 20  # characters
LOSSES = ("withdrawn", "evaporated")  # keys of `info`, on a river that has them
FAULTS = {
    "min_flow": "flow short",
    "max_flow": "flow over",
    "steady_flow": "flow unsteady",
    "min_volume": "volume short",
    "max_volume": "volume over",
    "withdrawal": "withdrawal short",
}


def amount(value: float, decimals: int = 1) -> str:
    """A figure with decimals only where it is small. `decimals` are the river's own: a small one gets a digit more."""
    digits = 2 if decimals == 1 else 3
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, decimals + 3) + 0.0, digits, fractional=False, trim="-")


def stated(value: float) -> str:
    """A figure from a river's file, where one that was fitted may have more digits than a caption needs."""
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def span(values: Any, decimals: int = 1) -> str:
    """The least and the greatest of a figure that changes through the year."""
    return " to ".join(dict.fromkeys(amount(value, decimals) for value in (min(values), max(values))))


def site_kind(site: Site) -> str:
    """What a site without a reservoir is."""
    return "gate" if site.gate else "run-of-river" if site.rated_flow else "junction"


def name_week(week: int) -> str:
    middle = date(2001, 1, 4) + timedelta(weeks=week - 1)
    return f"Week {week}, {MONTHS.split()[middle.month - 1]}"


def totals(river: River, info: Mapping[str, Any]) -> list[str]:
    """A line on the week's water and energy and, where there is a market, one on its money."""
    inflow, outflow = (amount(info[key], river.flow_decimals) for key in ("inflow", "river_flow"))
    energy = amount(info["energy"], river.energy_decimals)
    water = f"inflow {inflow} m³/s · river flow {outflow} m³/s · energy {energy} GWh"
    cost = f"{amount(info['cost'], river.decimals)} {river.unit}"
    if river.market is None:
        return [f"{water} · cost {cost}"]
    what = "unmet demand costs" if river.market.supply else "income"
    money = f"{what} {amount(abs(info['revenue']), river.decimals)} {river.unit} · penalties {cost}"
    price = f"price {amount(info['price'])} {river.market.currency}/MWh · " if "price" in info else ""
    return [water, price + money]


def broken(river: River, info: Mapping[str, Any]) -> dict[Constraint, str]:
    """The constraints that a week broke past their tolerance, and how."""
    decimals = river.flow_decimals
    return {
        rule: f"{rule.name} broken: {rule.site} {FAULTS[rule.kind]} by {amount(breach, decimals)} {rule.unit}"
        for rule, breach in zip(river.constraints, info["breaches"], strict=True)
        if breach > rule.broken_past
    }


def demand(rule: Constraint, week: int | None = None) -> str:
    """What a constraint asks in a week, counted from 1, or else over the year."""
    if rule.kind == "steady_flow":
        return f"{rule.name}: {rule.site} flow steady in {name_weeks(rule.window)}"
    if rule.kind == "withdrawal":
        return f"{rule.name}: {rule.site} withdrawal met in {name_weeks(rule.window)}"
    what = f"{rule.name}: {rule.site} {'volume' if rule.on_volume else 'flow'}"
    limits = binding(rule, slice(None) if week is None else slice(week - 1, week))
    if not limits:
        return f"{what} is free"
    ends = " to ".join(dict.fromkeys(map(stated, (limits[0], limits[-1]))))
    return f"{what} {'≤' if rule.is_ceiling else '≥'} {ends} {rule.unit}"


def binding(rule: Constraint, weeks: slice) -> list[float]:
    """The different limits that a constraint sets in these weeks, from the lowest."""
    return sorted(set(rule.limits[weeks].tolist()) - {np.inf if rule.is_ceiling else 0})


def describe_week(river: River, week: int, info: Mapping[str, Any]) -> str:
    """A line for each site, and one for each broken constraint, in signs that a Windows-1252 console has."""
    volumes, decimals = dict(zip(river.dams, info["volumes"], strict=True)), river.flow_decimals
    keys = ["turbined", "spilled", *(key for key in LOSSES if key in info)]
    passed = "passed" if any(site.gate and not site.bypasses for site in river.sites) else "turbined"
    rows = [["site", "level", "hm³", *(f"{key} m³/s" for key in (passed, *keys[1:])), "flows to"]]
    for i, site in enumerate(river.sites):
        level = [site_kind(site), ""]
        if site.reservoir:
            share = volumes[i] / site.reservoir.greatest
            level = [f"{'#' * round(BAR * share):·<{BAR}} {share:4.0%}", amount(volumes[i], decimals)]
        route = site.flows_to or "the sea" * (len(river.outlets) > 1)
        route += f", spills to {site.spills_to}" * bool(site.spills_to)
        rows.append([site.name, *level, *(amount(info[key][i], decimals) for key in keys), route])
    sites = align(rows, f"<<>{'>' * len(keys)}<")
    return "\n".join(
        [f"{river.name} · {name_week(week)}", *totals(river, info), *sites, *broken(river, info).values(), ""]
    )


def name_weeks(weeks: list[int]) -> str:
    """Weeks that count from 0, as people write them: "weeks 23–27, 42"."""
    if len(weeks) == WEEKS:
        return "every week"
    runs = [[week + 1 for _, week in run] for _, run in groupby(enumerate(weeks), lambda at: (at[1] - at[0]) % WEEKS)]
    spans = (f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"week{'s' * (len(weeks) > 1)} {', '.join(spans)}"
