"""Wrappers that we do not know are run for real, on copies, and the actions that reach the river are noted.

Those actions are then scored without any wrapper, so that none can change a score but through them.
"""

import copy
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.autoreset_mode import AutoresetMode
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.agent import Act, Agent, Turn
from hydro_gym.evaluation.trees import each_leaf, part
from hydro_gym.evaluation.wrapped.layers import gives_masks, is_batch
from hydro_gym.evaluation.wrapped.noting import NotingDams, NotingRiver
from hydro_gym.evaluation.wrapped.view import View
from hydro_gym.inflows.replay import Replay
from hydro_gym.tasks import DamsTask, Task

PATIENCE = 10
"""Steps of a user's environment, for each week that it should have played."""

Held = list[tuple[int, str]]
"""The attributes that are put back after every step, each with the place of its layer."""


def stepped(view: View, agent: Agent, task: Task, sight: Sight, held: Held) -> Agent:
    """An agent of the plain task, which first plays its episodes through the wrappers, and then repeats its actions."""
    share, begun = view.width if agent.batched else 1, 0  # the episodes that one copy plays, and those so far

    def begin(episodes: Replay) -> Act:
        nonlocal begun
        firsts = range(0, len(episodes), share)
        copies = [LiveCopy(view, task, sight, episodes[first : first + share], held) for first in firsts]
        _play(agent.begin(episodes), copies, [begun + first for first in firsts], share)
        begun += len(episodes)
        weeks = iter(np.concatenate([each.actions[:share] for each in copies])[: len(episodes)].swapaxes(0, 1))
        return lambda _: next(weeks)

    return replace(agent, begin=begin)


def _play(act: Act, copies: list["LiveCopy"], seeds: list[int], share: int) -> None:
    """The agent decides for the first `share` lanes of every copy at once. Any other lanes repeat them."""
    turns = [each.reset(seed) for each, seed in zip(copies, seeds, strict=True)]
    lanes = np.arange(copies[0].width) % share
    for _ in range(PATIENCE * copies[0].weeks):
        actions = act(Turn(*each_leaf(lambda *parts: _joined(parts, share), *turns)))
        turns = [each.step(part(actions, k * share + lanes)) for k, each in enumerate(copies)]
        if all(each.finished for each in copies):
            return
    raise InputError("The environment's wrappers hardly ever step the river. Pass env= without the one that does so.")


def _joined(parts: tuple[Any, ...], share: int) -> Array | None:
    return None if parts[0] is None else np.concatenate([each[:share] for each in parts])


class LiveCopy:
    """One copy of the wrappers, be they Gymnasium's or SB3's. An episode that a wrapper ends is followed by a reset."""

    def __init__(self, view: View, task: Task, sight: Sight, episodes: Replay, held: Held) -> None:
        episodes = episodes[np.arange(view.width) % len(episodes)]  # Lanes to spare repeat them.
        noting = NotingDams if isinstance(task, DamsTask) else NotingRiver
        blocks = list(episodes) if view.container else [episodes]
        self._rivers = [noting(task, block, sight, view.source) for block in blocks]
        stacks = view.copy(self._rivers)
        self.layers, self.width, self.weeks = stacks[0], view.width, episodes.years * WEEKS
        self._held = [(layers[k], name, vars(view.layers[k])[name]) for layers in stacks for k, name in held]
        masking = next((k for k, layer in enumerate(self.layers) if gives_masks(layer)), None)
        self._maskers = [] if masking is None else list({id(each[masking]): each[masking] for each in stacks}.values())
        self._env, self._single = self.layers[0], not is_batch(self.layers[0])
        self._ended = np.zeros(self.width, bool)

    @property
    def finished(self) -> bool:
        return all(river.played >= river.weeks for river in self._rivers)

    @property
    def actions(self) -> Array:
        """(width, weeks, reservoirs), as they reached the river."""
        return np.concatenate([river.actions for river in self._rivers])

    def reset(self, seed: int) -> Turn:
        """Start the river again too. `seed` is for wrappers that draw numbers."""
        for river in self._rivers:
            river.started[:] = False
        if self._single or isinstance(self._env, gym.vector.VectorEnv):
            seen, info = self._env.reset(seed=seed)
        else:
            self._env.seed(seed)
            seen, info = self._env.reset(), {}
        return self._turn(seen, np.ones(self.width, bool), info)

    def step(self, actions: Any) -> Turn:
        env = self._env
        if self._single:
            seen, _, terminated, truncated, info = env.step(part(actions, 0))
            if terminated or truncated:
                seen, info = env.reset()
            return self._turn(seen, np.array([terminated or truncated], bool), info)
        if not isinstance(env, gym.vector.VectorEnv):
            seen, _, ended, _ = env.step(actions)
            return self._turn(seen, ended, {})
        seen, _, terminated, truncated, info = env.step(actions)
        ended, mode = np.logical_or(terminated, truncated), env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        if mode is AutoresetMode.DISABLED and ended.any():
            seen, info = env.reset(options={"reset_mask": ended})
        elif mode is AutoresetMode.NEXT_STEP:
            ended, self._ended = self._ended, ended
        return self._turn(seen, ended, info)

    def _turn(self, seen: Any, starts: Array, info: Any) -> Turn:
        """Masks come from sb3-contrib's `action_masks()`, or else from Gymnasium's `info["action_mask"]`."""
        for layer, name, value in self._held:
            vars(layer)[name] = copy.deepcopy(value)
        masks = [layer.action_masks() for layer in self._maskers] or info.get("action_mask")
        seen = each_leaf(lambda array: np.array(array)[None] if self._single else np.array(array), seen)
        return Turn(seen, starts, None if masks is None else np.array(masks, bool).reshape(self.width, -1))
