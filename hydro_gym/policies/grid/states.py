"""The discrete states of dynamic programming: a grid of volumes, and levels of last week's inflow."""

import itertools

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.policies.base import between

MAX_RESERVOIRS = 4


class Grid:
    """Each reservoir's volumes in hm³, stored end to end in `volumes`, with their counts in `sizes`."""

    def __init__(self, volumes: Array, sizes: Array) -> None:
        if len(sizes) > MAX_RESERVOIRS or sizes.min() < 2 or sizes.sum() != len(volumes):
            raise InputError(f"a grid needs two or more volumes for each of at most {MAX_RESERVOIRS} reservoirs")
        self.volumes, self.sizes = volumes, sizes
        self.axes = np.split(volumes, np.cumsum(sizes)[:-1])
        if not all((np.diff(axis) > 1e-9).all() for axis in self.axes):
            raise InputError("a grid's volumes must rise")
        self.count = int(np.prod(sizes, dtype=object))
        self.strides = np.r_[np.cumprod(sizes[:0:-1])[::-1], 1].astype(np.int64)

    def nodes(self) -> Array:
        """Every combination of volumes, as (count, reservoirs)."""
        return np.array(list(itertools.product(*self.axes)))

    def corners(self, volumes: Array) -> tuple[Array, Array]:
        """For `volumes` (n, reservoirs), the nodes around each and their weights, both (n, 2^reservoirs)."""
        nodes, weights = np.zeros((len(volumes), 1), np.int64), np.ones((len(volumes), 1))
        for axis, stride, volume in zip(self.axes, self.strides, volumes.T, strict=True):
            low, share = between(axis, volume[:, None])
            nodes = np.hstack([nodes + low * stride, nodes + (low + 1) * stride])
            weights = np.hstack([weights * (1 - share), weights * share])
        return nodes, weights
