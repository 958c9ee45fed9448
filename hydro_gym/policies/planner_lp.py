"""The linear programme that a planner solves in one week of the year, kept ready in HiGHS."""

import warnings
from typing import Any, Protocol

import highspy
import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.river_lp import (
    Programme,
    Routing,
    add_demand,
    add_flow_rules,
    add_spills,
    add_unmet_losses,
    concave_pieces,
    loaded,
    route,
)
from hydro_gym.rivers.checks import MAX_NUMBER
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import plant_of

SHORTAGE = 0.1
"""What it costs to find a reservoir emptier than planned and so below its intake, as a share of that water's value."""


class Tables(Protocol):
    """What a plan is built from. `PlannerPolicy` has them, and explains each."""

    river: River
    horizon: int
    weekly_means: Array
    usual_volumes: Array
    usual_flows: Array
    end_values: Array
    headroom: Array
    reserve: Array
    spill_costs: Array
    margins: Array


class Plan:
    """Only totals and limits change between calls, so each solve takes a few dual simplex steps.

    Every solve starts from the basis of a usual year, never from the last call's: an action depends on its observation
    alone.
    """

    def __init__(self, tables: Tables, week: int) -> None:
        self.river = river = tables.river
        weeks, dams = (week + np.arange(tables.horizon)) % WEEKS, list(river.dams)
        programme, unlimited = Programme(), np.full((len(weeks), len(river.sites)), np.inf)
        outflow, balance, _ = routing = route(programme, river, np.zeros(unlimited.shape), unlimited)
        worth, self._takes = river.water_price if river.market else 1.0, river.takes[weeks]
        add_spills(programme, river, routing, -1e-4 * worth, unlimited)  # Of equal plans, the one that spills least.
        add_unmet_losses(programme, routing, -10 * river.water_values.max(), self._takes)
        demand = add_demand(programme, river, weeks)
        pieces, energies = add_turbines(programme, tables, routing, weeks, river.prices[weeks, None], demand)
        first_pieces, self._widths = [pieces[i][0] for i in dams], [concave_pieces(river.sites[i])[0] for i in dams]
        for r, i in enumerate(dams):
            widths, worths = storage_worth(tables, r, weeks)
            stored = programme.columns(worths * HM3_PER_FLOW_WEEK, widths / HM3_PER_FLOW_WEEK)
            programme.add(balance[:, i, None], stored)
            programme.add(balance[1:, i, None], stored[:-1], -1.0)

        # Inside a steady window, the weeks that have passed join the plan as fixed flows.
        passed = passed_weeks(river, week)
        past = programme.columns(0.0, np.full((passed, len(river.sites)), np.inf))
        flows = np.vstack([past, outflow])
        add_flow_rules(programme, river, flows, np.full(flows.shape, np.inf), week - passed, tables.margins)
        table = plant_of(river).sites
        ago, sites = np.nonzero(np.arange(passed)[:, None] < table["memory"])
        self._past = table["past"][sites] + ago

        self._changing = np.concatenate([past[::-1][ago, sites], *first_pieces]).astype(np.int32)
        self._balance, self._releases = balance.ravel().astype(np.int32), outflow[0, dams]
        self._dams, self._dead = dams, river.dead_volumes
        self._pieces, self._energies = np.hstack(pieces).ravel().astype(np.int32), np.hstack(energies)
        self._highs = loaded(programme)
        self._basis: Any = None
        usual_past = np.repeat(river.drained_shares * tables.weekly_means[week - 1], table["memory"])
        usual = np.outer(tables.weekly_means[weeks], river.series_shares)
        if river.random_price:
            usual = np.column_stack([usual, river.random_price.moments()[0][weeks]])
        self.first_releases(tables.usual_volumes[week], usual, usual_past)
        self._basis = self._highs.getBasis()

    def first_releases(self, volumes: Array, given: Array, past_flows: Array) -> Array:
        """What the best plan lets out of each reservoir this week, in m³/s, if the weeks are `given` that."""
        highs, river = self._highs, self.river
        inflows = given[:, : len(river.joins)]
        totals = inflows @ river.joins - self._takes
        if river.market and river.random_price:
            costs = -river.market.per_gwh * given[:, -1:] * self._energies
            highs.changeColsCost(costs.size, self._pieces, costs.ravel())
        totals[0, self._dams] += np.maximum(volumes - self._dead, 0.0) / HM3_PER_FLOW_WEEK
        highs.changeRowsBounds(totals.size, self._balance, totals.ravel(), totals.ravel())
        limits = [past_flows[self._past]]
        for i, widths, volume in zip(self._dams, self._widths, volumes, strict=True):
            limits.append(widths * self.river.sites[i].relative_heads(volume) ** 0.5)
        upper = np.concatenate(limits)
        lower = np.where(np.arange(len(upper)) < len(self._past), upper, 0.0)
        highs.changeColsBounds(len(upper), self._changing, lower, upper)
        if self._basis is not None:
            highs.clearSolver()
            highs.setBasis(self._basis)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            warnings.warn(
                "HiGHS found no plan, so the planner passes on the expected inflow.", RuntimeWarning, stacklevel=2
            )
            return inflows[0] @ river.drains[:, self._dams]
        values = highs.getSolution().col_value
        return np.array([values[column] for column in self._releases])


