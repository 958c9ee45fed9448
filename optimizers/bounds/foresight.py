"""The programme of an operator who knows every inflow, which the bound and the best schedule both solve.

Each week, a site runs at a weighted mean of *operating points*: corners of its head curve and its power curve, at which
the real energy is known. Every real week is such a mean, and earns no more than it. See docs/bound.md.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import GWH_PER_MW_WEEK, HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.inflows.sources import Replay
from hydro_gym.policies.river_lp import Programme, add_flow_rules, concave_pieces, penalty_pieces, relative_heads, route
from hydro_gym.rivers.river import River, Site

MAX_POINTS = 4_000_000


class Points(NamedTuple):
    """A reservoir's operating points in all weeks. Those of the week after the last only hold the final volume."""

    time: Array  # the week of the run, from 0
    volume: Array  # hm³, at the start of the week
    turbined: Array  # m³/s
    gain: Array  # GWh


def read_request(inflows: Any, budget: str, budgets: dict[str, Any]) -> tuple[Array, Any]:
    """One episode's inflows as a flat series, and the budget's settings."""
    if budget not in budgets:
        raise unknown("budget", budget, budgets)
    table = Replay.of(inflows).table
    if len(table) > 1:
        raise InputError(f"inflows holds {len(table)} episodes. Give one at a time, as (years, {WEEKS}).")
    return table.ravel(), budgets[budget]


def head_corners(site: Site, cells: int) -> Array:
    """Volumes from dead to full between which the head is linear, and which are at most 1 / `cells` of that apart."""
    assert site.reservoir is not None
    dead, full = site.reservoir.dead, site.reservoir.full
    knots = np.unique(np.clip(site.reservoir.volumes, dead, full))
    parts = np.ceil(np.diff(knots) / (full - dead) * cells).astype(int)
    return np.unique(np.concatenate([np.linspace(knots[k], knots[k + 1], n + 1) for k, n in enumerate(parts)]))


def operating_points(river: River, r: int, weeks: int, corners: Array) -> Points:
    """Reservoir `r`'s points, each worth its revenue less the cost of having ended last week at its volume."""
    site, dead = river.sites[river.dams[r]], river.reservoirs[r].dead
    rules = [rule for rule in river.constraints if rule.kind == "min_volume" and rule.site == site.name]
    pieces = [(np.roll(rule.minima, 1), *penalty_pieces(river, rule)) for rule in rules]
    year = []
    for week in range(WEEKS):
        bends = [np.maximum(minima[week] - starts, dead) for minima, starts, _ in pieces]
        volumes = np.unique(np.concatenate([corners, *bends]))
        cost = np.zeros(len(volumes))
        for minima, starts, slopes in pieces:
            cost += np.maximum(minima[week] - volumes[:, None] - starts, 0.0) @ np.diff(slopes, prepend=0.0)
        year.append((np.full(len(volumes), week), volumes, cost))

    week_of, volumes, cost = map(np.concatenate, zip(*year, strict=True))
    years, curve = weeks // WEEKS, site.power_curve
    if years * len(volumes) * len(curve.flows) * len(river.dams) > MAX_POINTS:
        raise InputError(f"{years:,} years of the river {river.name!r} are too many to solve at once. Give fewer.")
    time = (WEEKS * np.arange(years)[:, None] + week_of)[..., None]
    speed = np.sqrt(relative_heads(site, volumes))[:, None]
    revenue = river.prices[week_of, None] * speed**3 * site.capacity * GWH_PER_MW_WEEK * curve.powers
    gain = revenue - cost[:, None] * (time > 0)
    running = np.broadcast_arrays(time, volumes[:, None], speed * site.design_flow * curve.flows, gain)

    _, volumes, cost = year[0]
    left = river.water_values[r] * (volumes - river.start_volumes[r]) - cost
    final = np.broadcast_arrays(weeks, volumes, 0.0, left)
    return Points(*(np.r_[most.ravel(), last] for most, last in zip(running, final, strict=True)))


class Foresight:
    """The programme for `inflows` (weeks,), with each reservoir's `points`. A spill costs `spill_costs`, by site."""

    def __init__(self, river: River, inflows: Array, points: list[Points], spill_costs: Any = 0.0) -> None:
        self.points, self.programme = points, (programme := Programme())
        weeks, most = len(inflows), largest_outflows(river, inflows)
        self.outflow, balance, release = route(programme, river, inflows, most)
        add_flow_rules(programme, river, self.outflow, most)
        programme.add(release, programme.columns(-np.asarray(spill_costs), most))

        self.weights = []
        for i, start, (time, volume, turbined, gain) in zip(river.dams, river.start_volumes, points, strict=True):
            weights = programme.columns(gain, 1.0)
            programme.add(programme.rows(np.ones(weeks + 1))[time], weights)
            # Volumes count from the start's, so that the first week's is 0 and needs no term.
            stored, begins, ends = (volume - start) / HM3_PER_FLOW_WEEK, time < weeks, time > 0
            programme.add(programme.rows(np.zeros(1)), weights[~ends], stored[~ends])
            programme.add(balance[time[ends] - 1, i], weights[ends], stored[ends])
            programme.add(balance[time[begins], i], weights[begins], -stored[begins])
            programme.add(release[time[begins], i], weights[begins], turbined[begins])
            self.weights.append(weights)

        prices = np.resize(river.prices, weeks)[:, None]
        for i, site in enumerate(river.sites):
            if site.reservoir is None:
                widths, yields = concave_pieces(site)
                programme.add(release[:, i, None], programme.columns(prices * yields, widths))

    def mean(self, values: Array, of: Callable[[Points], Array]) -> Array:
        """The weighted mean (weeks + 1, reservoirs) of something about the points, in the solution `values`."""
        pairs = zip(self.points, self.weights, strict=True)
        return np.column_stack([np.bincount(points.time, values[weights] * of(points)) for points, weights in pairs])


def largest_outflows(river: River, inflows: Array) -> Array:
    """(weeks, sites), in m³/s. A reservoir lets out no more than its turbines pass or, if it spills, than comes in."""
    most = np.outer(inflows, [site.share for site in river.sites])
    for i, site in enumerate(river.sites):
        if site.reservoir is not None:
            most[:, i] = np.maximum(most[:, i], site.top_flow)
        if site.flows_to is not None:
            most[:, river.index[site.flows_to]] += most[:, i]
    return 1.01 * most + 1e-3 * river.mean_inflow  # The solver needs room on both sides of a flow that is forced.
