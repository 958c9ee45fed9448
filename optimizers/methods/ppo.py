"""`ppo`: Stable-Baselines3's PPO on the twin for learning, exported to NumPy. Needs the extra `rl`."""

import importlib.util
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.units import Array
from hydro_gym.policies.network import MAX_WIDTH
from hydro_gym.policies.twin import TwinPolicy
from hydro_gym.vector import HydroCascadeVectorEnv
from hydro_gym.wrappers.vector import for_learning
from optimizers.jobs.store import Tree
from optimizers.training.log import Log, Trained
from optimizers.training.problem import Problem, Stream


@dataclass(frozen=True)
class Settings:
    steps: int = 20_000_000  # weeks of experience
    envs: int = 256
    rollout_weeks: int = 104  # of each environment, between updates
    batch: int = 1664
    epochs: int = 4
    learning_rate: float = 2e-3  # falls in a line to zero
    discount: float = 0.98
    gae_lambda: float = 0.9
    noise: float = 0.6  # the first standard deviation of the actions
    width: int = 64  # of each of two layers
    checks: int = 25  # on the validation inflows

    def __post_init__(self) -> None:
        whole_number("batch", self.batch, 2, max(self.envs * self.rollout_weeks, 1))
        whole_number("width", self.width, 1, MAX_WIDTH)


BUDGETS = {"quick": Settings(steps=2_000_000, rollout_weeks=52, batch=832, checks=8), "full": Settings()}
ONE_AT_A_TIME = threading.Lock()  # in a process, since PPO draws on NumPy's and torch's global generators


def available() -> bool:
    return importlib.util.find_spec("stable_baselines3") is not None


def make_learner(problem: Problem, settings: Settings, rng: np.random.Generator) -> Any:
    """An untrained `PPO` on training inflows, in the native vector twin with the forecast."""
    if not available():
        raise InputError('Training ppo needs Stable-Baselines3. Install the extra: pip install ".[rl]" in the clone.')
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.logger import Logger

    from hydro_gym.sb3 import HydroVecEnv

    torch.set_num_threads(1)  # Small layers gain nothing from more, and a seed then gives one result.
    envs = HydroCascadeVectorEnv(settings.envs, river=problem.river, inflows=problem.model, forecast=problem.psr)
    learner = PPO(
        "MlpPolicy",
        HydroVecEnv(for_learning(envs)),
        learning_rate=lambda left: settings.learning_rate * max(left, 0.0),
        n_steps=settings.rollout_weeks,
        batch_size=settings.batch,
        n_epochs=settings.epochs,
        gamma=settings.discount,
        gae_lambda=settings.gae_lambda,
        policy_kwargs={"net_arch": [settings.width] * 2, "log_std_init": float(np.log(settings.noise))},
        seed=int(rng.integers(2**31)),
        device="cpu",
    )
    learner.set_logger(Logger(None, []))  # The default one leaves a folder behind.
    assert learner.env is not None
    learner.env.seed(int(problem.rng(Stream.TRAINING, 1).integers(2**62)))
    return learner


def export(learner: Any, problem: Problem) -> TwinPolicy:
    """The learner's mean action."""
    layers = [*learner.policy.mlp_extractor.policy_net[::2], learner.policy.action_net]
    first, middle, last = ((layer.weight.detach().numpy().T, layer.bias.detach().numpy()) for layer in layers)
    standardiser = learner.env.envs.standardiser
    return TwinPolicy(
        problem.river,
        problem.forecast,
        centre=standardiser.centre,
        scale=standardiser.scale,
        first=first[0],
        first_bias=first[1],
        middle=middle[0][None],
        middle_bias=middle[1][None],
        last=last[0],
        last_bias=last[1],
    )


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
    checks = list(settings.steps * (np.arange(1, settings.checks) / settings.checks) ** 1.5)
    if log.resumed:
        _restore(learner, log.resumed["learner"])
        checks = list(log.resumed["checks"])
    first = learner.num_timesteps
    from stable_baselines3.common.callbacks import BaseCallback

    class Watch(BaseCallback):
        def _on_rollout_start(self) -> None:
            if learner.num_timesteps > first:
                share = learner.num_timesteps / settings.steps
                log.checkpoint(share, lambda: {"learner": _state(learner), "checks": checks})

        def _on_step(self) -> bool:
            log.progress(learner.num_timesteps / settings.steps)
            if checks and learner.num_timesteps >= checks[0]:
                checks.pop(0)
                log.note(export(learner, problem), learner.num_timesteps)
            return True

    learner.learn(settings.steps - first, callback=Watch(), reset_num_timesteps=not log.resumed)
    log.note(export(learner, problem), learner.num_timesteps)
    return log.result()
