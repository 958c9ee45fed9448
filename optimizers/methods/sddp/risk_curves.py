"""What operators add to SDDP's cuts: curves on each lake's own volume, in the form of `SddpPolicy.risks`.

A `guide` (52, reservoirs) is the share of its live volume with which a lake usually begins a week.
"""

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.sddp.risk_grid import RISK_SHARES
from hydro_gym.rivers.river import River
from optimizers.common.problem import Problem

YEARS = 1000
AHEAD = 30  # weeks
_RETURN = 24  # the weeks in which a lake is steered back to its guide
_LEAST = 0.05  # of the storage above a minimum flow: a smaller lake is not asked to guard it


def guide_curves(river: River, guide: Array) -> Array:
    """Water is dearer below the guide and cheaper above it, by its whole value from an empty lake to a full one.

    In many dimensions, the lowest cut at a state was made at quite other volumes, and so hardly sees one lake run low.
    """
    worth = river.water_values * river.live_volumes
    return worth[:, None] * (RISK_SHARES - guide[..., None]) ** 2 / 2


def markdown_curves(river: River) -> Array:
    """(reservoirs, shares): water is cheaper by its whole value at every volume. Cuts alone keep the lakes too full."""
    return np.outer(river.water_values * river.live_volumes, RISK_SHARES)


def risk_curves(problem: Problem, guide: Array) -> Array:
    """The penalties to expect from each volume, for lakes that top up a minimum flow which other streams help to meet.

    They guard against a long drought in one valley, which SDDP's simpler inflows hardly hold.
    """
    river = problem.river
    live, energies = river.live_volumes, river.series_weights * river.series_shares
    risks, starts = np.zeros((WEEKS, len(live), len(RISK_SHARES))), np.arange((YEARS - 1) * WEEKS)
    for rule in river.constraints:
        site = river.index[rule.site]
        lakes, side = [r for r, i in enumerate(river.dams) if site in river.downstream(i)], river.feeders(site)[1]
        unseen = 1 - 2 * energies @ river.drains[:, site] / energies.sum()  # A large valley's drought is the river's.
        if unseen <= 0 or not (rule.kind == "min_flow" and lakes and side.any()):
            continue
        inflows = problem.training_inflows(YEARS).reshape(YEARS * WEEKS, -1)
        needed = np.maximum(np.tile(rule.minima, YEARS) - inflows @ side, 0)
        caught = inflows @ (river.drains[:, site] - side)
        # The lakes count as one, and share the risk by their size.
        room, aim = (np.sum(each, axis=-1) / HM3_PER_FLOW_WEEK for each in (live[lakes], (guide * live)[:, lakes]))
        rooms = room - (river.full_volumes - river.weekly_full_volumes)[:, lakes].sum(axis=1) / HM3_PER_FLOW_WEEK
        planned = caught.reshape(YEARS, WEEKS).mean(axis=0) + aim - np.roll(aim, -1) - aim / _RETURN
        held, costs = np.outer(room * RISK_SHARES, np.ones(len(starts))), np.zeros((len(RISK_SHARES), len(starts)))
        for now in starts + np.arange(AHEAD)[:, None]:
            asked = np.maximum(planned[now % WEEKS] + held / _RETURN, needed[now])
            costs += rule.weight * np.maximum(needed[now] - (held + caught[now]), 0) ** rule.exponent
            held = np.clip(held + caught[now] - asked, 0, rooms[now % WEEKS])
        by_week, shares = costs.reshape(len(costs), -1, WEEKS).mean(axis=1).T, live[lakes] / live[lakes].sum()
        risks[:, lakes] += unseen * by_week[:, None] * (shares * (shares > _LEAST))[:, None]
    return risks
