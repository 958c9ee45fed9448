"""`rule`: guide curves worked out from the mean year, as a student could by hand. Nothing is searched."""

from dataclasses import dataclass

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS
from hydro_gym.policies.rule import RulePolicy
from optimizers.training.log import Log, Trained
from optimizers.training.problem import Problem


@dataclass(frozen=True)
class Settings:
    reserve: float = 0.3  # the share of its usable storage that a reservoir keeps for a late spring
    headroom: float = 0.1  # the share that it leaves empty for a storm


BUDGETS = {"quick": Settings(), "full": Settings()}


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    river, inflow = problem.river, problem.model.weekly_mean
    floor, least = river.dead_volumes, np.zeros((WEEKS, len(river.dams)))
    for rule in river.constraints:
        reservoirs, _ = river.feeders(river.index[rule.site])
        if rule.kind == "min_volume":
            floor[reservoirs] = np.maximum(floor[reservoirs], rule.minima.max())
        elif rule.kind == "min_flow":
            parts = river.top_flows[reservoirs] / river.top_flows[reservoirs].sum()
            least[:, reservoirs] = np.maximum(least[:, reservoirs], np.outer(rule.minima, parts))

    # The guide has the shape of a lake that evens out the mean year: lowest before the flood, highest after it.
    lake = np.cumsum(np.r_[0, inflow[:-1] - inflow.mean()])
    shape = (lake - lake.min()) / (np.ptp(lake) or 1)
    guide = floor + np.outer(
        settings.reserve + (1 - settings.reserve - settings.headroom) * shape, river.full_volumes - floor
    )

    # To follow it, a reservoir passes the natural flow less what it and those above it are storing.
    storing = (np.roll(guide, -1, axis=0) - guide) / HM3_PER_FLOW_WEEK
    above = np.array([[site in (other, *river.downstream(other)) for site in river.dams] for other in river.dams])
    usual = np.outer(inflow, river.drained_shares[list(river.dams)]) - storing @ above

    log.note(RulePolicy(river, None, guide=guide, usual=usual, least=least), weeks=0)
    return log.result()
