"""Wrappers for the native vector environment, in any of its autoreset modes."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.episodes.batch import ALL, read_actions
from hydro_gym.episodes.shaping import FOR_LEARNING
from hydro_gym.simulator.step_kernels import WEEK
from hydro_gym.vector import HydroCascadeVectorEnv
from hydro_gym.wrappers.base import ranges_for, shaping_for, standardiser_for
from hydro_gym.wrappers.broken_years import FLAG, YearCount

__all__ = [
    "BrokenYearCost",
    "MinimumFlowActions",
    "ShapedReward",
    "StandardisedObservation",
    "StepCounter",
    "for_learning",
]

Step = tuple[Any, Array, Array, Array, dict[str, Any]]


class NativeWrapper(gym.vector.VectorWrapper):
    """It keeps nothing between steps, so the autoreset mode under it may change."""

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        base, name = getattr(env, "unwrapped", None), type(self).__name__
        if not isinstance(base, HydroCascadeVectorEnv):
            raise InputError(
                f"wrappers.vector.{name} wraps what gym.make_vec gives for a hydro-gym id. For a single environment, "
                f"or inside a sync or async one, use wrappers.{name}."
            )
        super().__init__(env)
        self._base = base


class StandardisedObservation(NativeWrapper):
    """`wrappers.StandardisedObservation`, for a batch."""

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env)
        self.standardiser, space = standardiser_for(self._base.batch, env.single_observation_space, self)
        self.single_observation_space = space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self.standardiser(observations), info

    def step(self, actions: Any) -> Step:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            final, ended = info["final_obs"], np.flatnonzero(info["_final_obs"])
            for lane, seen in zip(ended, self.standardiser(np.stack(final[ended])), strict=True):
                final[lane] = seen
        return self.standardiser(observations, self._base.batch.clock[WEEK]), rewards, terminated, truncated, info


class MinimumFlowActions(NativeWrapper):
    """`wrappers.MinimumFlowActions`, for a batch."""

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env)
        self.ranges, space = ranges_for(self._base.batch, env.single_action_space, self)
        self.single_action_space, self._shape = space, (self.num_envs, *space.shape)

    def step(self, actions: Any) -> Step:
        return self.env.step(self.ranges.in_batch(read_actions(actions, self._shape), self._base.batch, ALL))


class ShapedReward(NativeWrapper):
    """`wrappers.ShapedReward`, for a batch."""

    def __init__(self, env: gym.vector.VectorEnv, softness: float = 0.1, scale: float = 10.0) -> None:
        super().__init__(env)
        self._shaping = shaping_for(self._base.batch, softness, scale)

    def step(self, actions: Any) -> Step:
        before, restarting = self._base.volumes, self._base.ended
        observations, _, terminated, truncated, info = self.env.step(actions)
        rewards = np.where(restarting, 0.0, self._shaping(before, info))
        if "final_info" in info:
            rewards = np.where(info["_final_info"], self._shaping(before, info["final_info"]), rewards)
        return observations, rewards, terminated, truncated, info


class BrokenYearCost(NativeWrapper):
    """`wrappers.BrokenYearCost`, for a batch."""

    def __init__(self, env: gym.vector.VectorEnv, limit: float | None = None) -> None:
        super().__init__(env)
        self._count = YearCount(self._base.batch, limit)
        self.limit, self.budget = self._count.limit, self._count.budget

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        self._count.begin(info["_cost"])
        return observations, _with_cost(info, *self._count.after(self._count.breaks(info)))

    def step(self, actions: Any) -> Step:
        self._count.begin(self._base.ended)  # This step only begins their next episodes.
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_info" not in info:
            info = _with_cost(info, *self._count.after(self._count.breaks(info)))
            return observations, rewards, terminated, truncated, info
        final, ended = info["final_info"], info["_final_info"]
        costs, flags = self._count.after(np.where(ended, self._count.breaks(final), self._count.breaks(info)))
        self._count.begin(ended)
        info = _with_cost(info, costs * ~ended, flags & ~ended) | {"final_info": _with_cost(final, costs, flags)}
        return observations, rewards, terminated, truncated, info


def _with_cost(info: dict[str, Any], costs: Array, flags: Array) -> dict[str, Any]:
    return info | {"cost": costs, "penalties": info["cost"], "_penalties": info["_cost"].copy(), FLAG: flags}


class StepCounter(NativeWrapper):
    """`wrappers.StepCounter`, for a batch. A step that only begins the next episode is not counted."""

    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env)
        self.steps_taken = 0

    def step(self, actions: Any) -> Step:
        restarting = int(self._base.ended.sum())
        result = self.env.step(actions)
        self.steps_taken += self.num_envs - restarting
        return result


def for_learning(env: gym.vector.VectorEnv) -> gym.vector.VectorEnv:
    """`wrappers.for_learning`, for a batch."""
    return StandardisedObservation(MinimumFlowActions(ShapedReward(env, **FOR_LEARNING)))
