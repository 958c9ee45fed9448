"""`ppo`: Stable-Baselines3's PPO on the twin for learning, exported to NumPy. Needs the extra `rl`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hydro_gym.base.errors import whole_number
from hydro_gym.base.units import Array
from hydro_gym.policies import Policy
from hydro_gym.policies.layers import MAX_WIDTH
from hydro_gym.policies.ppo import PpoPolicy
from optimizers.common import stable_baselines
from optimizers.common.dams_problem import AnyProblem
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Problem
from optimizers.common.settings import SMALLEST, CheckedSettings, setting
from optimizers.common.stable_baselines import arrays_of, check_steps, learn, new_learner, twin_policy
from optimizers.jobs.store import Tree


@dataclass(frozen=True)
class Settings(CheckedSettings):
    steps: int = setting(20_000_000, 1, 10**12)  # weeks of experience
    envs: int = setting(256, 1, 100_000)
    rollout_weeks: int = setting(104, 1, 100_000)  # of each environment, between updates
    batch: int = setting(1664, 2, 10**7)
    epochs: int = setting(4, 1, 1000)
    learning_rate: float = setting(2e-3, SMALLEST, 1)  # falls in a line to zero
    discount: float = setting(0.98, 0, 1)
    gae_lambda: float = setting(0.9, 0, 1)
    noise: float = setting(0.6, SMALLEST, 10)  # the first standard deviation of the actions
    width: int = setting(64, 1, MAX_WIDTH)  # of each of two layers
    checks: int = setting(25, 1, 10_000)  # on the validation inflows

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("The setting batch, within envs × rollout_weeks,", self.batch, 2, self.envs * self.rollout_weeks)


BUDGETS = {"quick": Settings(steps=1_000_000, rollout_weeks=26, batch=832, checks=6), "full": Settings()}
ONE_AT_A_TIME = stable_baselines.ONE_AT_A_TIME


def make_learner(problem: AnyProblem, settings: Settings, rng: np.random.Generator) -> Any:
    return new_learner(
        "PPO",
        problem,
        settings.envs,
        rng,
        learning_rate=settings.learning_rate,
        n_steps=settings.rollout_weeks,
        batch_size=settings.batch,
        n_epochs=settings.epochs,
        gamma=settings.discount,
        gae_lambda=settings.gae_lambda,
        policy_kwargs={"net_arch": [settings.width] * 2, "log_std_init": float(np.log(settings.noise))},
    )


def actor_layers(learner: Any) -> list[tuple[Array, Array]]:
    """Those that give the learner's mean action."""
    return list(map(arrays_of, [*learner.policy.mlp_extractor.policy_net[::2], learner.policy.action_net]))


def export(learner: Any, problem: Problem) -> PpoPolicy:
    return twin_policy(learner, problem, actor_layers(learner))


def _state(learner: Any) -> Tree:
    """All that has changed in the learner and its environments, between two rollouts."""
    import torch

    snapshot, moments = learner.env.envs.unwrapped.snapshot(), learner.policy.optimizer.state_dict()["state"]
    return {
        "steps": learner.num_timesteps,
        "weights": {name: tensor.numpy() for name, tensor in learner.policy.state_dict().items()},
        "moments": [{name: tensor.numpy() for name, tensor in moments[k].items()} for k in range(len(moments))],
        "envs": {"arrays": snapshot.arrays, "rng": snapshot.rng},
        "episode_starts": learner._last_episode_starts,
        "torch": torch.get_rng_state().numpy(),
        "numpy": np.random.get_state(legacy=False),  # noqa: NPY002
    }


def _restore(learner: Any, state: Tree) -> None:
    import torch

    def tensors(arrays: dict[str, Array]) -> dict[str, Any]:
        return {name: torch.tensor(array) for name, array in arrays.items()}

    optimiser, envs = learner.policy.optimizer, learner.env.envs.unwrapped
    learner.policy.load_state_dict(tensors(state["weights"]))
    optimiser.load_state_dict({**optimiser.state_dict(), "state": dict(enumerate(map(tensors, state["moments"])))})
    learner.env.reset()
    envs.restore(replace(envs.snapshot(), **state["envs"]))
    learner.env.set_options({"reset_mask": np.zeros(envs.num_envs, bool)})  # Resetting none of them observes them all.
    learner._last_obs, learner._last_episode_starts = learner.env.reset(), state["episode_starts"]
    learner.num_timesteps = state["steps"]
    torch.set_rng_state(torch.tensor(state["torch"]))
    np.random.set_state(state["numpy"])  # noqa: NPY002


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    learner = make_learner(problem, settings, log.rng)
    return run(learner, partial(export, learner, problem), settings, log)


def run(learner: Any, policy_now: Callable[[], Policy], settings: Settings, log: Log) -> Trained:
    checks = check_steps(settings.steps, settings.checks)
    if log.resumed:
        _restore(learner, log.resumed["learner"])
        checks = list(log.resumed["checks"])

    def offer_checkpoint() -> None:
        log.checkpoint(learner.num_timesteps / settings.steps, lambda: {"learner": _state(learner), "checks": checks})

    learn(learner, settings.steps, checks, policy_now, log, offer_checkpoint)
    return log.result()
