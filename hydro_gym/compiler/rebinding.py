"""Running the source that Numba compiles on other values than its own, which is how the physics still exists once.

A function is *rebound*: its own code runs, but names such as `fma` and `sqrt` stand for other operations. Where
compiled code has a view (see `simd_packs`), it gets `Rows`.
"""

from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any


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


class Rows:
    """A view of a list of numbers: `rows[3]` is one of them, and `rows + 2` the same view two further down."""

    def __init__(self, values: Any, first: int = 0) -> None:
        self.values, self.first = values, first

    def __add__(self, rows: int) -> "Rows":
        return Rows(self.values, self.first + rows)

    def __getitem__(self, row: int) -> Any:
        return self.values[self.first + row]

    def __setitem__(self, row: int, value: Any) -> None:
        self.values[self.first + row] = value
