"""The programme of an operator who knows every inflow, which the bound and the best schedule both solve.

Each week, a site runs at a weighted mean of *operating points*: corners of its head curve and its power curve, at which
the real energy is known. Every real week is such a mean, and earns no more than it. See docs/bound.md.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from hydro_gym.base.errors import InputError, TooLarge, unknown
from hydro_gym.base.units import GWH_PER_MW_WEEK, HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies.lp.losses import add_unmet_losses
from hydro_gym.policies.lp.programme import Programme
from hydro_gym.policies.lp.river import (
    add_demand,
    add_flow_rules,
    add_spills,
    concave_pieces,
    penalty_pieces,
    route,
)
from hydro_gym.rivers.river import River
from hydro_gym.rivers.site import Site
from optimizers.bound.side_streams import SideStreams
from optimizers.numerics.interior_point import MAX_BAND

MAX_POINTS = 4_000_000


class Points(NamedTuple):
    """A reservoir's operating points in all weeks. Those of the week after the last only hold the final volume."""

    time: Array  # the week of the run, from 0
    volume: Array  # hm³, at the start of the week
    turbined: Array  # m³/s
    energy: Array  # GWh
    gain: Array  # in the river's unit


class Future(NamedTuple):
    """One episode, as a programme reads it."""

    replay: Replay
    inflows: Array  # (weeks, series), m³/s
    prices: Array  # (weeks,): the income of a GWh, which under a demand is none
    sides: SideStreams | None = None  # any that it is not to see,
    draws: Any = None  # and what it sees instead (weeks, draws, series)


def future_of(river: River, inflows: Any, prices: Any = None) -> Future:
    replay = Replay.of(inflows, river, prices).priced(river)
    if len(replay) > 1:
        raise InputError(f"inflows holds {len(replay)} episodes. Give one at a time, as (years, {WEEKS}).")
    if replay.years > (most := most_years(river)):
        raise TooLarge(
            f"The river {river.name!r} has so many sites that at most {most:,} years can be solved at once, and "
            f"{replay.years:,} are too many. Give fewer."
        )
    earned = np.tile(river.prices * (river.demands is None), replay.years)
    if river.market and replay.prices is not None:
        earned = river.market.per_gwh * replay.prices.ravel()
    return Future(replay, replay.series[0], earned)


