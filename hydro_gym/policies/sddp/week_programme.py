"""A week of a river as a stage of SDDP: one request, and then a branch for each inflow and price that may come."""

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.lp.linearised import add_turbines, passed_weeks, storage_worth
from hydro_gym.policies.lp.losses import add_unmet_losses, short_costs
from hydro_gym.policies.lp.policy import SolverPolicy
from hydro_gym.policies.lp.programme import Programme
from hydro_gym.policies.lp.river import add_demand, add_flow_rules, add_spills, concave_pieces, route
from hydro_gym.policies.sddp.risk_grid import RISK_SHARES, risk_worths
from hydro_gym.policies.sddp.stage import Branches, Stage
from hydro_gym.policies.sddp.valleys import Valleys
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import plant_of

DISCOUNT = 1 - 1 / 104
"""Each week, the rest of the chance ends the problem, and the water left is paid for. So waiting costs nothing."""

_FREE_SPILL = 0.3  # of a lake's water value: what a spill is made to cost, where it would lose less
_DRY = 0.3  # the share of the branches, by chance, that count as dry
_ROOMS = 6  # a lake is too small for a branch if the wettest brings more by this many times its live volume


class WeekTables(SolverPolicy):
    """A planner's tables for one week ahead, and what may come. `SddpPolicy` explains them."""

    given: Array
    nodes: Array
    chances: Array
    risks: Array
    valleys: Valleys | None

    @property
    def water_scale(self) -> float:
        return super().water_scale / (1 - DISCOUNT)


