"""What the model-free methods share: the native twin for learning, Stable-Baselines3, and an actor in NumPy."""

import importlib.util
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hydro_gym.base.autoreset_mode import AutoresetMode
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.dam_envs import HydroDamsVectorEnv
from hydro_gym.episodes.standardising import Standardiser
from hydro_gym.policies import Policy
from hydro_gym.policies.ppo import PpoPolicy
from hydro_gym.vector import HydroCascadeVectorEnv
from hydro_gym.wrappers.vector import NativeWrapper, Step, for_learning
from optimizers.common.dams_problem import AnyProblem, DamsProblem
from optimizers.common.log import Log
from optimizers.common.problem import Problem, Stream

ONE_AT_A_TIME = threading.Lock()  # in a process, since the learners draw on NumPy's and torch's global generators


class PriceBaseline(NativeWrapper):
    """Takes from a twin's reward what a usual week's output gains by the week's random price.

    No action changes that, and it is most of the noise in a return. What is left still runs to many weeks of output,
    and is scaled down for the critic.
    """

    def __init__(self, twins: Any) -> None:
        super().__init__(twins)
        river = twins.unwrapped.river
        self.standardiser, self._water_price = twins.standardiser, river.water_price / river.market.per_gwh

    def step(self, actions: Any) -> Step:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, (rewards - info["price"] / self._water_price + 1) / 4, terminated, truncated, info


def available() -> bool:
    return importlib.util.find_spec("stable_baselines3") is not None


def twins_for(problem: AnyProblem, envs: int) -> Any:
    """On training inflows, and on a river with the forecast. The caller resets them when their episodes end."""
    if isinstance(problem, DamsProblem):
        return for_learning(HydroDamsVectorEnv(envs, dams=problem.dams, autoreset_mode=AutoresetMode.DISABLED))
    river, mode = problem.river, AutoresetMode.DISABLED
    plain = HydroCascadeVectorEnv(envs, river=river, inflows=problem.model, forecast=problem.psr, autoreset_mode=mode)
    twins = for_learning(plain)
    return PriceBaseline(twins) if river.random_price and river.water_price else twins


def new_learner(name: str, problem: AnyProblem, envs: int, rng: np.random.Generator, **settings: Any) -> Any:
    """An untrained "PPO" or "SAC" on `twins_for` the problem. Its rate falls in a line to zero."""
    if not available():
        raise InputError(
            f'Training {name.lower()} needs Stable-Baselines3. Install the extra: pip install ".[rl]" in the clone.'
        )
    import stable_baselines3
    import torch
    from stable_baselines3.common.logger import Logger

    from hydro_gym.sb3 import HydroVecEnv

    torch.set_num_threads(1)  # Small layers gain nothing from more, and a seed then gives one result.
    twins = twins_for(problem, envs)
    first_rate = settings.pop("learning_rate")
    settings |= {"learning_rate": lambda left: first_rate * max(left, 0.0), "seed": int(rng.integers(2**31))}
    learner = getattr(stable_baselines3, name)("MlpPolicy", HydroVecEnv(twins), device="cpu", **settings)
    learner.set_logger(Logger(None, []))  # The default one leaves a folder behind.
    learner.env.seed(int(problem.rng(Stream.TRAINING, 1).integers(2**62)))
    return learner


def arrays_of(layer: Any) -> tuple[Array, Array]:
    """A torch layer's weights, as (inputs, outputs), and its bias."""
    return layer.weight.detach().numpy().T, layer.bias.detach().numpy()


def twin_policy(learner: Any, problem: Problem, layers: Sequence[tuple[Array, Array]]) -> PpoPolicy:
    return network_policy(learner.env.envs.standardiser, problem, layers)


def network_policy(standardiser: Standardiser, problem: Problem, layers: Sequence[tuple[Array, Array]]) -> PpoPolicy:
    scaling = {"centre": standardiser.centre, "scale": standardiser.scale}
    return PpoPolicy(problem.river, problem.forecast, **scaling, **network_arrays(layers))


def network_arrays(layers: Sequence[tuple[Array, Array]]) -> dict[str, Array]:
    """As a policy stores them, from the weights and bias of each layer. All but the last have tanh units."""
    first, *middle, last = layers
    weights, biases = map(np.array, zip(*middle, strict=True))
    arrays = {"first": first[0], "first_bias": first[1], "middle": weights, "middle_bias": biases}
    return arrays | {"last": last[0], "last_bias": last[1]}


def check_steps(steps: int, checks: int) -> list[float]:
    """When to validate before the end: more often at first, for the learning curve."""
    return list(steps * (np.arange(1, checks) / checks) ** 1.5)


def learn(
    learner: Any,
    steps: int,
    checks: list[float],
    export: Callable[[], Policy],
    log: Log,
    between_rollouts: Callable[[], None] = lambda: None,
) -> None:
    """Go on to `steps` in all. The policy is noted at the end, and at each of the `checks`, which are used up."""
    from stable_baselines3.common.callbacks import BaseCallback

    first = learner.num_timesteps

    class Watch(BaseCallback):
        def _on_rollout_start(self) -> None:
            if learner.num_timesteps > first:
                between_rollouts()

        def _on_step(self) -> bool:
            log.progress(learner.num_timesteps / steps)
            if checks and learner.num_timesteps >= checks[0]:
                checks.pop(0)
                log.note(export(), learner.num_timesteps)
            return True

    learner.learn(steps - first, callback=Watch(), reset_num_timesteps=not first)
    log.note(export(), learner.num_timesteps)