def most_years(river: River) -> int:
    """That the solver has room for, known before the programme is built.

    A site has two equations a week, and a reservoir one more. The solver's band has a row for each, and is at least
    as deep as one week of the largest valley. Under a demand, all the valleys count as one.
    """
    equations = np.array([2 + bool(site.reservoir) for site in river.sites])
    valleys = [[i, *river.downstream(i)][-1] * (river.demands is None) for i in range(len(equations))]
    return int(MAX_BAND // (WEEKS * equations.sum() * np.bincount(valleys, equations).max()))


def effort_of(budget: str, budgets: dict[str, Any]) -> Any:
    if budget not in budgets:
        raise unknown("budget", budget, budgets)
    return budgets[budget]


def head_corners(site: Site, cells: int) -> Array:
    """Volumes from dead to full between which the head is linear, and which are at most 1 / `cells` of that apart."""
    assert site.reservoir is not None
    dead, full = site.reservoir.dead, site.reservoir.greatest
    if not site.has_head_curve:
        return np.array([dead, full])
    knots = np.unique(np.clip(site.reservoir.volumes, dead, full))
    parts = np.ceil(np.diff(knots) / (full - dead) * cells).astype(int)
    return np.unique(np.concatenate([np.linspace(knots[k], knots[k + 1], n + 1) for k, n in enumerate(parts)]))


def operating_points(river: River, r: int, prices: Array, corners: Array) -> Points:
    """Reservoir `r`'s points, each worth its revenue less the cost of having ended last week at its volume."""
    site, dead, full = river.sites[river.dams[r]], river.reservoirs[r].dead, river.reservoirs[r].greatest
    rules = [rule for rule in river.constraints if rule.on_volume and rule.site == site.name]
    pieces = [(np.roll(rule.limits, 1), 1 - 2 * rule.is_ceiling, *penalty_pieces(river, rule)) for rule in rules]
    year, ceilings = [], np.roll(river.reservoirs[r].fulls, 1)  # as each week begins
    for week in range(WEEKS):
        bends = [np.clip(limits[week] - side * starts, dead, full) for limits, side, starts, _ in pieces]
        volumes = np.unique(np.concatenate([corners, ceilings[[week]], *bends]))
        cost = np.zeros(len(volumes))
        for limits, side, starts, slopes in pieces:
            cost += np.maximum(side * (limits[week] - volumes[:, None]) - starts, 0.0) @ np.diff(slopes, prepend=0.0)
        year.append((np.full(len(volumes), week), volumes, cost))

    week_of, volumes, cost = map(np.concatenate, zip(*year, strict=True))
    weeks, years, curve = len(prices), len(prices) // WEEKS, site.curve
    if years * len(volumes) * len(curve.flows) * len(river.dams) > MAX_POINTS:
        raise TooLarge(f"{years:,} years of the river {river.name!r} are too many to solve at once. Give fewer.")
    time = (WEEKS * np.arange(years)[:, None] + week_of)[..., None]
    speed = np.sqrt(site.relative_heads(volumes))[:, None]
    energy = speed**3 * site.capacity * GWH_PER_MW_WEEK * curve.powers
    gain = prices[time] * energy - cost[:, None] * (time > 0)
    running = np.broadcast_arrays(time, volumes[:, None], speed * site.rated_flow * curve.flows, energy, gain)

    _, volumes, cost = year[0]
    left = river.water_values[r] * (volumes - river.start_volumes[r]) - cost
    final = np.broadcast_arrays(weeks, volumes, 0.0, 0.0, left)
    points = Points(*(np.r_[most.ravel(), last] for most, last in zip(running, final, strict=True)))
    possible = (points.volume <= ceilings[points.time % WEEKS]) | (points.time == 0)  # A run may start above it.
    return Points(*(part[possible] for part in points))


class Foresight:
    """The programme for a `future`, with each reservoir's `points`.

    A spill costs `spill_costs`, by site, and a loss that goes short costs `short_costs` beside any penalty.
    """

    def __init__(
        self, river: River, future: Future, points: list[Points], spill_costs: Any = 0.0, short_costs: Any = 0.0
    ) -> None:
        self.points, self.programme = points, (programme := Programme())
        sides, weeks = future.sides, len(future.inflows)
        own = (future.inflows * ~sides.series if sides else future.inflows) @ river.joins
        apart = sides.sites if sides else []
        calendar, most = np.arange(weeks) % WEEKS, largest_outflows(river, own)
        gained = own - river.takes[calendar]
        self.outflow, self.balance, release = routing = route(programme, river, gained, most)
        rules = tuple(rule for rule in river.constraints if river.index[rule.site] not in apart)
        add_flow_rules(programme, structs.replace(river, constraints=rules) if sides else river, self.outflow, most)
        self.spills = add_spills(programme, river, routing, -np.asarray(spill_costs), most)
        # A site's own inflow always serves them. The solver needs a little room beyond that.
        unserved = 1e-3 * river.takes[calendar] - gained
        add_unmet_losses(programme, river, routing, calendar, np.broadcast_to(short_costs, own.shape), unserved)
        demand = (
            sides.add_to(programme, future.draws, calendar, self.outflow, most)
            if sides
            else add_demand(programme, river, calendar)
        )

        self.weights = []
        for i, start, (time, volume, turbined, energy, gain) in zip(
            river.dams, river.start_volumes, points, strict=True
        ):
            weights = programme.columns(gain, 1.0)
            programme.add(programme.rows(np.ones(weeks + 1))[time], weights)
            # Volumes count from the start's, so that the first week's is 0 and needs no term.
            stored, begins, ends = (volume - start) / HM3_PER_FLOW_WEEK, time < weeks, time > 0
            programme.add(programme.rows(np.zeros(1)), weights[~ends], stored[~ends])
            programme.add(self.balance[time[ends] - 1, i], weights[ends], stored[ends])
            programme.add(self.balance[time[begins], i], weights[begins], -stored[begins])
            programme.add(release[time[begins], i], weights[begins], turbined[begins])
            if demand is not None:
                programme.add(demand[time[begins]], weights[begins], energy[begins])
            self.weights.append(weights)

        for i, site in enumerate(river.sites):
            if site.reservoir is None and i not in apart:
                widths, yields = concave_pieces(site)
                pieces = programme.columns(future.prices[:, None] * yields, widths)
                programme.add(release[:, i, None], pieces)
                if demand is not None:
                    programme.add(demand[:, None], pieces, yields)

    def mean(self, values: Array, of: Callable[[Points], Array]) -> Array:
        """The weighted mean (weeks + 1, reservoirs) of something about the points, in the solution `values`."""
        pairs = zip(self.points, self.weights, strict=True)
        return np.column_stack([np.bincount(points.time, values[weights] * of(points)) for points, weights in pairs])


def largest_outflows(river: River, own: Array) -> Array:
    """(weeks, sites), in m³/s.

    A reservoir lets out no more than its top flow or, if it overflows, than comes in and its full volume falls by.
    """
    most, fulls = own.copy(), river.weekly_full_volumes[np.arange(len(own)) % WEEKS]
    most[:, river.dams] += np.maximum(np.vstack([river.start_volumes, fulls[:-1]]) - fulls, 0) / HM3_PER_FLOW_WEEK
    for i, site in enumerate(river.sites):
        if site.reservoir is not None:
            most[:, i] = np.maximum(most[:, i], site.top_flow)
        if site.flows_to is not None:
            most[:, river.index[site.flows_to]] += np.minimum(most[:, i], site.turbine_flow if site.splits else np.inf)
        if site.splits and site.spills_to:
            most[:, river.index[site.spills_to]] += most[:, i]
    return 1.01 * most + 1e-3 * river.mean_inflow  # The solver needs room on both sides of a flow that is forced.
