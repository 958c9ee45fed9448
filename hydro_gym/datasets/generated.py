"""The datasets in which a shipped policy acts, with noise, on generated inflows."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import gymnasium as gym
import numpy as np
from scipy.special import ndtr

from hydro_gym.base.fixed_noise import FixedNoise
from hydro_gym.base.units import Array
from hydro_gym.datasets.catalogue import Recipe
from hydro_gym.datasets.recording import Episode, Source, record
from hydro_gym.policies import load_policy
from hydro_gym.tasks import Task, get_task

FORECAST = "psr"
"""It is in every observation, so that a learner sees all that the behaviour saw."""

TOGETHER = 100
"""The episodes that run side by side, and that a reference score is the mean of."""

Behaviour = Callable[[Array, Array], Array]
"""Actions, from observations and a standard normal draw for each action."""


def source(name: str, recipe: Recipe) -> Source:
    assert recipe.years
    task, behaviour = get_task(recipe.task), _noisy(recipe.behaviour, recipe.task, recipe.noise)
    count = recipe.years // task.years

    def episodes() -> Iterator[Episode]:
        for first in range(0, count, TOGETHER):
            yield from _run(task, behaviour, min(TOGETHER, count - first), name, str(first))

    def mean_return(behaviour: Behaviour) -> float:
        return float(np.mean([each["rewards"].sum() for each in _run(task, behaviour, TOGETHER, "references")]))

    random, expert = mean_return(lambda _, draws: 2 * ndtr(draws) - 1), mean_return(_noisy("champion", task.id, 0))
    return Source(gym.make(task.id, forecast=FORECAST), count, episodes(), random, expert)


def _noisy(name: str, task: str, noise: float) -> Behaviour:
    policy = load_policy(name, task)
    read = len(policy.observer.names)  # The forecast comes last, and `rule` does without it.
    return lambda observations, draws: policy(observations[:, :read]) + noise * draws


def _run(task: Task, behaviour: Behaviour, count: int, *key: str) -> list[Episode]:
    """On the streams that `key` names, which are apart from those of the test and the validation inflows."""
    inflows = replace(task, episodes=count, few=2, bounded=2).draw("dataset", *key)
    envs = gym.make_vec(task.id, count, inflows=inflows, forecast=FORECAST)
    noise, shape = FixedNoise("hydro-gym actions", *key), (len(task.river.dams), count)
    return record(envs, lambda _, observations: behaviour(observations, noise.standard_normal(shape).T))
