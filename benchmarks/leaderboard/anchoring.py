"""Working out the ends of the normalised score, for any task and seed."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, Array
from hydro_gym.dams.catalogue import in_points
from hydro_gym.evaluation.anchors import Anchors, shipped_anchors
from hydro_gym.evaluation.protocol import run_protocol
from hydro_gym.evaluation.resolve import Stated, resolve
from hydro_gym.policies import load_policy
from hydro_gym.rivers.river import River
from hydro_gym.statistics import mean_error
from hydro_gym.tasks import DAMS, DamsTask, Seed, Task
from optimizers import catalogue
from optimizers.bound.relaxation import upper_bound
from optimizers.common.problem import Problem
from optimizers.jobs.work import shares_of

__all__ = ["anchors_for"]


def anchors_for(task: Task, seed: Seed = None, progress: Callable[[float], None] = lambda _: None) -> Anchors:
    """Shipped for the suite's public inflows, and otherwise computed, which takes about half a minute."""
    return shipped_anchors(task.id) if seed is None and task.official else compute_anchors(task, seed, progress)


def compute_anchors(task: Task, seed: Seed = None, progress: Callable[[float], None] = lambda _: None) -> Anchors:
    """On the dams, each has a bound of its own, and their errors are independent."""
    on_dams, inflows, bounds = isinstance(task, DamsTask), task.test_episodes(seed), list[tuple[Array, float]]()
    if on_dams or task.official:
        rule = load_policy("rule", DAMS if on_dams else task.id)
    else:
        rule = catalogue.train("rule", Problem(task.river, task.known))
    shares = shares_of(progress, len(task.rivers))
    for river, part, share in zip(task.rivers, task.by_river(inflows), shares, strict=True):
        solved = []
        for episode in part[: task.bounded]:
            solved.append(upper_bound(in_points(river) if on_dams else river, episode))
            share(len(solved) / task.bounded)
        totals = part.table if on_dams else task.model.total(part.table)
        bounds.append(extend(np.array(solved), totals, river, part.prices))
    bound, errors = zip(*bounds, strict=True)
    scores = run_protocol(resolve(rule, Stated(task))[0], task, inflows).scores
    return Anchors(scores, np.mean(bound, axis=0), task.bounded, float(np.linalg.norm(errors) / len(errors)))


def extend(solved: Array, inflows: Array, river: River, prices: Array | None = None) -> tuple[Array, float]:
    """A bound for every episode, regressed on water and prices where none was solved, and their mean's 95% error."""
    count = len(solved)
    if count == len(inflows):
        return solved, 0.0
    water = inflows.mean(axis=(1, 2)) / river.mean_inflow
    terms = np.column_stack([np.ones(len(water)), water, *(_spill(inflows, river, top) for top in (1.2, 1.5))])
    if prices is not None:
        terms = np.column_stack(
            [terms, prices.mean(axis=(1, 2)), water * prices.mean(axis=(1, 2)), prices.std(axis=(1, 2))]
        )
    terms = terms[:, : count - 1]
    inverse = np.linalg.pinv(terms[:count])
    fitted, rest, freedom = terms @ (inverse @ solved), terms[count:], count - terms.shape[1]
    spread = mean_error(solved - fitted[:count]) * np.sqrt(count * (count - 1) / freedom)
    error = spread * np.sqrt(((rest.sum(axis=0) @ inverse) ** 2).sum() + len(rest)) / len(inflows)
    return np.r_[solved, fitted[count:]], float(stdtrit(freedom, 0.975) * error)


def _spill(inflows: Array, river: River, top: float) -> Array:
    """By episode, what one tank of about the river's size would spill if it released `top` times the mean inflow.

    This is only a regressor, but wet episodes differ mostly in how much of their water can be used.
    """
    full = 0.7 * river.full_volumes.sum() / HM3_PER_FLOW_WEEK / river.mean_inflow
    held, spilled = np.full(len(inflows), 0.7 * full), np.zeros(len(inflows))
    for week in inflows.reshape(len(inflows), -1).T / river.mean_inflow:
        held = np.maximum(held + week - top, 0)
        spilled += np.maximum(held - full, 0)
        held = np.minimum(held, full)
    return spilled / inflows[0].size
