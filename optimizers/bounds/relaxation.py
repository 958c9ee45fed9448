"""A score that no policy can pass on given inflows, even knowing them all. docs/bound.md says why it holds."""

from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.river_lp import concave_pieces, relative_heads
from hydro_gym.rivers.river import River
from optimizers.bounds.foresight import Foresight, Points, head_corners, operating_points, read_request
from optimizers.numerics.interior_point import solve

__all__ = ["upper_bound"]


class Effort(NamedTuple):
    cells: int  # into which a reservoir's volume is cut, at least
    tolerance: float  # of the solver, as a share of the bound


BUDGETS = {"quick": Effort(cells=1, tolerance=3e-5), "full": Effort(cells=8, tolerance=1e-6)}


def upper_bound(river: River, inflows: Any, budget: str = "quick") -> float:
    """In GWh a year, for a record or an array (years, 52) of total inflows in m³/s, from the starting volumes."""
    series, effort = read_request(inflows, budget, BUDGETS)
    return solve(relax(river, series, effort.cells).programme, effort.tolerance).ceiling / (len(series) // WEEKS)


def relax(river: River, inflows: Array, cells: int) -> Foresight:
    """A programme in which every real run through `inflows` (weeks,) is feasible, and gains at least what it scores."""
    points = []
    for r, i in enumerate(river.dams):
        tied = _can_tie(river, i, inflows)
        corners = head_corners(river.sites[i], max(cells, 4 * tied))
        plain = operating_points(river, r, len(inflows), corners)
        points.append(_tie_head(river, r, inflows, corners, plain) if tied else plain)
    return Foresight(river, inflows, points)


def _can_tie(river: River, i: int, inflows: Array) -> bool:
    """Whether `_tie_head` holds, as no reservoir lies above this one, and helps, as this one moves slowly."""
    if any(i in river.downstream(other) for other in river.dams):
        return False
    live = (river.full_volumes - river.dead_volumes)[river.dams.index(i)] / HM3_PER_FLOW_WEEK
    return bool(live > max(3 * river.sites[i].top_flow, river.drained_shares[i] * np.quantile(inflows, 0.99)))


def _tie_head(river: River, r: int, inflows: Array, corners: Array, points: Points) -> Points:
    """Stop the programme from mixing "full and running" with "empty and idle" to get a head that it does not have.

    Each week also earns the change in a potential, ½ stiffness × (full − volume)², which the last week pays back. That
    changes no real score, but cancels the product of volume and flow on which such a mix gains.
    """
    site, full = river.sites[river.dams[r]], river.full_volumes[r]
    heads = relative_heads(site, corners)
    slope = (heads[-1] - heads[0]) / (full - corners[0])
    stiffness = river.prices.mean() * concave_pieces(site)[1][0] / HM3_PER_FLOW_WEEK * slope  # GWh per hm³²

    arriving = river.drained_shares[river.dams[r]] * np.r_[inflows, 0.0][points.time]
    room = full - points.volume
    room_after = room - HM3_PER_FLOW_WEEK * (arriving - points.turbined)  # Below 0 it spills, and this overstates.

    # Between two corners a turbine's flow bulges over the chord, and the change bends down. Allow for the most of both.
    speeds, week_of_flow = np.sqrt(heads), HM3_PER_FLOW_WEEK * site.design_flow
    bulge = week_of_flow * (np.diff(speeds) ** 2 / (4 * (speeds[1:] + speeds[:-1]))).max()
    bend = week_of_flow * (np.diff(speeds) * np.diff(corners)).max() / 2
    running = room_after**2 + bend + 2 * bulge * np.maximum(room_after, 0.0) + bulge**2
    final = (full - river.start_volumes[r]) ** 2 + np.diff(corners).max() ** 2 / 4
    change = np.where(points.time < len(inflows), running, final) - room**2
    return points._replace(gain=points.gain + stiffness / 2 * change)
