"""How far above a policy the best possible one can lie, by the bound that charges for foresight."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.dams.catalogue import in_points
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.policies import Policy, load_policy
from hydro_gym.policies.champion import ChampionPolicy
from hydro_gym.statistics import margin
from hydro_gym.tasks import DamsTask, Task
from optimizers.bound.futures import Futures
from optimizers.bound.penalty import penalty_for
from optimizers.bound.relaxation import charged_bound, upper_bound
from optimizers.bound.rent_mix import RentMix
from optimizers.common.problem import Problem, Stream
from optimizers.jobs.work import Progress, ignore, shares_of
from optimizers.methods.champion.critic import learn_critic

_FITTING_YEARS = 3  # of each episode that the mix is fitted on
_FEWEST_FITS = 100  # on any river, since fewer steps would add more noise than they remove
_SMALL_POOL = 20  # the most where there are several series, whose generator's states fill the memory
_AT_ONCE = 1000  # episodes of the pool
USUAL_GAP = 0.01  # of a river's usual income


class Effort(NamedTuple):
    updates: int  # of the critic
    fits: int  # of the mix, on a river of up to five sites; they shrink as its programme grows
    episodes: int  # at most; and no more than half of those on which the task's own bound is solved
    pool: int = _SMALL_POOL  # episodes that the guide runs, for each that is solved


EFFORTS = {"quick": Effort(300, 0, 20), "full": Effort(1200, 3000, 100, 100)}


def gaps(task: Task, policy: Policy, effort: Effort, seed: int = 0, progress: Progress = ignore) -> dict[str, float]:
    """Both bounds' mean distances above `policy` on fresh episodes of a suite's task, with 95% half-widths."""
    if isinstance(task, DamsTask):
        return _foresight_gap(task, policy, min(effort.episodes, task.bounded), seed, progress)
    river, problem, guide = task.river, Problem(task.river, task.model, seed), load_policy("champion", task.id)
    if not isinstance(guide, ChampionPolicy):
        raise InputError(f"The shipped champion of {task.id} is damaged. Install hydro-gym afresh.")
    learning, fitting, solving = shares_of(progress, 3)
    critic = learn_critic(replace(problem, model=task.known), guide, effort.updates, learning)

    mix = RentMix(critic.usual[:, 0], simulate(guide, problem.replay(Stream.TRAINING, 20)))
    if effort.fits:
        count = max(int(effort.fits * min(5 / len(river.sites), 1) ** 2), _FEWEST_FITS)
        training = Futures(river, task.model, count, _FITTING_YEARS, rng := problem.rng(Stream.TRAINING, 5))
        mix.fit(penalty_for(training, guide, critic, rng), fitting)

    count, rng = min(effort.episodes, max(task.bounded // 2, 2)), problem.rng(Stream.TEST, 5)
    size = count * (min(effort.pool, _SMALL_POOL) if river.series else effort.pool)
    pool = Futures(river, task.model, size, task.years, rng)
    # Much of either gap comes from rare disasters, so an episode is solved more often the more the guide pays in it.
    runs = (simulate(guide, pool.replay[first : first + _AT_ONCE]) for first in range(0, size, _AT_ONCE))
    paid = np.concatenate([run.costs.sum(axis=(2, 3)).mean(axis=1) for run in runs])
    picks, weights = weighted_picks(paid + USUAL_GAP * river.usual_income, count, rng)
    futures = pool.chosen(picks)
    penalty, run, bounds = mix(penalty_for(futures, guide, critic, rng)), simulate(policy, futures.replay), []
    for k, episode in enumerate(futures.replay):
        bounds.append((charged_bound(river, penalty, k)[0], upper_bound(river, episode)))
        solving(len(bounds) / count)
    charged, free = np.transpose(bounds) - run.scores
    # The policy pays the charge too. That changes nothing on average, and takes most of the noise out of the gap.
    found = dict[str, float]()
    for name, samples in ("gap", charged + penalty.charged(run)), ("foresight_gap", free):
        found[name], found[f"{name}_error"] = weighted_mean(samples, weights, size)
    return {**found, "episodes": count}


def _foresight_gap(task: DamsTask, policy: Policy, count: int, seed: int, progress: Progress) -> dict[str, float]:
    """The charge for foresight is learnt for one river, so the dams go without it."""
    episodes, gaps = task.draw("left to win", str(seed))[:count], list[Array]()
    for dam, part in zip(task.dams, task.by_river(episodes), strict=True):
        bounds = [upper_bound(in_points(dam), episode) for episode in part]
        gaps.append(bounds - simulate(policy, part, river=dam).scores)
        progress(len(gaps) / len(task.dams))
    by_episode = np.mean(gaps, axis=0)
    return {
        "foresight_gap": float(by_episode.mean()),
        "foresight_gap_error": float(margin(by_episode)),
        "episodes": count,
    }


def weighted_picks(sizes: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Independent picks, each with a chance in step with its size, and the weights that undo that."""
    picks = rng.choice(len(sizes), count, p=sizes / sizes.sum())
    return picks, sizes.mean() / sizes[picks]


def weighted_mean(samples: Array, weights: Array, pool: int) -> tuple[float, float]:
    """The mean of all that the picks stand for, and a 95% half-width for the luck of both the picks and the `pool`."""
    mean = (weights * samples).mean()
    pools_error = 1.96 * np.sqrt((weights * (samples - mean) ** 2).mean() / pool)
    return float(mean), float(np.hypot(margin(weights * samples), pools_error))
