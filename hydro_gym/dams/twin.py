"""The arithmetic of the dams' twin for learning. It holds nothing of any one dam, so it carries over to all of them."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.dams.observation import NAMES, TYPICAL
from hydro_gym.episodes.shaping import check_shaping
from hydro_gym.episodes.standardising import LIMIT

_LEAST, _GATE = NAMES.index("least_1"), NAMES.index("gate")
CENTRES = np.arcsinh(np.array(list(TYPICAL.values()), np.float32))


class DamStandardiser:
    """Each column's inverse hyperbolic sine, which is linear near 0 and a logarithm far from it, less a usual one."""

    def space(self) -> gym.spaces.Box:
        return gym.spaces.Box(-LIMIT, LIMIT, CENTRES.shape, np.float32)

    def __call__(self, observation: Any, weeks: Array | None = None) -> Any:
        return (np.arcsinh(observation) - CENTRES).astype(np.float32)


class DamRanges:
    """From −1 to 1, an action runs from the week's least outflow to the gate, by the same cube."""

    def __call__(self, action: Any, observation: Any) -> Any:
        """The plain action, for `action` at the plain `observation`. Both may be batches."""
        return from_least(action, observation[..., _LEAST : _LEAST + 1] / observation[..., _GATE : _GATE + 1])

    def in_batch(self, action: Array, batch: Any, lanes: slice | int) -> Array:
        """The same, more quickly, for the coming week of a `DamBatch`."""
        return from_least(action, batch.least_shares(lanes))


def from_least(action: Any, least: Any) -> Any:
    """The plain action, where `least` is a share of the gate."""
    opening, least = (np.minimum(np.maximum(action, -1), 1) + 1) / 2, np.minimum(least, 1)
    return 2 * (least + (1 - least) * opening * opening * opening) ** (1 / 3) - 1


class DamShaping:
    """As `Shaping`: minus the week's waste and its softened cost, both of which `info` has in usual weeks."""

    def __init__(self, softness: float = 0.1, scale: float = 10.0) -> None:
        check_shaping(softness, scale)
        self.knee, self.scale = softness, scale

    def __call__(self, volumes_before: Array, info: Mapping[str, Any]) -> Array:
        penalties = info.get("penalties", info["cost"])  # `BrokenYearCost` moves them.
        return -self.scale * (info["waste"] + self.knee * np.log1p(penalties / self.knee))
