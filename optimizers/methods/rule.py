"""`rule`: guide curves worked out from the mean year, as a student could by hand. Nothing is searched."""

from dataclasses import dataclass

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS
from hydro_gym.episodes.action_ranges import needed_flows
from hydro_gym.policies.rule import RulePolicy
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Problem
from optimizers.common.settings import CheckedSettings, setting


@dataclass(frozen=True)
class Settings(CheckedSettings):
    reserve: float = setting(0.3, 0, 1)  # the share of its usable storage that a reservoir keeps for a late spring
    headroom: float = setting(0.1, 0, 1)  # the share that it leaves empty for a storm

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reserve + self.headroom > 1:
            raise InputError("The settings reserve and headroom are shares of one storage, and may sum to 1 at most.")


BUDGETS = {"quick": Settings(), "full": Settings()}


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    river, dams = problem.river, list(problem.river.dams)
    floor, ceiling, least = river.dead_volumes, river.weekly_full_volumes, np.zeros((WEEKS, len(dams)))
    for rule in river.constraints:
        if rule.on_volume:
            r = dams.index(river.index[rule.site])
            floor[r], ceiling[:, r] = max(floor[r], rule.minima.max()), np.minimum(ceiling[:, r], rule.maxima)
    for reservoirs, flows in needed_flows(river):
        parts = river.top_flows[reservoirs] / river.top_flows[reservoirs].sum()
        least[:, reservoirs] = np.maximum(least[:, reservoirs], np.outer(flows, parts))

    # The guide has the shape of a lake that evens out the mean year: lowest before the flood, highest after it.
    natural = problem.model.series_mean @ river.drains[:, dams]
    inflow = natural if river.series else problem.model.weekly_mean[:, None]
    lake = np.cumsum(np.vstack([np.zeros(inflow.shape[1]), inflow[:-1] - inflow.mean(axis=0)]), axis=0)
    shape = (lake - lake.min(axis=0)) / np.where(np.ptp(lake, axis=0) > 0, np.ptp(lake, axis=0), 1)
    guide = floor + (settings.reserve + (1 - settings.reserve - settings.headroom) * shape) * (ceiling - floor)

    # To follow it, a reservoir passes the natural flow less what it and those above it are storing or losing.
    storing = (np.roll(guide, -1, axis=0) - guide) / HM3_PER_FLOW_WEEK
    above = river.passes.take(dams, axis=1)
    usual = natural - storing @ above[dams] - river.takes @ above

    log.note(RulePolicy(river, None, guide=guide, usual=usual, least=least), weeks=0)
    return log.result()
