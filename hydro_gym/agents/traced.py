"""Following NumPy code with torch tensors, so that a wrapper's arithmetic can become part of an ONNX graph."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from hydro_gym.agents.trees import each_leaf, part
from hydro_gym.base.units import Array
from hydro_gym.wrappers.actions import MAX_ACTIONS

_RENAMED = {"power": "pow", "equal": "eq", "not_equal": "ne", "absolute": "abs", "fabs": "abs", "rint": "round"}
_RENAMED |= {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}
_REDUCTIONS = {"sum": "sum", "mean": "mean", "max": "amax", "min": "amin"}


def _constant(values: Any) -> Any:
    import torch

    return torch.tensor(np.array(values, np.float32))


class Traced(NDArrayOperatorsMixin):
    """Looks like one observation's array. Its tensor has a batch axis in front, which NumPy code never sees."""

    def __init__(self, tensor: Any) -> None:
        import torch

        self.tensor = tensor if tensor.dtype == torch.float32 else tensor.float()  # Truths and counts too.

    dtype = np.dtype(np.float32)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.tensor.shape[1:])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("it needs the values themselves")

    __bool__ = __float__ = __array__

    def __getitem__(self, index: Any) -> "Traced":
        parts = index if isinstance(index, tuple) else (index,)
        if all(each is ... or (isinstance(each, slice) and each.step is None) for each in parts):
            return Traced(self.tensor[:, *parts])
        places = np.arange(int(np.prod(self.shape))).reshape(self.shape)[index]
        return Traced(self.tensor.reshape(self.tensor.shape[0], -1)[:, _constant(places).long()])

    def __setitem__(self, index: Any, value: Any) -> None:
        size, wanted = int(np.prod(self.shape)), self[index]
        places = np.arange(size).reshape(self.shape)
        places[index] = size + np.arange(int(np.prod(wanted.shape))).reshape(wanted.shape)
        both: Any = np.concatenate([self.ravel(), (0 * wanted + value).ravel()])
        self.tensor = both[places].tensor

    def astype(self, dtype: Any, copy: bool = True) -> "Traced":
        return Traced(self.tensor if np.dtype(dtype).kind == "f" else self.tensor.long())

    def copy(self) -> "Traced":
        return Traced(self.tensor)

    def reshape(self, *shape: Any) -> "Traced":
        return Traced(self.tensor.reshape(self.tensor.shape[0], *np.empty(self.shape).reshape(*shape).shape))

    def ravel(self) -> "Traced":
        return self.reshape(-1)

    flatten = ravel

    def __getattr__(self, name: str) -> Any:
        if name not in ("clip", *_REDUCTIONS):
            raise AttributeError(name)
        return lambda *args, **kwargs: getattr(np, name)(self, *args, **kwargs)

    def _tensor(self, value: Any, ndim: int = 0) -> Any:
        """With a batch axis, and at least `ndim` more."""
        if isinstance(value, list | tuple) and any(isinstance(each, Traced) for each in value):
            value = self._stack(value)
        if not isinstance(value, Traced):
            return _constant(np.array(value, ndmin=ndim)[None])
        tensor = value.tensor
        while tensor.ndim <= ndim:
            tensor = tensor[:, None]
        return tensor

    def _aligned(self, values: Sequence[Any]) -> list[Any]:
        ndim = max(value.ndim if isinstance(value, Traced) else np.ndim(value) for value in values)
        return [self._tensor(value, ndim) for value in values]

    def _joined(self, tensors: list[Any], axis: int) -> "Traced":
        import torch

        batch = self.tensor.shape[0]
        whole = [each.expand(batch, *each.shape[1:]) if each.shape[0] == 1 else each for each in tensors]
        return Traced(torch.cat(whole, axis + (axis >= 0)))

    def _stack(self, arrays: Sequence[Any], axis: int = 0) -> "Traced":
        return self._joined([self._tensor(each).unsqueeze(axis + (axis >= 0)) for each in arrays], axis)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
        import torch

        name = _RENAMED.get(ufunc.__name__, ufunc.__name__)
        if method != "__call__" or not hasattr(torch, name) or (out and not isinstance(out[0], Traced)):
            return NotImplemented
        if name == "matmul":
            first, second = inputs
            if isinstance(second, Traced):
                first, second = second, np.transpose(first)
            result = first.tensor @ _constant(second)
        else:
            result = getattr(torch, name)(*self._aligned(inputs))
        if out:
            out[0].tensor = Traced(result).tensor
        return out[0] if out else Traced(result)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        import torch

        name = function.__name__
        axis = kwargs.get("axis", args[1] if len(args) > 1 else None)
        if name == "clip":
            bounds = dict(zip(("min", "max"), args[1:], strict=False)) | {
                k.removeprefix("a_"): v for k, v in kwargs.items()
            }
            low, high = bounds.get("min"), bounds.get("max")
            if np.isscalar(low) and np.isscalar(high):
                return Traced(args[0].tensor.clamp(*np.clip([low, high], -1e38, 1e38).tolist()))
            raised = args[0] if low is None else np.maximum(args[0], low)
            return raised if high is None else np.minimum(raised, high)
        if name == "where":
            condition, first, second = self._aligned(args)
            return Traced(torch.where(condition.bool(), first, second))
        if name in ("concatenate", "hstack", "append"):
            tensors = [self._tensor(each, 1) for each in (args[:2] if name == "append" else args[0])]
            return self._joined(tensors, (axis or 0) if name == "concatenate" else -1)
        if name == "stack":
            return self._stack(args[0], axis or 0)
        if name in _REDUCTIONS:
            array, axis = (args[0].ravel(), 0) if axis is None else (args[0], axis)
            reduce = getattr(torch, _REDUCTIONS[name])
            return Traced(reduce(array.tensor, axis + (axis >= 0), kwargs.get("keepdims", False)))
        if name in ("reshape", "ravel", "copy"):
            return getattr(args[0], name)(*args[1:])
        return args[0] @ args[1] if name == "dot" else NotImplemented


