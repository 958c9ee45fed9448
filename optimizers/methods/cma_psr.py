"""`cma-psr`: the linear policy with the forecast, by CMA-ES with restarts."""

import warnings
from dataclasses import dataclass

import numpy as np

from optimizers.common.linear_space import LinearSpace
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Problem
from optimizers.common.settings import MOST_YEARS, SMALLEST, CheckedSettings, setting


@dataclass(frozen=True)
class Settings(CheckedSettings):
    # Policies that are scored, over all restarts. With 0, they are as many as block search takes for `linear-psr`.
    evaluations: int = setting(0, 0, 10**9)
    # Each gets an equal share of the evaluations. A search that converges within its share begins again.
    restarts: int = setting(16, 1, 10_000)
    years: int = setting(2000, 1, MOST_YEARS)  # of the one trajectory that scores every policy
    population: int = setting(32, 4, 100_000)
    sigma: float = setting(0.3, SMALLEST, 100)  # the first step size
    tolerance: float = setting(0.2, 0, 1e6)  # a search has converged when its recent scores lie this close


BUDGETS = {"quick": Settings(restarts=4, years=300, population=64, tolerance=0.5), "full": Settings()}


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma  # Slow to import.

    space = LinearSpace(problem, settings.years, forecast=True, fast=True)
    generations = max(settings.evaluations // settings.restarts // settings.population, 1)
    options = {
        "popsize": settings.population,
        "tolfun": settings.tolerance * problem.score_scale,
        # Left to itself, cma seeds NumPy's global generator and writes log files.
        "seed": np.nan,
        "randn": lambda *shape: log.rng.standard_normal(shape),
        "verbose": -9,
        "verb_log": 0,
        "signals_filename": "",
    }
    search = None
    for generation in range(1, generations + 1):
        search = search or cma.CMAEvolutionStrategy(log.rng.uniform(-1, 1, space.size), settings.sigma, options)
        thetas = search.ask()
        search.tell(thetas, (-space.scores(np.array(thetas))).tolist())
        log.progress(generation / generations)
        converged = bool(search.stop())
        early = log.restart == 0 and generation >= 16 and generation.bit_count() == 1  # for the learning curve
        if converged or early or generation == generations:
            log.note(space.policy(search.result.xbest), space.weeks)
        if converged:
            search = None
    return log.result()
