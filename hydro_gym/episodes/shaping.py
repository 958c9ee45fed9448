"""The reward that learners train on. It is never used for scoring."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.rivers.river import River

FOR_LEARNING = {"softness": 1.0, "scale": 1.0}
"""As the twins have it. With an earlier knee, a disaster looks cheap."""


def check_shaping(softness: float, scale: float) -> None:
    for name, value in ("softness", softness), ("scale", scale):
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
            raise InputError(f"{name} must be a number above 0, such as 1, not {value!r:.80}.")


class Shaping:
    """A week's waste of energy, as a reward of order one.

    Stored water counts as energy (a potential), so a release neither gains nor loses by itself. What the week's inflow
    is worth is taken off, since no action changes it. The cost grows as its logarithm once it passes `softness` weeks
    of usual output, so that one bad week does not drown a batch. A week of usual output is worth `scale`.
    """

    def __init__(self, river: River, softness: float = 0.1, scale: float = 10.0) -> None:
        check_shaping(softness, scale)
        self.values, self.worth = river.water_values, river.inflow_worth
        self.usual = self.worth * river.mean_inflow or 1.0  # a week
        self.knee, self.scale = softness * self.usual, scale
        self.weights = river.series_weights if river.series else None
        # Under a demand, income is counted from that of a week without water.
        self.base = 0.0 if river.demands is None else river.demands.mean() * river.water_price

    def __call__(self, volumes_before: Array, info: Mapping[str, Any]) -> Array:
        """The shaped reward of the step that gave `info`, for one environment or for a batch."""
        stored = (info["volumes"] - volumes_before) @ self.values
        penalties = info.get("penalties", info["cost"])  # `BrokenYearCost` moves them.
        cost = self.knee * np.log1p(penalties / self.knee)
        inflow = info["inflow"] if self.weights is None else info["inflows"] @ self.weights
        return (info["revenue"] + self.base + stored - self.worth * inflow - cost) * (self.scale / self.usual)
