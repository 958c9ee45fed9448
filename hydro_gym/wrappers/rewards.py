"""Other rewards. Each is computed from `info`, which stays as it is, so the outermost of them decides."""

from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.wrappers.base import base_of, shaping_for


class EnergyReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """For safe RL: the reward is the income alone, in the river's unit, and the penalties stay in `info`."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        base_of(env, self, 'read info["revenue"]')
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, float(info["revenue"]), terminated, truncated, info


class VectorReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """For MO-Gymnasium: the revenue, then minus each constraint's cost. They sum to the usual reward.

    `reward_names` labels them. `reward_space` and `reward_dim` are set on the unwrapped environment too, where
    MO-Gymnasium looks for them.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        base = base_of(env, self)
        river = base.batch.rivers[0]
        gym.Wrapper.__init__(self, env)
        self.reward_names = ("revenue", *(f"cost_{rule.name}" for rule in river.constraints))
        self.reward_dim = len(self.reward_names)
        self._signs = np.r_[1.0, -np.ones(self.reward_dim - 1)]
        gains = (self._signs > 0) & (river.demands is None)
        self.reward_space = gym.spaces.Box(np.where(gains, 0, -np.inf), np.where(gains, np.inf, 0), dtype=np.float64)
        vars(base).update(reward_space=self.reward_space, reward_dim=self.reward_dim)

    def step(self, action: Any) -> tuple[Any, Array, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, self._signs * [info[name] for name in self.reward_names], terminated, truncated, info


class ShapedReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Minus the week's waste of energy, for training only. Stored water counts as energy, and the inflow is taken off.

    A week of usual output is worth `scale`. The cost grows as its logarithm once it passes `softness` such weeks.
    """

    def __init__(self, env: gym.Env[Any, Any], softness: float = 0.1, scale: float = 10.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, softness=softness, scale=scale)
        self._base = base_of(env, self, "use wrappers.vector.ShapedReward, or HydroVecEnv(envs, shaped=True)")
        gym.Wrapper.__init__(self, env)
        self._shaping = shaping_for(self._base.batch, softness, scale)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        before = self._base.volumes  # Read afresh, because a snapshot may have been restored since the last step.
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, float(self._shaping(before, info)), terminated, truncated, info