def passed_weeks(river: River, week: int) -> int:
    """How far a week is into a steady window."""
    windows = [rule.window for rule in river.constraints if rule.kind == "steady_flow"]
    return max((window.index(week) for window in windows if week in window), default=0)


def add_turbines(
    programme: Programme, tables: Tables, routing: Routing, weeks: Array, prices: Any, demand: Array | None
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


def storage_worth(tables: Tables, r: int, weeks: Array, room: float = 1.0) -> tuple[Array, Array]:
    """What it is worth to end each of `weeks` at a volume, as pieces (weeks, n): their hm³, and the worth of each.

    `room` multiplies the headroom and the reserve.
    """
    river, following = tables.river, (weeks + 1) % WEEKS
    site, reservoir = river.sites[river.dams[r]], river.reservoirs[r]
    dead, full = reservoir.dead, reservoir.full
    headroom, reserve = (room * each[weeks[0], :, r, None] for each in (tables.headroom, tables.reserve))
    rules = [rule for rule in river.constraints if rule.kind == "min_volume" and rule.site == site.name]
    ceilings = [rule for rule in river.constraints if rule.kind == "max_volume" and rule.site == site.name]
    usual = tables.usual_volumes[following, r, None]
    minima = [rule.minima[weeks, None] for rule in rules]
    maxima = [np.minimum(rule.maxima[weeks, None], MAX_NUMBER) for rule in ceilings]

    corners: list[Array] = [
        np.tile(reservoir.volumes or (dead, full), (len(weeks), 1)),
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
    for rule, floor in zip(rules, minima, strict=True):
        worth -= rule.weight * (floor > 0) * _expected_excess(floor - volumes, reserve) ** 1.5
    for rule, top in zip(ceilings, maxima, strict=True):
        worth -= rule.weight * _expected_excess(volumes - top, headroom) ** 1.5
    below, above = tables.end_values[following[-1], r]
    worth[-1] += above * volumes[-1] + (below - above) * np.minimum(volumes[-1], usual[-1])

    widths = np.diff(volumes)
    slopes = np.zeros_like(widths)
    for t, real in enumerate(widths > 1e-9 * full):
        rises = np.diff(worth[t])[real] / widths[t, real]
        slopes[t, real] = isotonic_regression(rises, weights=widths[t, real], increasing=False).x  # made concave
    return widths, slopes


def head_worth(tables: Tables, r: int, weeks: Array, volumes: Array) -> Array:
    """What the usual flow earns in each of `weeks`, at the heads of those `volumes` (weeks, n)."""
    river = tables.river
    site = river.sites[river.dams[r]]
    best_yield = concave_pieces(site)[1][0]
    return (river.prices * tables.usual_flows[:, r])[weeks, None] * best_yield * site.relative_heads(volumes)


def _expected_excess(mean: Array, spread: Array) -> Array:
    """The mean of max(x, 0), for a normal x."""
    z = mean / np.maximum(spread, 1e-9)
    return np.maximum(mean * ndtr(z) + spread * np.exp(-z * z / 2) / np.sqrt(2 * np.pi), 0.0)
