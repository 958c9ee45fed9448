"""Every sort of policy behind one face, so that the protocol runs them all alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.errors import InputError
from hydro_gym.forecast.base import Forecast
from hydro_gym.observation import Observer
from hydro_gym.policies import Policy
from hydro_gym.river import River
from hydro_gym.units import Array
from hydro_gym.wrappers.actions import action_grid

Act = Callable[[Array], Any]
"""From one week's observations (episodes, values) to its actions (episodes, reservoirs)."""


@dataclass(frozen=True)
class Actor:
    begin: Callable[[], Act]  # called at the start of episodes, and remembers nothing of earlier ones
    forecast: str | Forecast | None
    batched: bool = True  # whether episodes may run side by side
    slow: bool = False


def as_actor(policy: Any, river: River, forecast: str | None = None, batched: bool = False) -> Actor:
    if isinstance(policy, Actor):
        return policy
    if isinstance(policy, Policy):
        if policy.river != river:
            policy.check_river(river)
        return Actor(policy.fresh, forecast or policy.forecast, slow=policy.slow)
    if hasattr(policy, "predict") and hasattr(policy, "observation_space"):
        return _from_model(policy, river, forecast)
    if not callable(policy):
        raise InputError(
            f"A policy is a callable, a Stable-Baselines3 model, a shipped policy's name or a path; not {policy!r:.80}."
        )

    def begin() -> Act:
        if hasattr(policy, "reset"):
            policy.reset()
        return policy if batched else lambda observations: [policy(observations[0].copy())]

    return Actor(begin, forecast, batched)


def forecast_for(shape: Any, river: River) -> str | None:
    """What a model that takes observations of `shape` reads: one value more than the river has is the PSR's."""
    size = len(Observer(river).names)
    if shape not in ((size,), (size + 1,)):
        raise InputError(
            f"The model takes observations of the shape {shape}, but those of the river {river.name!r} have {size} "
            f'values, or {size + 1} with forecast="psr". Check that it was trained for this task.'
        )
    return None if shape == (size,) else "psr"


def action_table(space: gym.spaces.Discrete, river: River) -> Array:
    """The actions that a model trained with `DiscreteActions` chooses among."""
    reservoirs = len(river.dams)
    levels = round(int(space.n) ** (1 / reservoirs))
    if levels**reservoirs != space.n:
        raise InputError(
            f"The model has {space.n} actions, which no DiscreteActions gives on the river {river.name!r}."
        )
    return action_grid(gym.spaces.Box(-1, 1, (reservoirs,), np.float32), levels)


def _from_model(model: Any, river: River, forecast: str | None) -> Actor:
    """A live Stable-Baselines3 model, acting deterministically, with the `VecNormalize` of its environment."""
    read, space = forecast_for(model.observation_space.shape, river), model.action_space
    normaliser = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    table = action_table(space, river) if isinstance(space, gym.spaces.Discrete) else None
    if table is None and not isinstance(space, gym.spaces.Box):
        raise InputError(f"The model's actions must be a Box or a Discrete space, not {space}.")

    def begin() -> Act:
        state = None

        def act(observations: Array) -> Array:
            nonlocal state
            seen = normaliser.normalize_obs(observations) if normaliser else observations
            first = np.full(len(seen), state is None)
            actions, state = model.predict(seen, state=state, episode_start=first, deterministic=True)
            if table is not None:
                return table[actions]
            return (actions - (space.high + space.low) / 2) / ((space.high - space.low) / 2)  # `FlowActions` too

        return act

    return Actor(begin, forecast or read)
