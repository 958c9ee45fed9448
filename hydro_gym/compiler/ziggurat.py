"""NumPy's standard normal draws, bit for bit, by the ziggurat method of Marsaglia and Tsang (2000).

NumPy and Numba both branch on each draw's sign, which the processor cannot foresee and which takes most of their time.
Here the sign is a factor. The tables of the layers are Numba's.
"""

import math
from typing import Any

import numpy as np
from numba.np.random import _constants as tables
from numba.np.random.generator_core import next_double, next_uint64

from hydro_gym.base.units import Array
from hydro_gym.compiler.kernels import inline, kernel

_SIGNED_WIDTHS = np.r_[tables.wi_double, -tables.wi_double]
_INNER, _HEIGHTS = tables.ki_double.astype(np.int64), tables.fi_double
_EDGE, _OVER_EDGE = tables.ziggurat_nor_r, tables.ziggurat_nor_inv_r


@inline
def _in_the_tail(source: Any) -> float:
    while True:
        past = -_OVER_EDGE * math.log1p(-next_double(source))
        if -2 * math.log1p(-next_double(source)) > past * past:
            return _EDGE + past


@kernel
def fill_normal(rng: np.random.Generator, out: Array) -> None:
    """A random word gives a layer by its lowest 8 bits, a sign by the next, and a place along the layer by 52 more."""
    source, filled = rng.bit_generator, 0
    while filled < len(out):
        word = np.int64(next_uint64(source))
        layer, place = word & 255, (word >> 9) & (2**52 - 1)
        draw = place * _SIGNED_WIDTHS[word & 511]
        if place >= _INNER[layer]:
            if layer == 0:
                draw = _in_the_tail(source) * (-1 if place & 256 else 1)
            else:
                height = (_HEIGHTS[layer - 1] - _HEIGHTS[layer]) * next_double(source) + _HEIGHTS[layer]
                if height >= math.exp(-0.5 * draw * draw):
                    continue
        out[filled] = draw
        filled += 1
