"""Turbines and reservoirs in a programme, made linear around the usual year of a `SolverPolicy`."""

from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.lp.losses import holding_costs
from hydro_gym.policies.lp.policy import SolverPolicy
from hydro_gym.policies.lp.programme import Programme
from hydro_gym.policies.lp.river import (
    Routing,
    concave_pieces,
)
from hydro_gym.rivers.checks import MAX_NUMBER
from hydro_gym.rivers.river import River

SHORTAGE = 0.1
"""What it costs to find a reservoir emptier than planned and so below its intake, as a share of that water's value."""


def passed_weeks(river: River, week: int) -> int:
    """How far a week is into a steady window."""
    windows = [rule.window for rule in river.constraints if rule.kind == "steady_flow"]
    return max((window.index(week) for window in windows if week in window), default=0)


def add_turbines(
    programme: Programme, tables: SolverPolicy, routing: Routing, weeks: Array, prices: Any, demand: Array | None
) -> tuple[list[Array], list[Array]]:
    """At the usual heads. Returns each site's columns (weeks, pieces), and their GWh for 1 m³/s."""
    river, columns, energies = tables.river, [], []
    for i, site in enumerate(river.sites):
        widths, yields = concave_pieces(site)
        heads = np.ones((len(weeks), 1))
        if site.reservoir:
            heads = site.relative_heads(tables.usual_volumes[weeks, river.dams.index(i), None])
        columns.append(programme.columns(prices * (demand is None) * heads * yields, np.sqrt(heads) * widths))
        energies.append(heads * yields)
        programme.add(routing.release[:, i, None], columns[-1])
        if demand is not None:
            programme.add(demand[:, None], columns[-1], energies[-1])
    return columns, energies


def storage_worth(tables: SolverPolicy, r: int, weeks: Array, room: float = 1.0) -> tuple[Array, Array]:
    """What it is worth to end each of `weeks` at a volume, as pieces (weeks, n): their hm³, and the worth of each.

    `room` multiplies the headroom and the reserve.
    """
    river, following = tables.river, (weeks + 1) % WEEKS
    site, reservoir = river.sites[river.dams[r]], river.reservoirs[r]
    dead, full = reservoir.dead, reservoir.fulls[weeks, None]
    headroom, reserve = (room * each[weeks[0], :, r, None] for each in (tables.headroom, tables.reserve))
    rules = [rule for rule in river.constraints if rule.kind == "min_volume" and rule.site == site.name]
    ceilings = [rule for rule in river.constraints if rule.kind == "max_volume" and rule.site == site.name]
    usual = tables.usual_volumes[following, r, None]
    minima = [rule.minima[weeks, None] for rule in rules]
    maxima = [np.minimum(rule.maxima[weeks, None], MAX_NUMBER) for rule in ceilings]

    corners: list[Array] = [
        np.tile(reservoir.volumes or (dead, reservoir.greatest), (len(weeks), 1)),
        usual,
        full - headroom * (0.5, 1, 1.5, 2.2),
    ]
    corners += [floor + reserve * (1, 2) for floor in (np.array(dead), *minima)]
    corners += [floor - (full - dead) * np.array([0, 0.02, 0.1]) for floor in minima]
    corners += [top - headroom * (0, 1, 2) for top in maxima] + [top + (full - dead) * 0.03 for top in maxima]
    volumes = np.sort(np.clip(np.hstack(corners), dead, full))

    worth = head_worth(tables, r, following, volumes)
    worth -= tables.spill_costs[weeks, r, None] * _expected_excess(volumes - full, headroom)
    worth -= SHORTAGE * river.water_values[r] * _expected_excess(dead - volumes, reserve)
    if tables.dry.any():
        deficits = river.takes[weeks] - np.outer(tables.weekly_means[weeks], river.series_shares @ river.joins)
        worth -= holding_costs(river, weeks, tables.dry[weeks], deficits, tables.water_scale)[:, r, None] * volumes
    for rule, floor in zip(rules, minima, strict=True):
        worth -= rule.weight * (floor > 0) * _expected_excess(floor - volumes, reserve) ** rule.exponent
    for rule, top in zip(ceilings, maxima, strict=True):
        worth -= rule.weight * _expected_excess(volumes - top, headroom) ** rule.exponent
    below, above = tables.end_values[following[-1], r]
    worth[-1] += above * volumes[-1] + (below - above) * np.minimum(volumes[-1], usual[-1])

    widths = np.diff(volumes)
    slopes = np.zeros_like(widths)
    for t, real in enumerate(widths > 1e-9 * full):
        rises = np.diff(worth[t])[real] / widths[t, real]
        slopes[t, real] = isotonic_regression(rises, weights=widths[t, real], increasing=False).x  # made concave
    return widths, slopes


def head_worth(tables: SolverPolicy, r: int, weeks: Array, volumes: Array) -> Array:
    """What the usual flow earns in each of `weeks`, at the heads of those `volumes` (weeks, n)."""
    river = tables.river
    site = river.sites[river.dams[r]]
    best_yield = concave_pieces(site)[1][0]
    return (river.prices * tables.usual_flows[:, r])[weeks, None] * best_yield * site.relative_heads(volumes)


def _expected_excess(mean: Array, spread: Array) -> Array:
    """The mean of max(x, 0), for a normal x."""
    z = mean / np.maximum(spread, 1e-9)
    return np.maximum(mean * ndtr(z) + spread * np.exp(-z * z / 2) / np.sqrt(2 * np.pi), 0.0)
