"""`linear` and `linear-psr`: the paper's Algorithm 1, a random search over blocks of weights.

It tries random steps in all the weights, then in each turbine's, then in each single weight, with a line search after
a success. Unlike the paper's, a round's steps have a range of variances.

The search runs in single precision, unless a lake holds over 1,000 weeks of the river's inflow. Its rounding is a small
fraction of the `threshold` by which a step must win. The policies shipped for the standard, single and Waitaki tasks
were searched in double precision, so training them again ends at another policy, as another seed would.
"""

from dataclasses import dataclass

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from optimizers.common.linear_space import LinearSpace
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Problem
from optimizers.common.settings import MOST_YEARS, SMALLEST, CheckedSettings, setting


@dataclass(frozen=True)
class Settings(CheckedSettings):
    restarts: int = setting(50, 1, 10_000)
    years: int = setting(2000, 1, MOST_YEARS)  # of the one trajectory that scores every policy
    samples: int = setting(32, 1, 10_000)  # the paper's n: steps scored together
    patience: int = setting(3, 1, 1000)  # the paper's N: rounds without a move before a block is left
    threshold: float = setting(0.1, SMALLEST, 1e6)  # by which a step must win, on a river of the standard one's income
    # The standard deviations of a round's steps run evenly, in the logarithm, from the widest to the narrowest.
    widest: float = setting(0.3, SMALLEST, 100)
    narrowest: float = setting(0.01, SMALLEST, 100)
    most_sweeps: int = setting(60, 1, 10_000)  # a stop for searches that creep on
    forecast: bool = True  # the PSR's forecast as a feature
    second_set: bool = True  # other weights just before a steady window
    hold: bool = True  # the hold rule
    blocks: bool = True  # without them, every round moves all the weights

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.narrowest > self.widest:
            raise InputError(f"The setting narrowest may not pass widest, which is {self.widest:g}.")


BUDGETS = {"quick": Settings(restarts=8, years=300, patience=2, threshold=0.25), "full": Settings()}


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    space = LinearSpace(problem, settings.years, settings.forecast, settings.second_set, settings.hold, fast=True)
    everything = np.arange(space.size)
    blocks = [everything]  # Stage 1
    if settings.blocks:
        blocks += [everything[space.turbine_of == turbine] for turbine in np.unique(space.turbine_of)]  # Stage 2
        blocks += [everything[[j]] for j in everything]  # Stage 3
    sigmas = np.geomspace(settings.widest, settings.narrowest, settings.samples)[:, None]
    lengths = np.geomspace(0.1, 30, settings.samples)  # tried by the line search, in steps

    def search_within(block: Array, theta: Array, score: float) -> tuple[Array, float]:
        failures = 0
        while failures < settings.patience:
            log.progress(0)
            steps = np.zeros((settings.samples, space.size))
            steps[:, block] = log.rng.normal(0, sigmas, (settings.samples, len(block)))  # Line 14
            scores = space.scores(theta + steps)  # Line 15
            if scores.max() > score + settings.threshold * problem.score_scale:  # Line 16
                best = steps[scores.argmax()]
                along = np.outer(lengths, best)
                steps, scores = np.vstack([best, along]), np.r_[scores.max(), space.scores(theta + along)]  # Line 17
                theta, score, failures = theta + steps[scores.argmax()], scores.max(), 0
            else:
                failures += 1
        return theta, score

    theta = log.rng.uniform(-1, 1, space.size)
    score = space.scores(theta[None])[0]
    for _ in range(settings.most_sweeps):
        before = score
        for block in blocks:
            theta, score = search_within(block, theta, score)
        if score == before:
            break
        if log.restart == 0:  # The first restart draws the learning curve's early part.
            log.note(space.policy(theta), space.weeks)
    log.note(space.policy(theta), space.weeks)
    return log.result()
