"""Running the source that Numba compiles on a backend's arrays, which is how the physics still exists once.

A function is *rebound*: its own code runs, but names such as `fma` and `sqrt` stand for a backend's operations. Where
compiled code has a pack it gets a `Number`, and where that has a view it gets `Rows`.
"""

import functools
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

from hydro_gym.functional.backends import backend_named


def rebound(function: Any, names: Mapping[str, Any]) -> Callable[..., Any]:
    """`function` as plain Python, with `names` in place of its globals, and so for all of ours that it calls."""
    source = getattr(function, "py_func", function)
    scope = dict(source.__globals__)
    for name in source.__code__.co_names:
        called = getattr(scope.get(name), "py_func", scope.get(name))
        if name in names:
            scope[name] = names[name]
        elif isinstance(called, FunctionType) and called.__module__.startswith("hydro_gym."):
            scope[name] = rebound(called, names)
    return FunctionType(source.__code__, scope, source.__name__, source.__defaults__, source.__closure__)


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


def bare(value: Any) -> Any:
    """The array in a `Number`, or a Python number as it is."""
    return value.array if isinstance(value, Number) else value


class Rows:
    """A view of a list of numbers: `rows[3]` is one of them, and `rows + 2` the same view two further down."""

    def __init__(self, values: list[Any], first: int = 0) -> None:
        self.values, self.first = values, first

    def __add__(self, rows: int) -> "Rows":
        return Rows(self.values, self.first + rows)

    def __getitem__(self, row: int) -> Any:
        return self.values[self.first + row]

    def __setitem__(self, row: int, value: Any) -> None:
        self.values[self.first + row] = value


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
