"""An environment as a list of layers, from the outermost wrapper down to ours, in Gymnasium's kinds or SB3's."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from hydro_gym.base.errors import InputError
from hydro_gym.episodes.env_base import EnvBase

# By name, since most of their libraries need not be installed. They only check, log or draw, and some hold files.
_BOOKKEEPERS = {
    "gymnasium": (
        "PassiveEnvChecker OrderEnforcing RecordEpisodeStatistics RecordVideo RenderCollection HumanRendering "
        "DictInfoToList"
    ),
    "stable_baselines3": "Monitor VecMonitor VecVideoRecorder VecCheckNan",
    "minari": "DataCollector",
    "hydro_gym": "StepCounter",
}
_CONTAINERS = ("DummyVecEnv", "SubprocVecEnv", "SyncVectorEnv", "AsyncVectorEnv")


def library(layer: Any) -> str:
    return type(layer).__module__.partition(".")[0]


def descends(layer: Any, *names: str) -> bool:
    return any(kind.__name__ in names for kind in type(layer).__mro__)


def is_env(thing: Any) -> bool:
    return isinstance(thing, gym.Env) or is_batch(thing)


def is_batch(layer: Any) -> bool:
    return isinstance(layer, gym.vector.VectorEnv) or descends(layer, "VecEnv")


def is_container(layer: Any) -> bool:
    """Whether it runs many single environments."""
    return descends(layer, *_CONTAINERS)


def keeps_books(layer: Any) -> bool:
    return type(layer).__name__ in _BOOKKEEPERS.get(library(layer), "").split()


def gives_masks(layer: Any) -> bool:
    """Whether this very layer has sb3-contrib's `action_masks()`."""
    return "action_masks" in vars(layer) or hasattr(type(layer), "action_masks")


def spaces_of(layer: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """Of one environment's observation and action."""
    if isinstance(layer, gym.vector.VectorEnv):
        return layer.single_observation_space, layer.single_action_space
    return layer.observation_space, layer.action_space


def peel(env: Any) -> Iterator[Any]:
    """The layers of `env`. The last is a hydro-gym environment, or a container."""
    while True:
        yield env
        if isinstance(env, EnvBase) or is_container(env):
            return
        held = {key: value for key, value in vars(env).items() if is_env(value)}
        inner = [held[key] for key in ("venv", "env", "envs") if key in held][:1] or list(held.values())
        if len({id(each) for each in inner}) != 1:
            raise InputError(
                f"The agent's environment ends in a {type(env).__name__}, and not in one of hydro-gym's. Pass env=, "
                'with the same wrappers around gym.make("hydro_gym:...").'
            )
        env = inner[0]