class WeekStage(Stage):
    """Its state is each reservoir's live volume in hm³, the past flows in m³/s, and any valleys' wetness.

    A programme could pass less than it requested, or spill from a lake that is not full, once it has seen the branch.
    Both are charged for; and `requests` forbids them, where the known volumes rule them out.
    """

    def __init__(self, tables: WeekTables, week: int, discount: float = DISCOUNT) -> None:
        self.river = river = tables.river
        programme, dams, plant = Programme(), list(river.dams), plant_of(river)
        weeks, unlimited = np.array([week]), np.full((1, len(river.sites)), np.inf)
        worth, live = HM3_PER_FLOW_WEEK * river.water_values, river.live_volumes
        room = river.weekly_full_volumes[week] - river.dead_volumes
        # Where power is far dearer than the score's price of water, so must be the charges that keep it honest.
        dearness = max(tables.end_values.max() / (1 - DISCOUNT) / (2 * river.water_values.max() + 1e-30), 1.0)
        worth = dearness * worth
        self._inflows = wet = tables.given[week][:, : len(river.joins)]
        # A lake that one week's surprise can fill is best asked for more than it may have.
        surprise = HM3_PER_FLOW_WEEK * np.ptp(tables.given[:, :, : len(river.joins)], axis=1).mean(axis=0)
        small = live < surprise @ river.caught / 2
        self._may_run_dry = _may_run_dry(river, wet @ river.caught, tables.chances[week].mean(axis=(0, 1)))
        spill_costs = np.full(len(river.sites), 1e-4 * river.water_price)
        # Beside a gate it must always cost something, or the programme would wait to spill at will, and never open it.
        gates = np.array([[site.top_flow * site.bypasses for site in river.sites]])
        lost = HM3_PER_FLOW_WEEK * tables.spill_costs.min(axis=0) * (gates[0, dams] == 0)
        spill_costs[dams] += np.maximum(_FREE_SPILL * worth - lost, 0)
        self._gated, takes = np.flatnonzero(gates[0, dams]), river.takes[weeks]
        unmet_costs = short_costs(river, weeks, tables.dry[weeks], tables.water_scale)

        volumes = programme.columns(0.0, live)
        past = programme.columns(0.0, np.full(plant.past.stop - plant.past.start, np.inf))
        # From 1 and the wetness, to the factors on a branch's inflows and to the next wetness.
        follows = tables.valleys.follows[week] if tables.valleys else np.ones((1, wet.shape[1]))
        scales, lasting = np.split(follows, [wet.shape[1]], axis=1)
        wetness = programme.columns(0.0, np.full(lasting.shape[1], np.inf))
        self._requests = programme.columns(-1e-6 * worth, river.top_flows)
        earlier = np.zeros((passed_weeks(river, week), len(river.sites)), int)
        ago, sites = np.nonzero(np.arange(len(earlier))[:, None] < plant.sites["memory"])
        earlier[::-1][ago, sites] = past[plant.sites["past"][sites] + ago]
        # What varies within a branch is in step with its inflows: a dry week has small surprises.
        usual = np.tensordot(tables.chances[week], wet, 1).mean(axis=(0, 1))
        by_lake, by_site = (
            (wet @ shares + 1e-9) / (usual @ shares + 1e-9) for shares in (river.caught, river.uncaught)
        )

        saved = risk_worths(tables.risks[(week + 1) % WEEKS], live)
        guarded = np.flatnonzero(saved.any(axis=1))

        ends, outgoing, shorts, spills, balances = [programme.width], [], [], [], []
        unmet, turbines = [], []
        for k, given in enumerate(tables.given[week]):
            own = wet[k] * scales @ river.joins
            outflow, balance, _ = routing = route(programme, river, own[:1] - takes, unlimited)
            programme.add(balance, wetness[:, None], -own[1:])
            balances.append(balance)
            spills.append(add_spills(programme, river, routing, -spill_costs, unlimited)[0, dams])
            unserved = np.maximum(takes - own[:1], 0.0)
            unmet.append(add_unmet_losses(programme, river, routing, weeks, unmet_costs, takes, unserved)[takes > 0])
            price = river.market.per_gwh * given[-1] if river.market and river.random_price else river.prices[week]
            pieces, _ = add_turbines(programme, tables, routing, weeks, price, add_demand(programme, river, weeks))
            asked, kept = programme.rows(np.zeros((2, len(dams))))
            shorts.append(programme.columns(-worth * np.where(small & self._may_run_dry[k], 0.01, 1.0), np.inf))
            left = programme.columns(0.0, room)
            for rows, columns, factor in (
                (asked, self._requests, -1.0),
                (asked, shorts[-1], 1.0),
                (kept, left, -1.0),
                (balance[0, dams], left, 1 / HM3_PER_FLOW_WEEK),
                (balance[0, dams], volumes, -1 / HM3_PER_FLOW_WEEK),
            ):
                programme.add(rows, columns, factor)
            for r in range(len(dams)):
                widths, worths = storage_worth(tables, r, weeks, by_lake[k, r])
                programme.add(asked[r], pieces[dams[r]])
                programme.add(kept[r], programme.columns(worths[widths > 0], widths[widths > 0]))
            if gates.any():
                programme.add(asked, add_spills(programme, river, routing, 0.0, gates)[0, dams])
                turbines += [pieces[dams[r]][0] for r in self._gated]
            if len(guarded):
                held = programme.rows(np.zeros(len(guarded)))
                programme.add(held, left[guarded], -1.0)
                programme.add(
                    held[:, None], programme.columns(saved[guarded], np.outer(live[guarded], np.diff(RISK_SHARES)))
                )
            flows = np.vstack([earlier, outflow])
            first = week - len(earlier)
            add_flow_rules(
                programme, river, flows, np.full(flows.shape, np.inf), first, by_site[k] * tables.margins, len(earlier)
            )
            newer, remembering = np.roll(past, 1), plant.sites["memory"] > 0
            newer[plant.sites["past"][remembering]] = outflow[0, remembering]
            after = lasting * (tables.valleys.shocks[week, k] if tables.valleys else 1.0)
            wetter, rows = programme.columns(0.0, np.full(len(wetness), np.inf)), programme.rows(after[0])
            programme.add(rows, wetter)
            programme.add(rows, wetness[:, None], -after[1:])
            outgoing.append(np.r_[left, newer, wetter])
            ends.append(programme.width)

        of_column = np.repeat(np.arange(-1, len(outgoing)), np.diff(ends, prepend=0))
        branches = Branches(of_column, np.r_[volumes, past, wetness], np.array(outgoing), tables.nodes)
        super().__init__(programme, branches, discount, 1e-5 * river.usual_income / WEEKS + 1e-6)
        self._recourse = np.concatenate([*shorts, *spills, *unmet, *turbines]).astype(np.int32)
        self._balances, self._reaches = np.ravel(balances).astype(np.int32), _reaches(river)
        self._caps = river.top_flows * [
            np.sqrt(site.relative_heads(usual) / site.relative_heads(full))
            for site, usual, full in zip(
                (river.sites[i] for i in dams), tables.usual_volumes[week], river.full_volumes, strict=True
            )
        ]
        self._caps[self._gated] = np.inf
        self._takes, self._room = river.takes[week], room

    def requests(self, state: Array, chances: Array, factors: Array, cuts: list[Array]) -> Array:
        """The best requests in m³/s, with `factors` on each series' inflows, whatever was solved before. No valleys."""
        river, held = self.river, state[: len(self._room)] / HM3_PER_FLOW_WEEK
        dams, own = list(river.dams), (self._inflows * factors) @ river.joins
        gained, above = own - self._takes, self._reaches[dams] & ~np.eye(len(dams), dtype=bool)
        short = (river.top_flows - np.maximum(held + gained[:, dams], 0)) * self._may_run_dry
        spill = held + own @ self._reaches + river.top_flows @ above - self._room / HM3_PER_FLOW_WEEK
        unmet = -gained
        unmet[:, dams] -= held
        # A gate lets by whatever the turbines cannot take, so they must have their real head.
        volumes, gated = river.dead_volumes + state[: len(dams)], [(r, river.sites[dams[r]]) for r in self._gated]
        turbines = [concave_pieces(site)[0] * np.sqrt(site.relative_heads(volumes[r])) for r, site in gated]
        limits = short, spill + 1e-6 * river.mean_inflow, unmet[:, self._takes > 0], *turbines * len(chances)
        most = np.maximum(np.concatenate(limits, axis=None), 0.0)
        self.forget()
        self.solver.set_totals(self._balances, gained)
        self.solver.set_limits(self._recourse, np.zeros(len(most)), most)
        requests = self.solve(state, chances, cuts).columns[self._requests]
        return np.where(requests > 0.999 * self._caps, river.top_flows, requests)  # The real head may pass more.


def _may_run_dry(river: River, inflows: Array, chances: Array) -> Array:
    """(branches, reservoirs), from the lakes' own `inflows` in that shape: where one may pass less than was asked.

    With a demand to meet, a programme would have a small lake hold back in just the wet branches, as no gate set
    beforehand can. So only the dry ones allow it, unless the lake is too small to take in the others' water.
    """
    if river.demands is None:
        return np.ones(inflows.shape, bool)
    drier = ((np.sign(inflows[:, None] - inflows) + 1) / 2).transpose(0, 2, 1) @ chances
    room = river.live_volumes / HM3_PER_FLOW_WEEK
    return (drier < _DRY) | (inflows + _ROOMS * room < inflows.max(axis=0))


def _reaches(river: River) -> Array:
    """(sites, reservoirs): whether a site's water can get there, by any route."""
    reaches = np.eye(len(river.sites), dtype=bool)
    for i, site in reversed(list(enumerate(river.sites))):
        for name in filter(None, (site.flows_to, site.spills_to)):
            reaches[i] |= reaches[river.index[name]]
    return reaches[:, list(river.dams)]
