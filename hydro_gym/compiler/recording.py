"""Writing down what a piece of a kernel does for one river in one week, as straight-line arithmetic.

The piece runs as plain Python. Its loops and branches read the river, and so leave no trace. Its flows and volumes are
`Term`s, which note each operation on them. The river's own numbers are kept apart as *figures*, so that weeks and
rivers that differ only in those have the same `Recipe`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from hydro_gym.compiler.rebinding import Rows, rebound


class Recipe(NamedTuple):
    steps: tuple[tuple[Any, ...], ...]  # ("read", view, row), ("figure", which), or an operation and earlier steps
    results: tuple[tuple[int, int, int], ...]  # the view and the row of each change, and the step that it takes


class Term:
    """What a step gives. Adding 0 and multiplying by 0 or 1 take no step."""

    __slots__ = ("place", "recorder")

    def __init__(self, recorder: "Recorder", place: int) -> None:
        self.recorder, self.place = recorder, place

    def __add__(self, other: Any) -> "Term":
        return self if other == 0 else self.recorder.apply("add", self, other)

    def __sub__(self, other: Any) -> "Term":
        return self if other == 0 else self.recorder.apply("subtract", self, other)

    def __rsub__(self, other: float) -> "Term":
        return self.recorder.apply("subtract", other, self)

    def __mul__(self, other: Any) -> Any:
        return self if other == 1 else 0.0 if other == 0 else self.recorder.apply("multiply", self, other)

    def __bool__(self) -> bool:
        raise TypeError("Recorded code may branch on the river and the week, but never on a flow or a volume.")

    __radd__, __rmul__ = __add__, __mul__


class _Memory(dict[int, Any]):
    """Rows that are read once, when they are first needed."""

    def __init__(self, read: Callable[[int], Term]) -> None:
        self.read, self.as_read = read, dict[int, Term]()

    def __missing__(self, row: int) -> Term:
        self[row] = self.as_read[row] = self.read(row)
        return self.as_read[row]


class Recorder:
    """Records a `piece` whose first arguments are so many `views`."""

    def __init__(self, piece: Callable[..., None], views: int) -> None:
        bounds = {name: partial(self._bound, name) for name in ("minimum", "maximum")}
        operations = {**bounds, "sqrt": partial(self.apply, "sqrt"), "fma": self._fma, "zero": lambda _: 0.0}
        self._piece, self._views = rebound(piece, operations), views

    def record(self, *arguments: Any) -> tuple[Recipe, list[float]]:
        """The recipe and its figures, for the piece's other `arguments`."""
        self._steps, self._figures = list[tuple[Any, ...]](), [0.0]
        memories = [_Memory(partial(self._note, "read", view)) for view in range(self._views)]
        self._piece(*map(Rows, memories), *arguments)
        results = [
            (view, row, self._place(value))
            for view, memory in enumerate(memories)
            for row, value in memory.items()
            if value is not memory.as_read.get(row)
        ]
        return Recipe(tuple(self._steps), tuple(results)), self._figures

    def apply(self, name: str, *operands: Any) -> Term:
        return self._note(name, *map(self._place, operands))

    def _bound(self, name: str, value: Any, limit: Any) -> Term:
        """Zero is the first figure. Against a constant 0, LLVM would take two instructions for a maximum."""
        return self.apply(name, value, self._note("figure", 0) if limit == 0 else limit)

    def _fma(self, a: Any, b: Any, c: Any) -> Any:
        """Plain arithmetic, where that too rounds only once."""
        return a * b + c if a in (0, 1) or b in (0, 1) or c == 0 else self.apply("fma", a, b, c)

    def _place(self, value: Any) -> int:
        if isinstance(value, Term):
            return value.place
        self._figures.append(float(value))
        return self._note("figure", len(self._figures) - 1).place

    def _note(self, *step: Any) -> Term:
        self._steps.append(step)
        return Term(self, len(self._steps) - 1)
