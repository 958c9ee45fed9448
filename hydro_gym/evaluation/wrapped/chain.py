"""Wrappers as arithmetic in a row: from the observation under them to what the agent sees, and from its action back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydro_gym.evaluation.agent import Act, Agent, Turn
from hydro_gym.evaluation.trees import each_leaf
from hydro_gym.inflows.replay import Replay


@dataclass
class Week:
    """What a transform may read beside its input."""

    plain: Any  # the observation of the bare environment, with any forecast
    time: Any  # (…, 1): the steps since the wrappers were last reset, or None where no wrapper needs them
    recalled: list[Any]  # the chain's memory as last week left it
    kept: list[Any]  # what is left for next week, so far


@dataclass(frozen=True)
class Transform:
    """What one wrapper does. The same code runs on a batch of arrays, and on the symbols of an export."""

    see: Callable[[Any, Week], Any] | None = None
    act: Callable[[Any, Week], Any] | None = None
    memory: tuple[int, ...] = ()  # the length of each array that it keeps
    timed: bool = False  # whether it reads `Week.time`
    local: bool = True  # whether it needs its input alone, and not `Week`
    limit: int | None = None  # the steps after which it has the wrappers reset


def seeing(function: Callable[[Any], Any]) -> Transform:
    return Transform(see=lambda observation, _: function(observation))


def acting(function: Callable[[Any], Any]) -> Transform:
    return Transform(act=lambda action, _: function(action))


class Chain:
    """Its memory is arrays (…, length) that start at zero. The first is the time, where that matters."""

    def __init__(self, transforms: Iterable[Transform | None]) -> None:
        self._transforms = list(filter(None, transforms))  # outermost first
        self._limit = min((each.limit for each in self._transforms if each.limit), default=None)
        self._timed = bool(self._limit) or any(each.timed for each in self._transforms)
        self.memory = [1] * self._timed + [length for each in reversed(self._transforms) for length in each.memory]

    def see(self, observation: Any, memory: list[Any]) -> tuple[Any, Week]:
        week = Week(observation, memory[0] if self._timed else None, memory, [])
        if self._timed:
            week.kept.append((week.time + 1) * (week.time + 1 < (self._limit or np.inf)))
        for transform in reversed(self._transforms):
            if transform.see:
                observation = transform.see(observation, week)
        return observation, week

    def act(self, action: Any, week: Week) -> Any:
        for transform in self._transforms:
            if transform.act:
                action = transform.act(action, week)
        return action

    def around(self, agent: Agent) -> Agent:
        def begin(episodes: Replay) -> Act:
            inner, memory = agent.begin(episodes), [np.zeros((len(episodes), n), np.float32) for n in self.memory]

            def act(turn: Turn) -> Any:
                seen, week = self.see(turn.observations, memory)
                memory[:] = week.kept
                starts = turn.starts if week.time is None else week.time[:, 0] == 0
                return self.act(inner(Turn(each_leaf(np.array, seen), starts, turn.masks)), week)

            return act

        return replace(agent, begin=begin)
