"""The units of a comparison besides training. Each draws what it needs, and returns what a `Store` can keep."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.comparison.measures import measure
from hydro_gym.evaluation.resolve import Stated, resolve
from hydro_gym.evaluation.simulation import run_agent, simulate
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies import Policy
from hydro_gym.policies.champion import ChampionPolicy
from hydro_gym.rivers.river import River
from optimizers.bound.relaxation import upper_bound
from optimizers.common.problem import Problem, Stream
from optimizers.jobs.store import Tree
from optimizers.jobs.work import Leg
from optimizers.methods.champion import train as champion
from optimizers.schedule import best_schedule


def score(
    policy: Policy, problem: Problem, episodes: int, few: int, replays: dict[str, Replay], river: River, leg: Leg
) -> Tree:
    """The fields of a `Measured` on the test episodes, and on each part of the record, from `river`'s start."""
    runs = {"generated": simulate(policy, problem.replay(Stream.TEST, episodes)[: few if policy.slow else None])}
    agent, task = resolve(policy, Stated())
    runs |= {where: run_agent(agent, replace(task, river=river), replay) for where, replay in replays.items()}
    return {where: vars(measure(run)) for where, run in runs.items()}


def frontier(problem: Problem, settings: Any, start: ChampionPolicy, leg: Leg) -> Tree:
    return list(champion.frontier(problem, settings, start, leg.progress))


def bounds(river: River, episodes: Replay, leg: Leg) -> Tree:
    return np.array([upper_bound(river, episode) for episode in episodes])


def record_bound(river: River, record: Replay, budget: str, leg: Leg) -> Tree:
    bound = upper_bound(river, record, budget)
    return {"bound": bound, "schedule": measure(best_schedule(river, record, budget).run).summary}
