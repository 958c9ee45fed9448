"""Other ways to give the action."""

from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.units import Array
from hydro_gym.episodes.batch import read_actions
from hydro_gym.wrappers.base import base_of, flat_box, ranges_for

MAX_ACTIONS = 10_000


class FlowActions(gym.ActionWrapper[Any, Array, Array], gym.utils.RecordConstructorArgs):
    """Actions are the flows requested through each reservoir's turbines, in m³/s, from 0 to its top flow."""

    def __init__(self, env: gym.Env[Any, Array]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        top_flows = base_of(env, self).river.top_flows
        gym.ActionWrapper.__init__(self, env)
        inner = flat_box(env.action_space, self, "action", len(top_flows))
        self._low = inner.low.astype(float)
        self._span, self._top_flows = inner.high - self._low, top_flows
        self.action_space = gym.spaces.Box(np.float32(0), top_flows.astype(np.float32))

    def action(self, action: Array) -> Array:
        return self.rescale(read_actions(action, self._low.shape))

    def rescale(self, flows: Any) -> Any:
        return self._low + self._span * (flows / self._top_flows)


class MinimumFlowActions(gym.ActionWrapper[Any, Array, Array], gym.utils.RecordConstructorArgs):
    """At a reservoir that feeds a minimum flow, −1 requests that week's minimum, so that exploring is not punished.

    Several reservoirs that feed one site share its minimum, by the size of their turbines.
    """

    def __init__(self, env: gym.Env[Any, Array]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        self._base = base_of(env, self, "use wrappers.vector.MinimumFlowActions")
        gym.ActionWrapper.__init__(self, env)
        self.ranges, space = ranges_for(self._base.batch, env.action_space, self)
        self.action_space, self._shape = space, space.shape

    def action(self, action: Array) -> Array:
        return self.ranges.in_batch(read_actions(action, self._shape), self._base.batch, 0)


class DiscreteActions(gym.ActionWrapper[Any, Any, Array], gym.utils.RecordConstructorArgs):
    """For DQN: one number chooses among `levels` even steps, from shut to fully open, at every reservoir.

    Written in base `levels`, the number has a digit for each reservoir, upstream first. `actions` lists them all.
    """

    def __init__(self, env: gym.Env[Any, Array], levels: int = 5) -> None:
        reservoirs = len(base_of(env, self).batch.rivers[0].dams)
        self.actions = action_grid(flat_box(env.action_space, self, "action", reservoirs), levels)
        gym.utils.RecordConstructorArgs.__init__(self, levels=int(levels))
        gym.ActionWrapper.__init__(self, env)
        self.action_space = gym.spaces.Discrete(len(self.actions))

    def action(self, action: int) -> Array:
        return choose(self.actions, action)


def action_grid(space: gym.spaces.Box, levels: int) -> Array:
    """Every action (levels ** reservoirs, reservoirs) that takes one of `levels` even steps along each axis."""
    levels, reservoirs = whole_number("levels", levels, 2, MAX_ACTIONS), space.shape[0]
    if levels**reservoirs > MAX_ACTIONS:
        most = max(fewer for fewer in range(1, levels) if fewer**reservoirs <= MAX_ACTIONS)
        fix = f"levels={most} at most" if most > 1 else "a method for continuous actions, such as PPO or SAC"
        raise InputError(
            f"{levels} levels at {reservoirs} reservoirs make {levels}^{reservoirs} actions, past the limit of "
            f"{MAX_ACTIONS:,}. Use {fix}."
        )
    digits = np.indices((levels,) * reservoirs).reshape(reservoirs, -1).T
    return (space.low + (space.high - space.low) * digits / (levels - 1)).astype(space.dtype)


def choose(grid: Array, choices: Any, shape: tuple[int, ...] = ()) -> Array:
    """A copy of the rows of `grid` that `choices` number, if they have `shape`."""
    rows = np.asarray(choices)
    if rows.shape != shape or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= len(grid):
        raise InputError(f"An action must be a whole number from 0 to {len(grid) - 1}, not {choices!r:.80}.")
    return grid.take(rows, axis=0)
