"""`sac`: Stable-Baselines3's soft actor-critic on the twin for learning, exported to NumPy. Needs the extra `rl`.

It makes one update for each step of all its environments, on returns of a few weeks, with small tanh networks. Its
replay buffer is too large for a checkpoint, so a stopped training starts again. Under a random price, it learns from
the reward of `PriceBaseline`, as `ppo` does.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.policies.layers import MAX_WIDTH
from hydro_gym.policies.ppo import PpoPolicy
from optimizers.common import stable_baselines
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Problem
from optimizers.common.settings import SMALLEST, CheckedSettings, setting
from optimizers.common.stable_baselines import arrays_of, check_steps, learn, new_learner, twin_policy


@dataclass(frozen=True)
class Settings(CheckedSettings):
    steps: int = setting(3_200_000, 1, 10**12)  # weeks of experience
    envs: int = setting(64, 1, 100_000)  # which step once for each update
    batch: int = setting(256, 1, 10**6)
    buffer: int = setting(500_000, 1, 10**7)  # weeks
    learning_rate: float = setting(3e-3, SMALLEST, 1)  # falls in a line to zero
    discount: float = setting(0.98, 0, 1)
    tracking: float = setting(0.02, SMALLEST, 1)  # how far the target critics move towards the critics in an update
    temperature: float = setting(0.01, SMALLEST, 100)  # the first weight of the entropy, which is then learnt
    # The standard deviation of the actions, near which the learnt weight holds them.
    noise: float = setting(0.1, SMALLEST, 10)
    returns_weeks: int = setting(3, 1, 520)  # of rewards, before a critic's own estimate takes over
    width: int = setting(64, 1, MAX_WIDTH)  # of each of the actor's two layers; the critics' are twice as wide
    checks: int = setting(20, 1, 10_000)  # on the validation inflows

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.buffer < self.envs * self.returns_weeks:
            raise InputError("The setting buffer must hold at least envs × returns_weeks.")


BUDGETS = {"quick": Settings(steps=400_000, checks=6), "full": Settings()}
ONE_AT_A_TIME = stable_baselines.ONE_AT_A_TIME


def make_learner(problem: Problem, settings: Settings, rng: np.random.Generator) -> Any:
    if settings.width < len(problem.river.dams):
        raise InputError(f"sac's width must be at least the number of reservoirs, {len(problem.river.dams)}.")
    widths = {"pi": [settings.width] * 2, "qf": [2 * settings.width] * 2}
    return new_learner(
        "SAC",
        problem,
        settings.envs,
        rng,
        learning_rate=settings.learning_rate,
        buffer_size=settings.buffer,
        learning_starts=min(settings.steps // 10, 104 * settings.envs),
        batch_size=settings.batch,
        tau=settings.tracking,
        gamma=settings.discount,
        n_steps=settings.returns_weeks,
        ent_coef=f"auto_{settings.temperature}",
        target_entropy=len(problem.river.dams) * float(np.log(settings.noise * np.sqrt(2 * np.pi * np.e))),
        policy_kwargs={"net_arch": widths, "activation_fn": _tanh},
    )


def _tanh() -> Any:
    import torch

    return torch.nn.Tanh()


def export(learner: Any, problem: Problem) -> PpoPolicy:
    """The actor's mode. SAC squashes its output, which becomes one more layer of tanh units, most of them idle."""
    *hidden, (weights, bias) = map(arrays_of, [*learner.actor.latent_pi[::2], learner.actor.mu])
    choose = np.eye(*weights.shape)
    return twin_policy(learner, problem, [*hidden, (weights @ choose.T, choose @ bias), (choose, 0 * bias)])


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    learner = make_learner(problem, settings, log.rng)
    learn(learner, settings.steps, check_steps(settings.steps, settings.checks), partial(export, learner, problem), log)
    return log.result()
