"""What a network does between its matrix products, each in one pass. Arrays are (units, lanes), of either precision."""

from typing import Any

from hydro_gym.base.units import Array
from hydro_gym.compiler.kernels import inline, kernel


@inline
def _tanh(x: Any, real: Any) -> Any:
    """To within float32's rounding, and several times as fast as NumPy's on AVX2. `real` is the type to work in.

    Lambert's continued fraction gives tanh(x/2) as p/q, and the rule for a doubled argument mends its far end.
    """
    half = min(max(x * real(0.5), real(-4.5)), real(4.5))
    square = half * half
    p = half * (real(135135) + square * (real(17325) + square * (real(378) + square)))
    q = real(135135) + square * (real(62370) + square * (real(3150) + square * real(28)))
    return real(2) * p * q / (p * p + q * q)


@kernel
def activate(sums: Array, bias: Array) -> None:
    """sums ← tanh(sums + bias)."""
    for unit in range(len(sums)):
        row, shift = sums[unit], bias[unit]
        for lane in range(len(row)):
            row[lane] = _tanh(row[lane] + shift, sums.dtype.type)


@kernel
def through_tanh(d_units: Array, units: Array) -> None:
    """Turn derivatives by a layer's `units` into those by its sums."""
    for unit in range(len(units)):
        d_row, row = d_units[unit], units[unit]
        for lane in range(len(row)):
            d_row[lane] *= units.dtype.type(1) - row[lane] * row[lane]


@kernel
def standardise_rows(state: Array, places: Array, centre: Array, scale: Array, inputs: Array) -> None:
    """Fill some `inputs` from `state`. A row of `places` is an input and its row there."""
    for k in range(len(places)):
        place = places[k, 0]
        row, source, middle, factor = inputs[place], state[places[k, 1]], centre[place], scale[place]
        for lane in range(len(row)):
            row[lane] = (source[lane] - middle) * factor


@kernel
def add_rows(d_inputs: Array, places: Array, scale: Array, d_state: Array) -> None:
    """`standardise_rows` backwards, for derivatives that have a row for each of the `places`."""
    for k in range(len(places)):
        row, source, factor = d_state[places[k, 1]], d_inputs[k], scale[places[k, 0]]
        for lane in range(len(row)):
            row[lane] += source[lane] * factor
