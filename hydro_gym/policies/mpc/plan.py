"""The linear programme that a planner solves in one week of the year, kept ready in HiGHS."""

from typing import Any

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.lp.highs import Solver
from hydro_gym.policies.lp.linearised import add_turbines, passed_weeks, storage_worth
from hydro_gym.policies.lp.losses import add_unmet_losses, short_costs
from hydro_gym.policies.lp.policy import SolverPolicy
from hydro_gym.policies.lp.programme import Programme
from hydro_gym.policies.lp.river import (
    add_demand,
    add_flow_rules,
    add_spills,
    concave_pieces,
    route,
)
from hydro_gym.simulator.kernel_layout import plant_of


class Plan:
    """Only totals and limits change between calls, so each solve takes a few dual simplex steps.

    Every solve starts from the basis of a usual year, never from the last call's: an action depends on its observation
    alone.
    """

    def __init__(self, tables: SolverPolicy, week: int) -> None:
        self.river = river = tables.river
        weeks, dams = (week + np.arange(tables.horizon)) % WEEKS, list(river.dams)
        programme, unlimited = Programme(), np.full((len(weeks), len(river.sites)), np.inf)
        outflow, balance, _ = routing = route(programme, river, np.zeros(unlimited.shape), unlimited)
        worth, self._takes = river.water_price if river.market else 1.0, river.takes[weeks]
        add_spills(programme, river, routing, -1e-4 * worth, unlimited)  # Of equal plans, the one that spills least.
        costs = short_costs(river, weeks, tables.dry[weeks], tables.water_scale)
        unmet = add_unmet_losses(programme, river, routing, weeks, costs, self._takes)[self._takes > 0]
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

        self._changing = np.concatenate([past[::-1][ago, sites], *first_pieces, unmet]).astype(np.int32)
        self._balance, self._releases = balance.ravel().astype(np.int32), outflow[0, dams]
        self._dams, self._dead = dams, river.dead_volumes
        self._pieces, self._energies = np.hstack(pieces).ravel().astype(np.int32), np.hstack(energies)
        self._solver = Solver(programme)
        self._basis: Any = None
        usual_past = np.repeat(river.drained_shares * tables.weekly_means[week - 1], table["memory"])
        usual = np.outer(tables.weekly_means[weeks], river.series_shares)
        if river.random_price:
            usual = np.column_stack([usual, river.random_price.moments()[0][weeks]])
        self.first_releases(tables.usual_volumes[week], usual, usual_past)
        self._basis = self._solver.basis()

    def first_releases(self, volumes: Array, given: Array, past_flows: Array) -> Array:
        """What the best plan lets out of each reservoir this week, in m³/s, if the weeks are `given` that."""
        solver, river = self._solver, self.river
        inflows = given[:, : len(river.joins)]
        totals = inflows @ river.joins - self._takes
        if river.market and river.random_price:
            solver.set_gains(self._pieces, river.market.per_gwh * given[:, -1:] * self._energies)
        totals[0, self._dams] += np.maximum(volumes - self._dead, 0.0) / HM3_PER_FLOW_WEEK
        solver.set_totals(self._balance, totals)
        limits = [past_flows[self._past]]
        for i, widths, volume in zip(self._dams, self._widths, volumes, strict=True):
            limits.append(widths * self.river.sites[i].relative_heads(volume) ** 0.5)
        limits.append(np.maximum(-totals, 0.0)[self._takes > 0])  # A site's own water always serves its losses.
        upper = np.concatenate(limits)
        lower = np.where(np.arange(len(upper)) < len(self._past), upper, 0.0)
        solver.set_limits(self._changing, lower, upper)
        solver.restart(self._basis)
        values = solver.solve().col_value
        return np.array([values[column] for column in self._releases])
