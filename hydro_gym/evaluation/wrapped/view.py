"""How an agent sees and acts: the wrappers of its environment, copied and with their running statistics frozen."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.evaluation.wrapped.copying import Blueprint, members
from hydro_gym.evaluation.wrapped.layers import descends, is_batch, is_container, is_env, keeps_books, peel, spaces_of

_REWARD_STATISTICS = ("ret_rms", "return_rms")


class View:
    """`layers` is one frozen copy, outermost first. Under a container come the layers of its first environment."""

    def __init__(self, env: Any) -> None:
        made = env if is_env(env) or not callable(env) else env()
        if isinstance(made, str):
            raise InputError(f"env takes the environment itself, with its wrappers: env=gym.make({made!r}).")
        if not is_env(made):
            raise InputError(f"env must be an environment, or a function that returns one; not {made!r:.80}.")
        inner, self._outer, self.container = list(peel(made)), None, None
        if is_container(inner[-1]):
            self._outer, self.container = Blueprint(inner), inner[-1]
            inner = _first_of_like(members(inner[-1]))
        self._inner = Blueprint(inner)
        self.source: EpisodeBatch = inner[-1].batch  # the user's own, which is read and never stepped
        self.width: int = self.container.num_envs if self.container else self.source.lanes  # episodes at once
        self.layers = self.copy([self.source] * (self.width if self.container else 1))[0]
        self.observation_space, self.action_space = spaces_of(self.layers[0])

    def copy(self, bottoms: list[Any]) -> list[list[Any]]:
        """The layers around each of `bottoms`, outermost first. Those outside a container are in every list."""
        inners, outer = [self._inner.build(bottom) for bottom in bottoms], []
        if self._outer:
            outer = self._outer.build(_container_like(self.container, [layers[0] for layers in inners]))
        for layers in outer, *inners:
            for layer in layers:
                _freeze(layer)
        return [[*outer, *layers] for layers in inners]

    def check_trained(self, steps: float) -> None:
        """Refuse statistics that have seen no more than a reset or two, where the agent has taken more `steps`."""
        for layer in self.layers if steps > 3 * self.width else ():
            few = 2 * (layer.num_envs if is_batch(layer) else 1) + 1
            for name, statistics in _statistics_in(layer):
                if (
                    name not in _REWARD_STATISTICS
                    and vars(layer).get("norm_obs", True)
                    and np.max(statistics.count) < few
                ):
                    raise InputError(
                        f"{type(layer).__name__}.{name} is empty: this is a new wrapper, and the agent was trained "
                        "with another's statistics. Pass env=, the very environment that it was trained in, or load "
                        "the saved statistics into the new one. For VecNormalize, pass "
                        "env=VecNormalize.load(its saved statistics, DummyVecEnv([lambda: gym.make(...)]))."
                    )


def _statistics_in(layer: Any) -> Iterator[tuple[str, Any]]:
    """Whatever a layer holds that is made like Gymnasium's `RunningMeanStd`, by its attribute."""
    for name, value in vars(layer).items():
        for each in value.values() if isinstance(value, dict) else [value]:
            if {"mean", "count"} <= getattr(each, "__dict__", {}).keys() and hasattr(each, "update"):
                yield name, each


def _ignore(*_: Any, **__: Any) -> None:
    pass


def _freeze(layer: Any) -> None:
    state = vars(layer)
    for switch in "_update_running_mean", "update_running_mean", "training":
        if state.get(switch) is True:
            state[switch] = False
    if state.get("render_mode") == "human":
        state["render_mode"] = None
    for _, statistics in _statistics_in(layer):
        statistics.update = _ignore
    for value in state.values():
        if descends(value, "Module") and hasattr(value, "eval"):
            value.eval()


def _container_like(container: Any, envs: list[Any]) -> Any:
    makers: list[Any] = [lambda env=env: env for env in envs]
    if isinstance(container, gym.vector.VectorEnv):
        mode = getattr(container, "autoreset_mode", None)  # Gymnasium 1.0 has no choice.
        return gym.vector.SyncVectorEnv(makers, autoreset_mode=mode) if mode else gym.vector.SyncVectorEnv(makers)
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv(makers)


def _first_of_like(envs: list[list[Any]]) -> list[Any]:
    kinds = {
        (*(type(layer).__qualname__ for layer in layers if not keeps_books(layer)), str(layers[-1].batch.sight.labels))
        for layers in envs
    }
    if len(kinds) > 1:
        raise InputError("The agent's environments differ in their wrappers or forecasts. Pass env=, with one kind.")
    return envs[0]
