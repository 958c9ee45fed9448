"""The physics, rebound to a backend's arrays. Where compiled code has a pack, it gets a `Number`."""

import functools
from collections.abc import Callable
from typing import Any

from hydro_gym.compiler.rebinding import rebound
from hydro_gym.functional.backends import backend_named


class Number:
    """An array that behaves as a pack does: `a += b` makes a new one, where NumPy and torch would change `a`.

    Adding the constant 0 or multiplying by 1 is skipped, since each operation costs a call or a node in a graph.
    """

    __slots__ = ("array",)

    def __init__(self, array: Any) -> None:
        self.array = array

    def __add__(self, other: Any) -> "Number":
        return self if other == 0 else Number(self.array + bare(other))

    def __sub__(self, other: Any) -> "Number":
        return self if other == 0 else Number(self.array - bare(other))

    def __mul__(self, other: Any) -> "Number":
        return self if other == 1 else Number(self.array * bare(other))

    def __truediv__(self, other: Any) -> "Number":
        return Number(self.array / bare(other))

    def __rsub__(self, other: float) -> "Number":
        return Number(other - self.array)

    def __neg__(self) -> "Number":
        return Number(-self.array)

    def __bool__(self) -> bool:
        raise TypeError("Traced code may branch on the river, but never on a flow or a volume.")

    __radd__, __rmul__ = __add__, __mul__


class Nonzero(Number):
    """One that is not 0 wherever the results are used, so that the physics may branch on it."""

    __slots__ = ()

    def __bool__(self) -> bool:
        return True


def bare(value: Any) -> Any:
    """The array in a `Number`, or a Python number as it is."""
    return value.array if isinstance(value, Number) else value


@functools.cache
def on_numbers(function: Any, backend: str) -> Callable[..., Any]:
    """A piece of a kernel, for `Number`s of that backend."""
    library = backend_named(backend)
    operations = {
        "fma": lambda a, b, c: a * b + c,
        "minimum": lambda a, b: Number(library.minimum(bare(a), bare(b))),
        "maximum": lambda a, b: Number(library.maximum(bare(a), bare(b))),
        "sqrt": lambda value: Number(library.sqrt(bare(value))),
        "zero": lambda _: 0.0,
    }
    return rebound(function, operations)
