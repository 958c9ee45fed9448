"""How far above a policy the best possible one can lie, by the bound that charges for foresight."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.policies import Policy, load_policy
from hydro_gym.policies.network import NetworkPolicy
from hydro_gym.scoring.run import simulate
from hydro_gym.statistics import mean_interval
from hydro_gym.tasks import Task
from optimizers.bounds.penalty import Futures, Penalty, penalty_for
from optimizers.bounds.relaxation import charged_bound, upper_bound
from optimizers.bounds.rent_mix import RentMix
from optimizers.jobs.work import Progress, ignore, shares_of
from optimizers.training.critic import learn_critic
from optimizers.training.problem import Problem, Stream

_FITTING_YEARS = 3  # of each episode that the mix is fitted on
_FEWEST_FITS = 100  # Fewer steps would add more noise than they remove.


class Effort(NamedTuple):
    updates: int  # of the critic
    fits: int  # of the mix, on a river of up to five sites; they shrink as its programme grows
    episodes: int  # at most; and no more than half of those on which the task's own bound is solved


EFFORTS = {"quick": Effort(300, 0, 20), "full": Effort(1200, 1200, 100)}


def gaps(task: Task, policy: Policy, effort: Effort, seed: int = 0, progress: Progress = ignore) -> dict[str, float]:
    """Both bounds' mean distances above `policy` on fresh episodes of a suite's task, with 95% half-widths."""
    river, problem, guide = task.river, Problem(task.river, task.model, seed), load_policy("champion", task.id)
    if not isinstance(guide, NetworkPolicy):
        raise InputError(f"The shipped champion of {task.id} is damaged. Install hydro-gym afresh.")
    learning, fitting, solving = shares_of(progress, 3)
    critic = learn_critic(replace(problem, model=task.known), guide, effort.updates, learning)

    def charge(stream: Stream, episodes: int, years: int) -> tuple[Futures, Penalty]:
        futures = Futures(river, task.model, episodes, years, rng := problem.rng(stream, 5))
        return futures, penalty_for(futures, guide, critic, rng)

    mix, fits = RentMix(critic.usual[:, 0]), int(effort.fits * min(5 / len(river.sites), 1) ** 2)
    if fits >= _FEWEST_FITS:
        mix.fit(river, charge(Stream.TRAINING, fits, _FITTING_YEARS)[1], fitting)
    futures, penalty = charge(Stream.TEST, min(effort.episodes, max(task.bounded // 2, 2)), task.years)
    penalty, run, bounds = mix(penalty), simulate(policy, futures.replay), []
    for k, episode in enumerate(futures.replay):
        bounds.append((charged_bound(river, penalty, k)[0], upper_bound(river, episode)))
        solving(len(bounds) / run.episodes)
    charged, free = np.transpose(bounds)
    # The policy pays the charge too. That changes nothing on average, and takes most of the noise out of the gap.
    found = _estimate("gap", charged - run.scores + penalty.charged(run)) | _estimate(
        "foresight_gap", free - run.scores
    )
    return {**found, "episodes": run.episodes}


def _estimate(name: str, samples: Array) -> dict[str, float]:
    low, high = mean_interval(samples, np.random.default_rng(0))
    return {name: float(samples.mean()), f"{name}_error": float(high - low) / 2}
