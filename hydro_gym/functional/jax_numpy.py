"""Our NumPy code and its tables, in JAX."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp

from hydro_gym.base.units import Array
from hydro_gym.compiler.rebinding import rebound

_NAMES = {
    "np": jnp,
    "min": jnp.minimum,
    "max": jnp.maximum,
    "minimum": jnp.minimum,
    "maximum": jnp.maximum,
    "floor": jnp.floor,
    "fma": lambda a, b, c: a * b + c,
    "gather": lambda values, offset, places: values[offset + places.astype(int)],
}


def in_jax(function: Any) -> Callable[..., Any]:
    """A function without branches on its data, written for NumPy or for a kernel, as one of JAX's arrays."""
    return rebound(function, _NAMES)


def table(values: Array) -> Any:
    """Without a dtype, JAX would keep giving the 32 bits that it first made, even once 64 are switched on."""
    return jnp.asarray(values, bool if values.dtype == bool else float)
