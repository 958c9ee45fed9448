"""The years that `play` offers: any by its seed, and three by name."""

import numpy as np

from hydro_gym.base.errors import unknown
from hydro_gym.base.units import Array
from hydro_gym.inflows.replay import Replay
from hydro_gym.tasks import Task

RANKED = 200  # the first seeds, whose years stand for all
NAMED = {"usual": 0.5, "wet": 0.9, "dry": 0.1}  # the share of those that are drier


def inflows_of(task: Task, seed: int) -> Array:
    return task.model.sample(1, np.random.default_rng(seed))


def year_of(task: Task, seed: int) -> Replay:
    """With its prices, where they are random. They have a stream of their own."""
    return Replay.of(inflows_of(task, seed), task.river).priced(task.river, np.random.default_rng(seed).spawn(1)[0])


def named_year(task: Task, name: str) -> int:
    """Its seed."""
    if name not in NAMED:
        raise unknown("year", name, NAMED)
    return int(np.argsort([_water(task, seed) for seed in range(RANKED)])[round(NAMED[name] * RANKED)])


def share_drier(task: Task, seed: int) -> float:
    return float(np.mean(np.array([_water(task, other) for other in range(RANKED)]) < _water(task, seed)))


def _water(task: Task, seed: int) -> float:
    """The year's mean inflow in m³/s. Several series are weighted by the energy that they make."""
    return float(task.model.total(inflows_of(task, seed)).mean())
