"""Normal draws that are the same under every version of NumPy, whose own generators make no such promise."""

import hashlib
import json

import numpy as np
from scipy.special import ndtri

from hydro_gym.base.units import Array


class FixedNoise:
    """The normal quantiles of a SHAKE-256 stream. It shares nothing with any generator that a training seed starts.

    A lane's draws do not depend on how many lanes follow it, and no number of draws gives the key away.
    """

    def __init__(self, *key: str) -> None:
        self._key, self._calls = key, 0

    def standard_normal(self, size: tuple[int, int], /) -> Array:
        rows, lanes = size
        stream = hashlib.shake_256(json.dumps([*self._key, self._calls]).encode())
        self._calls += 1
        bits = np.frombuffer(stream.digest(8 * rows * lanes), "<u8").reshape(lanes, rows) >> np.uint64(12)
        return np.ascontiguousarray(ndtri((bits + 0.5) / 2**52).T)
