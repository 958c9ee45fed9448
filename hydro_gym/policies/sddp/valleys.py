"""Each valley's wetness, as a continuous part of SDDP's state, with linear inflows and errors that multiply them."""

from typing import NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import MEMORIES, WEEKS, Array
from hydro_gym.policies.base import shaped
from hydro_gym.rivers.checks import MAX_NUMBER
from hydro_gym.rivers.river import River

MAX_VALLEYS = 8
_MOST = 50  # times the usual: no gauge reads higher


def log_signs(river: River, last_inflows: Array, totals: Array) -> Array:
    """(n, signs): 1, and the logarithms of each series' last week and of the `wetness_signs` of the total."""
    shares = np.hstack([last_inflows / (river.series_means + 1e-9), totals / river.mean_inflow])
    return np.column_stack([np.ones(len(shares)), np.log(np.maximum(shares, 0) + 0.05)])


class Valleys(NamedTuple):
    """A valley's *wetness* is its expected inflow in the next weeks, as a share of the usual, less its floor."""

    gauges: Array  # (52, signs, series + valleys): from `log_signs` to the log of each expected share of the usual
    floors: Array  # (52, valleys)
    follows: Array  # (52, 1 + valleys, series + valleys): from 1 and the wetness to the week's shares and next wetness
    shocks: Array  # (52, branches, valleys): what each branch multiplies the next wetness by

    @classmethod
    def checked(cls, river: River, branches: int, arrays: dict[str, Array]) -> "Valleys | None":
        """From a policy's arrays, if it has them."""
        if not (found := [name for name in cls._fields if arrays.get(name) is not None]):
            return None
        if len(found) < len(cls._fields) or not river.series:
            raise InputError(f"its valleys need several inflow series, and all of {', '.join(cls._fields)}")
        floors, series = shaped("floors", arrays["floors"], WEEKS, None), len(river.joins)
        if (count := floors.shape[1]) > MAX_VALLEYS:
            raise InputError(f"it has {count} valleys, past the limit of {MAX_VALLEYS}")
        valleys = cls(
            shaped("gauges", arrays["gauges"], WEEKS, 3 + len(MEMORIES) + series, series + count, dtype=np.float32),
            floors,
            shaped("follows", arrays["follows"], WEEKS, 1 + count, series + count),
            shaped("shocks", arrays["shocks"], WEEKS, branches, count),
        )
        if min(valleys.follows.min(), valleys.shocks.min()) < 0 or max(abs(t).max() for t in valleys) > MAX_NUMBER:
            raise InputError(f"its valleys' tables must be within {MAX_NUMBER:g}, and lead to no negative inflow")
        return valleys

    @property
    def usual(self) -> Array:
        """The wetness (52, valleys) of a usual year."""
        return 1 - self.floors

    def read(self, week: Array, signs: Array) -> tuple[Array, Array]:
        """The coming week's expected shares (n, series) of the usual inflows, and the wetness (n, valleys)."""
        logs = np.einsum("nk,nks->ns", signs, self.gauges[week])
        inflows, wetness = np.split(np.exp(np.minimum(logs, np.log(_MOST))), [-self.floors.shape[1]], axis=1)
        return inflows, np.maximum(wetness - self.floors[week], 0.0)
