"""The reward that PPO trains on. It is never used for scoring."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hydro_gym.river import River
from hydro_gym.units import GWH_PER_MW_WEEK, Array


class Shaping:
    """A week's waste of energy, as a reward of order one.

    Stored water counts as energy (a potential), so a release neither gains nor loses by itself. What the week's inflow
    is worth is taken off, since no action changes it. The cost grows as its logarithm once it passes `softness` weeks
    of usual output, so that one bad week does not drown a batch.
    """

    def __init__(self, river: River, softness: float = 0.1) -> None:
        self.values, self.worth = river.water_values, inflow_worth(river)
        self.usual = self.worth * river.mean_inflow or 1.0  # GWh a week
        self.knee = softness * self.usual

    def __call__(self, volumes_before: Array, info: Mapping[str, Any]) -> Array:
        """The shaped reward of the step that gave `info`, for one environment or for a batch."""
        stored = (info["volumes"] - volumes_before) @ self.values
        cost = self.knee * np.log1p(info["cost"] / self.knee)
        return (info["revenue"] + stored - self.worth * info["inflow"] - cost) * (10 / self.usual)


def inflow_worth(river: River) -> float:
    """What 1 m³/s of total inflow for a week would earn through every turbine at its design point, in GWh."""
    yields = np.array([site.capacity / site.design_flow for site in river.sites])
    return float(GWH_PER_MW_WEEK * river.prices.mean() * (river.drained_shares @ yields))