def looked_up(table: Array, rows: Any) -> Any:
    return Traced(_constant(table)[rows.tensor.long()]) if isinstance(rows, Traced) else table[rows]


def traceable(wrapper: Any, what: str, space: gym.Space[Any]) -> Callable[[Any], Any]:
    """A wrapper's method on values of `space`, for a `Traced` one: as a table, as it is, or else as a linear map."""

    def method(value: Any) -> Any:
        if isinstance(wrapper, gym.Wrapper):
            return getattr(wrapper, what)(value)
        return part(getattr(wrapper, f"{what}s")(part(each_leaf(_as_array, value), None)), 0)

    def traced(value: Any) -> Any:
        if isinstance(space, gym.spaces.Discrete | gym.spaces.MultiDiscrete):
            return _tabled(method, space, value)
        try:
            result = method(each_leaf(Traced.copy, value))
            return each_leaf(lambda leaf: leaf if isinstance(leaf, Traced) else _not_followed(), result)
        except Exception as error:
            if (linear := _linear(method, space)) is None:
                raise TypeError(f"{type(wrapper).__name__}.{what} cannot be followed: {error!s:.200}") from None
        matrix, offset = linear
        return (value.ravel() @ matrix + offset.ravel()).reshape(offset.shape)

    return traced


def _as_array(value: Any) -> Any:
    return value if isinstance(value, Traced) else np.asarray(value)


def _not_followed() -> NoReturn:
    raise TypeError("its result is not worked out from its input")


def _tabled(method: Callable[[Any], Any], space: Any, value: Traced) -> Traced:
    sizes = np.asarray(space.n if isinstance(space, gym.spaces.Discrete) else space.nvec)
    if sizes.astype(float).prod() > MAX_ACTIONS:
        raise TypeError(f"a table of its choices would pass the limit of {MAX_ACTIONS:,}")
    table = [method(np.reshape(index, sizes.shape) + space.start) for index in np.ndindex(*sizes.ravel())]
    strides = sizes.prod() // np.cumprod(sizes)
    return looked_up(np.array(table), (value - space.start).ravel() @ strides)


def _linear(method: Callable[[Any], Any], space: Any) -> tuple[Array, Array] | None:
    """The matrix and the offset, if `method` is linear: as when it selects, scales or casts with `np.array`."""
    try:
        size = int(np.prod(space.shape))
        points = np.r_[np.zeros((1, size)), np.eye(size), np.random.default_rng(0).normal(0, 20, (20, size))]
        results = np.array([method(point.reshape(space.shape).astype(space.dtype)) for point in points], float)
    except Exception:
        return None
    flat = results.reshape(len(points), -1)
    matrix = flat[1 : size + 1] - flat[0]
    fits = np.abs(points @ matrix + flat[0] - flat) <= 1e-4 * np.abs(flat).max(axis=0)
    return (matrix, results[0]) if fits.all() else None
