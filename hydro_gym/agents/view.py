"""Some layers' stages in a row: from the observation under them to what the agent sees, and from its action back."""

from typing import Any

import numpy as np

from hydro_gym.agents.stages import Stage, Week
from hydro_gym.base.units import Array


class View:
    """Its memory is arrays (…, length) that start at zero. The first is the time, where that matters."""

    def __init__(self, stages: list[Stage], remembering_agent: bool = False) -> None:
        self._stages = stages  # outermost first
        self._limit = min((stage.limit for stage in stages if stage.limit), default=None)
        self._timed = any(stage.timed for stage in stages) or bool(remembering_agent and self._limit)
        self.memory = [1] * self._timed + [length for stage in reversed(stages) for length in stage.memory]

    def blank(self, lanes: int) -> list[Array]:
        return [np.zeros((lanes, length), np.float32) for length in self.memory]

    def see(self, observation: Any, memory: list[Any]) -> tuple[Any, Week]:
        """The `Week` that comes with it has the next memory as `kept`, and a `time` of None where none is kept."""
        week = Week(observation, memory[0] if self._timed else None, memory, [])
        if self._timed:
            week.kept.append((week.time + 1) * (week.time + 1 < (self._limit or np.inf)))
        for stage in reversed(self._stages):
            if stage.see:
                observation = stage.see(observation, week)
        return observation, week

    def act(self, action: Any, week: Week) -> Any:
        for stage in self._stages:
            if stage.act:
                action = stage.act(action, week)
        return action
