"""What water is worth against a drought that strikes one valley, which a chain of the whole river's wetness cannot see.

Operators add such risk curves to SDDP. They are for lakes that top up a minimum flow which other streams help to meet.
"""

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.risk_grid import RISK_SHARES
from optimizers.training.problem import Problem

YEARS = 1000
AHEAD = 30  # weeks


def risk_curves(problem: Problem) -> Array:
    """`CutsPolicy.risks`: the penalties to expect from each volume, if a lake gave only what the flow needs."""
    river = problem.river
    live, energies = river.full_volumes - river.dead_volumes, river.series_weights * river.series_shares
    risks, starts = np.zeros((WEEKS, len(live), len(RISK_SHARES))), np.arange((YEARS - 1) * WEEKS)
    for rule in river.constraints:
        lakes, side = river.feeders(river.index[rule.site])
        seen = energies @ river.drains[:, river.index[rule.site]] > energies.sum() / 2  # Its drought is the river's.
        if seen or not (rule.kind == "min_flow" and lakes and side.any()):
            continue
        inflows = problem.training_inflows(YEARS).reshape(YEARS * WEEKS, -1)
        needed = np.maximum(np.tile(rule.minima, YEARS) - inflows @ side, 0)
        spare = inflows @ sum(river.caught(river.dams[r]) for r in lakes) - needed
        room = live[lakes].sum() / HM3_PER_FLOW_WEEK  # The lakes count as one, and share the risk by their size.
        held, costs = np.outer(room * RISK_SHARES, np.ones(len(starts))), np.zeros((len(RISK_SHARES), len(starts)))
        for week in range(AHEAD):
            held += spare[starts + week]
            costs += rule.weight * np.minimum(held, 0) ** 2
            held = np.clip(held, 0, room)
        by_week = costs.reshape(len(costs), -1, WEEKS).mean(axis=1).T
        risks[:, lakes] += by_week[:, None] * (live[lakes] / live[lakes].sum())[:, None]
    return risks
