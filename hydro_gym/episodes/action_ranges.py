"""The flows between which an action chooses, when exploring should not break the river's minimum flows."""

from typing import Any

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import by_week


class ActionRanges:
    """From −1 to 1, an action runs from the week's least flow to the top flow."""

    def __init__(self, river: River) -> None:
        tops = river.top_flows
        self.least = np.zeros((WEEKS, len(tops)))  # as shares of the top flows
        for rule in river.constraints:
            reservoirs, _ = river.feeders(river.index[rule.site])
            if rule.kind == "min_flow" and reservoirs:
                share = np.minimum(rule.minima / tops[reservoirs].sum(), 1)
                self.least[:, reservoirs] = np.maximum(self.least[:, reservoirs], share[:, None])

    def __call__(self, action: Any, observation: Any) -> Any:
        """The plain action, for `action` in the week of the plain `observation`. Both may be batches."""
        return _stretched(action, *by_week(observation, self.least))

    def in_week(self, action: Array, week: Any) -> Array:
        """The same, more quickly, where the coming week is at hand. It counts from 0."""
        return _stretched(action, self.least[week])


def _stretched(action: Any, least: Any) -> Any:
    return least + (1 - least) * np.minimum(np.maximum(action, -1), 1)
