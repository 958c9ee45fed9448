"""Following NumPy code with symbols, so that its arithmetic is written into an ONNX graph."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.mixins import NDArrayOperatorsMixin

from hydro_gym.base.units import Array
from hydro_gym.evaluation.export.graph import Graph
from hydro_gym.evaluation.export.operators import COMPARISONS, COMPOSED, ELEMENTWISE, MOVING, REDUCTIONS


class Traced(NDArrayOperatorsMixin):
    """Looks like one episode's array. It stands for the columns `places` of a tensor that has a row for each episode.

    So whatever only moves values about is done by NumPy itself, on `places`. Truths and counts are floats too.
    """

    dtype = np.dtype(np.float32)

    def __init__(self, graph: Graph, tensor: str, shape: tuple[int, ...]) -> None:
        self.graph, self.tensor, self.width = graph, tensor, prod(shape)
        self.places = np.arange(self.width).reshape(shape)

    @classmethod
    def of(cls, graph: Graph, tensor: str, shape: tuple[int, ...]) -> "Traced":
        """For a tensor that holds the episodes' values one after another, in any shape."""
        return cls(graph, graph.reshape(tensor, -1, prod(shape)), shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @property
    def ndim(self) -> int:
        return self.places.ndim

    @property
    def size(self) -> int:
        return self.places.size

    @property
    def T(self) -> "Traced":
        return self.transpose()

    def __len__(self) -> int:
        return len(self.places)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("it needs the values themselves")

    __bool__ = __float__ = __index__ = __array__

    def flat(self) -> str:
        """The tensor (episodes, size) of its values."""
        if np.array_equal(self.places.ravel(), np.arange(self.width)):
            return self.tensor
        return self.graph.add("Gather", self.tensor, self.places.ravel().astype(np.int64), axis=1)

    def moved(self, function: Callable[..., Any], *operands: Any) -> "Traced":
        """`function(*operands)`, for a function that only moves, copies or drops values."""
        parts, offsets, width = [self._symbol(each) for each in operands], dict[str, int](), 0
        for each in parts:
            if each.tensor not in offsets:
                offsets[each.tensor], width = width, width + each.width
        tensor = self.graph.add("Concat", *offsets, axis=1) if len(offsets) > 1 else parts[0].tensor
        result = Traced(self.graph, tensor, (width,))
        result.places = np.array(function(*(each.places + offsets[each.tensor] for each in parts)), np.int64)
        return result

    def _symbol(self, value: Any) -> "Traced":
        if isinstance(value, list | tuple) and any(isinstance(each, Traced) for each in value):
            return self.moved(lambda *parts: np.stack(parts), *value)
        return value if isinstance(value, Traced) else Traced(self.graph, self.graph.repeated(value), np.shape(value))

    def __getitem__(self, index: Any) -> "Traced":
        return self.moved(lambda places: places[index], self)

    def __setitem__(self, index: Any, value: Any) -> None:
        def assign(places: Array, new: Array) -> Array:
            places[index] = new
            return places

        vars(self).update(vars(self.moved(assign, self, value)))

    def __getattr__(self, name: str) -> Any:
        if name in ("reshape", "transpose", "flatten"):
            return lambda *args: self.moved(lambda places: getattr(places, name)(*args), self)
        if name not in ("clip", "dot", "argmax", "var", "std", *MOVING, *REDUCTIONS):
            raise AttributeError(name)
        return partial(getattr(np, name), self)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        kind = np.dtype(dtype).kind
        return self.copy() if kind == "f" else self != 0 if kind == "b" else np.trunc(self)

    def rows_of(self, table: Array) -> "Traced":
        """`table[self]`."""
        rows = self.graph.add("Gather", np.float32(table), self.graph.cast(self.flat(), np.int64), axis=0)
        return Traced.of(self.graph, rows, self.shape + table.shape[1:])

    def _elementwise(self, operator: str, *operands: Any) -> "Traced":
        graph, symbols = self.graph, [self._symbol(x) if isinstance(x, list | tuple) else x for x in operands]
        shape = np.broadcast_shapes(*map(np.shape, symbols))
        spread: list[Any] = [np.broadcast_to(each, shape) for each in symbols]
        with np.errstate(over="ignore"):
            tensors: list[Any] = [x.flat() if isinstance(x, Traced) else np.float32(x).reshape(1, -1) for x in spread]
        if operator == "Where":
            tensors[0] = graph.cast(tensors[0], bool)
        result = graph.add(operator, *tensors)
        return Traced(graph, graph.cast(result, np.float32) if operator in COMPARISONS.values() else result, shape)

    def _reduced(self, operator: str, axis: Any = None, keepdims: bool = False, **_: Any) -> "Traced":
        axes = tuple(range(self.ndim)) if axis is None else normalize_axis_tuple(axis, self.ndim)
        shape = np.empty(self.shape).sum(axes, keepdims=keepdims).shape
        last = self.moved(lambda places: np.moveaxis(places, axes, range(-len(axes), 0)), self)
        graph = self.graph
        groups = graph.reshape(last.flat(), -1, prod(shape), self.size // prod(shape))
        if operator == "ArgMax":
            return Traced(graph, graph.cast(graph.add(operator, groups, axis=2, keepdims=0), np.float32), shape)
        return Traced(graph, graph.add(operator, groups, np.array([2], np.int64), keepdims=0), shape)

    def _product(self, first: Any, second: Any) -> Any:
        """`first @ second`."""
        if not isinstance(second, Traced) and np.ndim(second) <= 2:
            graph, shape = self.graph, (np.zeros(first.shape) @ np.zeros(np.shape(second))).shape
            rows, matrix = graph.reshape(first.flat(), -1, first.shape[-1]), np.reshape(second, (first.shape[-1], -1))
            return Traced.of(graph, graph.add("MatMul", rows, np.float32(matrix)), shape)
        if not isinstance(first, Traced) and np.ndim(first) <= 2 and second.ndim <= 2:
            return (second.T @ np.transpose(first)).T
        if np.ndim(second) == 1:
            return (first * second).sum(-1)
        return (np.expand_dims(first, -1) * (second if np.ndim(first) == 1 else second[..., None, :, :])).sum(-2)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Sequence[Any] = (), **_: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or (out and not isinstance(out[0], Traced)):
            return NotImplemented
        if name == "matmul":
            result = self._product(*inputs)
        elif name in COMPOSED:
            result = COMPOSED[name](*inputs)
        elif name in ELEMENTWISE | COMPARISONS:
            result = self._elementwise((ELEMENTWISE | COMPARISONS)[name], *inputs)
        else:
            raise TypeError(f"it uses {name}, which cannot be written in ONNX")
        if out:
            vars(out[0]).update(vars(result))
        return out[0] if out else result

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        name, (first, *others) = function.__name__, args
        if name in ("shape", "ndim", "size"):
            return function(self.places, *others)
        if name in ("concatenate", "stack", "hstack", "vstack"):
            kwargs.pop("dtype", None)
            return self.moved(lambda *parts: function(parts, *others, **kwargs), *first)
        if name == "append":
            return self.moved(lambda *parts: function(*parts, *others[1:], **kwargs), first, others[0])
        if name in MOVING:
            return self.moved(lambda places: function(places, *others, **kwargs), first)
        if name in REDUCTIONS or name == "argmax":
            return self._reduced(REDUCTIONS.get(name, "ArgMax"), *others[:1], **kwargs)
        if name == "where":
            return self._elementwise("Where", *args)
        if name == "dot":
            return self._product(*args)
        if name in COMPOSED:
            return COMPOSED[name](*args, **kwargs)
        raise TypeError(f"it uses numpy.{name}, which cannot be written in ONNX")
