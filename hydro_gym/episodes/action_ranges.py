"""The flows between which an action chooses, when exploring should not break the river's minimum flows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import by_week
from hydro_gym.simulator.step_kernels import WEEK


def needed_flows(river: River) -> Iterator[tuple[list[int], Array]]:
    """For each minimum flow or guarded withdrawal, the reservoirs that feed it and their weekly release, in m³/s.

    Series of their own that join below them are counted at their weekly means, since they may be most of the flow.
    """
    for rule in river.constraints:
        reservoirs, side = river.feeders(river.index[rule.site])
        draws_on_others = rule.kind == "withdrawal" and river.index[rule.site] not in river.dams
        if (rule.kind == "min_flow" or draws_on_others) and reservoirs:
            joining = default_model(river).series_mean @ side if river.series else 0.0
            yield reservoirs, np.maximum(river.limits_of(rule) - joining, 0)


class ActionRanges:
    """From −1 to 1, an action runs from the week's least flow to the top flow."""

    def __init__(self, river: River) -> None:
        tops = river.top_flows
        self.least = np.zeros((WEEKS, len(tops)))  # as shares of the top flows
        for reservoirs, flows in needed_flows(river):
            share = np.minimum(flows / tops[reservoirs].sum(), 1)
            self.least[:, reservoirs] = np.maximum(self.least[:, reservoirs], share[:, None])

    def __call__(self, action: Any, observation: Any) -> Any:
        """The plain action, for `action` in the week of the plain `observation`. Both may be batches."""
        return _stretched(action, *by_week(observation, self.least))

    def in_week(self, action: Array, week: Any) -> Array:
        """The same, more quickly, where the coming week is at hand. It counts from 0."""
        return _stretched(action, self.least[week])

    def in_batch(self, action: Array, batch: Any, lanes: slice | int) -> Array:
        """For the coming week of an `EpisodeBatch`."""
        return self.in_week(action, batch.clock[WEEK, lanes])


def _stretched(action: Any, least: Any) -> Any:
    return least + (1 - least) * np.minimum(np.maximum(action, -1), 1)
