"""An agent with the environment that it was trained in."""

from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.agents.adapters import adapt, is_model
from hydro_gym.agents.drift import pin_running_statistics
from hydro_gym.agents.evidence import check_model, check_statistics, environment_of
from hydro_gym.agents.layers import spaces_of
from hydro_gym.agents.plain_agent import Act, Actor
from hydro_gym.agents.stack import Stack
from hydro_gym.agents.stages import stage_of
from hydro_gym.agents.trees import each_leaf, part
from hydro_gym.agents.view import View
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.inflows.replay import Replay
from hydro_gym.tasks import Task

PATIENCE = 10
"""Steps of a user's environment, for each week that it should have played."""


class WrappedAgent:
    """Where every layer is known, it has an `actor`, which is quick. It can always `play` through the real wrappers."""

    slow = False

    def __init__(self, agent: Any, env: Any, task: Task, stated: Sight, batched: bool = False) -> None:
        if env is None and hasattr(agent, "get_env"):
            env = agent.get_env()
        self.stack = stack = Stack(environment_of(agent, task, stated) if env is None else env, task, stated)
        self.sight, self.action_space = stack.sight, spaces_of(stack.layers[0])[1]
        pairs = zip(stack.layers, [*stack.layers[1:], None], strict=True)
        self.stages = [stage_of(layer, inner, len(self.sight.names)) for layer, inner in pairs]
        if is_model(agent):
            check_model(agent, stack)
        check_statistics(agent, stack, self.stages)
        self._agent = adapt(agent, self.action_space, batched)
        self.batched, self.view = self._agent.batched, View(self.stages, self._agent.remembers)
        self.strangers = [place for place, stage in enumerate(self.stages) if not stage.exact]
        if self.strangers:
            pin_running_statistics(stack, self.strangers)

    @property
    def actor(self) -> Actor | None:
        return None if self.strangers else Actor(self._begin, self.sight, self.batched)

    def _begin(self) -> Act:
        decide, memory = self._agent.begin(), None

        def act(plain: Array) -> Any:
            nonlocal memory
            seen, week = self.view.see(plain, self.view.blank(len(plain)) if memory is None else memory)
            starts = np.full(len(plain), memory is None) if week.time is None else week.time[:, 0] == 0
            memory = week.kept
            return self.view.act(self._checked(decide(each_leaf(np.array, seen), starts), len(plain)), week)

        return act

    def play(self, inflows: Replay, first_seed: int = 0, *, whole: bool = False) -> Array:
        """The actions (episodes, weeks, reservoirs) that reach the river, through copies of the real wrappers.

        Unless `whole`, the outer layers that are known and keep nothing work on all the episodes at once instead.
        """
        top = 0 if whole else next(k for k, stage in enumerate(self.stages) if not (stage.exact and stage.local))
        share = self.stack.width_from(top) if self.batched else 1  # the episodes that one copy plays
        together = len(inflows) if self.batched else 1
        played = []
        for first in range(0, len(inflows), together):
            starts = range(first, min(first + together, len(inflows)), share)
            rigs = [self.stack.rig(inflows[k : k + share], top) for k in starts]
            self._run(rigs, View(self.stages[:top]), [first_seed + k for k in starts])
            played += [rig.actions[:share] for rig in rigs]
        return np.concatenate(played)[: len(inflows)]

    def _run(self, rigs: list[Any], view: View, seeds: list[int]) -> None:
        decide, width = self._agent.begin(), rigs[0].width
        results = [(rig.reset(seed), np.ones(width, bool)) for rig, seed in zip(rigs, seeds, strict=True)]
        for _ in range(PATIENCE * WEEKS * self.stack.task.years):
            observations, starts = each_leaf(lambda *parts: np.concatenate(parts), *results)
            lanes = len(starts) if self.batched else 1
            seen, week = view.see(part(observations, slice(lanes)), [])
            actions = view.act(self._checked(decide(seen, starts[:lanes]), lanes), week)
            if not self.batched:
                actions = each_leaf(lambda array: np.repeat(array, width, axis=0), actions)
            results = [rig.step(part(actions, slice(k * width, (k + 1) * width))) for k, rig in enumerate(rigs)]
            if all(rig.finished for rig in rigs):
                return
        raise InputError(
            "The environment's wrappers hardly ever step the river. Pass env= without the one that does so."
        )

    def _checked(self, actions: Any, lanes: int) -> Any:
        space = self.action_space
        if space.shape is None:  # Dicts or tuples, which only the wrapper that asks for them can judge.
            return each_leaf(lambda *parts: np.array(parts), *actions) if isinstance(actions, list) else actions
        try:
            array = np.array(actions)
        except (TypeError, ValueError):
            array = np.array(None)
        if array.dtype.kind not in "biuf" or array.shape != (lanes, *space.shape):
            raise InputError(
                f"The agent must return the action alone, in {space}. For {lanes} observation{'s' * (lanes > 1)} it "
                f"gave the wrong shape or kind: {array.shape if array.dtype.kind in 'biuf' else actions!r:.80}."
            )
        if not np.isfinite(array).all():
            raise InputError("The agent gives NaN or infinity as an action.")
        if isinstance(space, gym.spaces.Discrete) and not all(int(k) in space for k in (array.min(), array.max())):
            raise InputError(f"The agent gives an action outside {space}.")
        if not isinstance(space, gym.spaces.Box) and array.dtype.kind == "f":
            raise InputError(f"The agent gives fractions as actions, where {space} takes whole numbers.")
        return array
