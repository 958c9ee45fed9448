"""A linear programme that is built up in blocks. It knows nothing of rivers."""

from typing import Any

import numpy as np
from scipy import sparse

from hydro_gym.base.units import Array


class Programme:
    """Maximise gains · x, where matrix · x = totals and 0 ≤ x ≤ limits. It is built in blocks that broadcast."""

    def __init__(self) -> None:
        self._columns: list[tuple[Array, Array]] = []
        self._totals: list[Array] = []
        self._entries: list[list[Array]] = []
        self.height = self.width = 0

    def columns(self, gain: Any, limit: Any) -> Array:
        """New variables. Returns their places, in the shape of the arguments."""
        gain, limit = np.broadcast_arrays(gain, limit)
        self._columns.append((gain.ravel(), limit.ravel()))
        self.width += gain.size
        return np.arange(self.width - gain.size, self.width).reshape(gain.shape)

    def rows(self, total: Array) -> Array:
        """New equations. Returns their places, in the shape of `total`."""
        self._totals.append(total.ravel())
        self.height += total.size
        return np.arange(self.height - total.size, self.height).reshape(total.shape)

    def add(self, rows: Any, columns: Any, factor: Any = 1.0) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, factor)])

    def arrays(self) -> tuple[Array, Any, Array, Array]:
        """The gains, the sparse matrix by columns, the totals and the limits."""
        gains, limits = (np.concatenate(parts, dtype=float) for parts in zip(*self._columns, strict=True))
        rows, columns, factors = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        matrix = sparse.csc_array((factors, (rows, columns)), shape=(self.height, self.width), dtype=float)
        matrix.eliminate_zeros()
        return gains, matrix, np.concatenate(self._totals, dtype=float), limits
