"""A score that no policy can pass on given inflows, even knowing them all.

It is the optimum of a linear programme in which every real run is feasible, and gains at least its real score:

- Water balances exactly. The programme may also spill from a reservoir that is not full, and leave short a withdrawal
  or evaporation that a real river would meet, which only loosens the bound.
- Prices are known too. The cost of what a demand leaves unmet is convex, and exact.
- Each week a site runs at a weighted mean of operating points, the corners of its head curve and its power curve, where
  the energy is exact. Between corners, energy is linear in the flow and convex in the volume, so a real week never
  earns more than the mean that has its volume and its outflow. The curves need not be concave.
- Penalties are convex, and are replaced by tangents, which lie below them. A steady window that began before the run
  is not charged.
- `_tie_head` changes no real score. Every point also gets the most by which its potential can bend between corners.
- The figure is the value of the dual at the solver's prices, which bounds the programme even if they are not optimal.
"""

from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.lp.river import concave_pieces
from hydro_gym.rivers.river import River
from optimizers.bound.foresight import Foresight, Future, Points, effort_of, future_of, head_corners, operating_points
from optimizers.bound.penalty import Penalty
from optimizers.numerics.interior_point import solve


class Effort(NamedTuple):
    cells: int  # into which a reservoir's volume is cut, at least
    tolerance: float  # of the solver, as a share of the bound


BUDGETS = {"quick": Effort(cells=1, tolerance=3e-5), "full": Effort(cells=8, tolerance=1e-6)}


def upper_bound(river: River, inflows: Any, budget: str = "quick", *, prices: Any = None) -> float:
    """In the river's unit a year, from the starting volumes. `inflows` and `prices` are one episode of `simulate`'s."""
    effort, future = effort_of(budget, BUDGETS), future_of(river, inflows, prices)
    return solve(relax(river, future, effort.cells).programme, effort.tolerance).ceiling / future.replay.years


def charged_bound(river: River, penalty: Penalty, episode: int, tolerance: float | None = None) -> tuple[float, Array]:
    """`upper_bound` on an episode's score less its charge, and the volumes (weeks + 1, reservoirs) that reach it."""
    effort, future = BUDGETS["quick"], future_of(river, penalty.expected[episode : episode + 1])
    future = future._replace(sides=penalty.sides, draws=penalty.draws[episode])
    relaxed = relax(river, future, effort.cells, penalty.rents[episode], penalty.usual[episode])
    values, ceiling = solve(relaxed.programme, tolerance or effort.tolerance)
    return ceiling / future.replay.years, relaxed.mean(values, lambda points: points.volume)


def relax(river: River, future: Future, cells: int, rents: Array | None = None, usual: Any = None) -> Foresight:
    """A programme in which every real run through the `future` is feasible, and gains at least what it scores.

    Both pay any `rents` (weeks + 1, reservoirs) on the volumes over the `usual` ones.
    """
    points = []
    for r, i in enumerate(river.dams):
        arriving = future.inflows @ river.drains[:, i] - np.tile(river.takes @ river.passes[:, i], future.replay.years)
        tied = _can_tie(river, i, arriving)
        corners = head_corners(river.sites[i], max(cells, 4 * tied))
        plain = operating_points(river, r, future.prices, corners)
        if rents is not None:
            plain = plain._replace(gain=plain.gain - rents[plain.time, r] * (plain.volume - usual[plain.time, r]))
        points.append(_tie_head(river, r, arriving, corners, plain) if tied else plain)
    return Foresight(river, future, points)


def _can_tie(river: River, i: int, inflows: Array) -> bool:
    """Whether `_tie_head` holds, as the reservoir gets at least these natural `inflows`, and helps, as it moves slowly.

    It helps only if it seldom gets more, so any losses above must be guarded.
    """
    if river.lakes_below[:, river.dams.index(i)].any() or not river.sites[i].has_head_curve:
        return False
    guarded = [river.index[rule.site] for rule in river.constraints if rule.kind == "withdrawal"]
    if river.takes[:, np.setdiff1d(range(i + 1), guarded)].any():
        return False
    if any(site.splits for site in river.sites[: i + river.sites[i].bypasses]):
        return False
    live = river.live_volumes[river.dams.index(i)] / HM3_PER_FLOW_WEEK
    return bool(live > max(3 * river.sites[i].turbine_flow, np.quantile(inflows, 0.99)))


def _tie_head(river: River, r: int, inflows: Array, corners: Array, points: Points) -> Points:
    """Stop the programme from mixing "full and running" with "empty and idle" to get a head that it does not have.

    Each week also earns the change in a potential, ½ stiffness × (full − volume)², which the last week pays back. That
    changes no real score, but cancels the product of volume and flow on which such a mix gains.
    """
    site, full = river.sites[river.dams[r]], river.full_volumes[r]
    heads = site.relative_heads(corners)
    slope = (heads[-1] - heads[0]) / (full - corners[0])
    stiffness = river.prices.mean() * concave_pieces(site)[1][0] / HM3_PER_FLOW_WEEK * slope  # per hm³²

    if site.bypasses:  # The change depends on all that is released, so each point at full power has a twin wide open.
        wide = points.turbined >= (1 - 1e-9) * site.rated_flow * np.sqrt(site.relative_heads(points.volume))
        twins = points._replace(turbined=np.full(len(wide), site.top_flow))
        points = Points(*(np.r_[own, other[wide]] for own, other in zip(points, twins, strict=True)))

    arriving, fulls = np.r_[inflows, 0.0][points.time], river.reservoirs[r].fulls
    before, after = fulls[(points.time - 1) % WEEKS], fulls[points.time % WEEKS]
    room = before - points.volume
    room_after = (
        after - points.volume - HM3_PER_FLOW_WEEK * (arriving - points.turbined)
    )  # Below 0 it spills, and this overstates.

    # Between two corners a turbine's flow bulges over the chord, and the change bends down. Allow for the most of both.
    speeds, week_of_flow = np.sqrt(heads), HM3_PER_FLOW_WEEK * site.rated_flow
    bulge = week_of_flow * (np.diff(speeds) ** 2 / (4 * (speeds[1:] + speeds[:-1]))).max()
    bend = week_of_flow * (np.diff(speeds) * np.diff(corners)).max() / 2
    running = room_after**2 + bend + 2 * bulge * np.maximum(room_after, 0.0) + bulge**2
    final = (fulls[-1] - river.start_volumes[r]) ** 2 + np.diff(corners).max() ** 2 / 4
    change = np.where(points.time < len(inflows), running, final) - room**2
    return points._replace(gain=points.gain + stiffness / 2 * change)
