"""NumPy, JAX and torch behind the few calls in which they differ. A library is imported when it is asked for."""

import functools
import importlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import Array


class Kind(NamedTuple):
    """The precision and the place of a computation."""

    dtype: Any
    device: Any = None


class Backend:
    """NumPy, and what the others have in common with it."""

    name = module = "numpy"
    extra = ""  # that installs it

    def __init__(self) -> None:
        try:
            self.xp: Any = importlib.import_module(self.module)
        except ImportError as error:
            fix = f'Install it with pip install "hydro-gym[{self.extra}]", or ".[{self.extra}]" in a clone.'
            raise InputError(f"This needs {self.name}, which cannot be imported ({error}). {fix}") from None
        self._tables: dict[tuple[int, Kind], tuple[Array, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return backend_named, (self.name,)

    def is_float(self, value: Any) -> bool:
        """Whether `value` is an array of this library with a precision of its own."""
        return isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "f"

    def usual_dtype(self) -> Any:
        return np.dtype(float)

    def kind_of(self, values: Iterable[Any]) -> Kind:
        """The widest precision among `values`, and at least 32 bits. Lists and others' arrays have no say."""
        dtypes = [value.dtype for value in values if self.is_float(value)] or [self.usual_dtype()]
        return Kind(functools.reduce(self.xp.promote_types, dtypes, self.xp.float32))

    def float_dtype(self, dtype: Any) -> Any:
        """The library's own name for a `dtype` that a user gives."""
        try:
            name = np.dtype(dtype).name
        except TypeError:
            name = str(dtype).removeprefix("torch.")
        if name not in ("float32", "float64"):
            raise InputError(f'dtype must be "float32" or "float64", not {dtype!r:.80}. Costs overflow in fewer bits.')
        return getattr(self.xp, name)

    def floats(self, value: Any, kind: Kind) -> Any:
        return self.xp.asarray(value, kind.dtype, device=kind.device)

    def integers(self, value: Any, kind: Kind) -> Any:
        return self.floats(value, kind._replace(dtype=int))

    def known(self, value: Any) -> Array | None:
        """The numbers in an array, or None while it is being traced."""
        return np.asarray(value)

    def look_up(self, table: Array, rows: Any, kind: Kind) -> Any:
        """An index without axes would give a view of the table in NumPy, and be fetched from its device in torch."""
        return self.table(table, kind)[rows[None]][0]

    def table(self, values: Array, kind: Kind) -> Any:
        """An array that never changes, converted once. It is kept too, so that no other takes its `id`."""
        if (key := (id(values), kind)) not in self._tables:
            self._tables[key] = values, self.floats(values, kind)
        return self._tables[key][1]

    def columns(self, array: Any) -> list[Any]:
        """Along the last axis."""
        return [array[..., k] for k in range(array.shape[-1])]

    def spread(self, array: Any, shape: tuple[int, ...]) -> Any:
        """Broadcast to `shape`, as an array that may be written to."""
        return array if array.shape == shape else self.xp.broadcast_to(array, shape).copy()

    # A tie gives the whole gradient to `a`, so that an action of exactly ±1 still has one. A NaN in `a` is kept.
    def minimum(self, a: Any, b: Any) -> Any:
        return self.xp.where(a > b, b, a)

    def maximum(self, a: Any, b: Any) -> Any:
        return self.xp.where(a < b, b, a)

    def sqrt(self, value: Any) -> Any:
        """With a gradient of 0 at 0, where the true one would make that of breach × √breach NaN."""
        nothing = value == 0
        return self.xp.where(nothing, 0.0, self.xp.sqrt(self.xp.where(nothing, 1.0, value)))


class Jax(Backend):
    name, module, extra = "jax", "jax.numpy", "jax"

    def is_float(self, value: Any) -> bool:
        xp = self.xp
        weak = getattr(value, "weak_type", False)  # a Python number that has passed through `jit`
        return isinstance(value, xp.ndarray) and xp.issubdtype(value.dtype, xp.floating) and not weak

    def usual_dtype(self) -> Any:
        return self.xp.result_type(float)

    def float_dtype(self, dtype: Any) -> Any:
        dtype = super().float_dtype(dtype)
        if np.dtype(dtype).itemsize > self.usual_dtype().itemsize:
            raise InputError('JAX has float64 switched off. Call jax.config.update("jax_enable_x64", True) first.')
        return dtype

    def known(self, value: Any) -> Array | None:
        try:
            return np.asarray(value)
        except TypeError:  # what a tracer raises
            return None

    def table(self, values: Array, kind: Kind) -> Any:
        with importlib.import_module("jax").ensure_compile_time_eval():  # or it would belong to one trace
            return super().table(values, kind)

    def spread(self, array: Any, shape: tuple[int, ...]) -> Any:
        return self.xp.broadcast_to(array, shape)


class Torch(Backend):
    name, module, extra = "torch", "torch", "rl"

    def is_float(self, value: Any) -> bool:
        return self.xp.is_tensor(value) and value.is_floating_point()

    def usual_dtype(self) -> Any:
        return self.xp.get_default_dtype()

    def kind_of(self, values: Iterable[Any]) -> Kind:
        """Tensors on the processor join any that is elsewhere."""
        tensors = [value for value in values if self.xp.is_tensor(value)]
        devices = sorted({tensor.device for tensor in tensors}, key=lambda device: device.type == "cpu")
        if len(devices) > 1 and devices[1].type != "cpu":
            raise InputError(f"The inputs are on two devices, {devices[0]} and {devices[1]}. Move them to one.")
        return Kind(super().kind_of(tensors).dtype, devices[0] if devices else None)

    def floats(self, value: Any, kind: Kind) -> Any:
        if self.xp.is_tensor(value):
            return value.to(kind.device, kind.dtype)
        if isinstance(value, list | tuple) and any(map(self.xp.is_tensor, value)):  # `tensor` would cut the graph.
            return self.xp.stack([self.floats(each, kind) for each in value])
        return self.xp.as_tensor(np.array(value, float), dtype=kind.dtype, device=kind.device)

    def integers(self, value: Any, kind: Kind) -> Any:
        return self.floats(value, kind._replace(dtype=self.xp.int64))

    def known(self, value: Any) -> Array | None:
        try:
            return np.array(value.tolist() if self.xp.is_tensor(value) else value)
        except RuntimeError:  # under `torch.func`, or on a device without data
            return None

    def columns(self, array: Any) -> list[Any]:
        return list(array.unbind(-1))

    def spread(self, array: Any, shape: tuple[int, ...]) -> Any:
        return array if array.shape == shape else array.expand(shape).clone()

    def minimum(self, a: Any, b: Any) -> Any:
        return a.clamp(max=b) if self.xp.is_tensor(a) else super().minimum(a, b)

    def maximum(self, a: Any, b: Any) -> Any:
        return a.clamp(min=b) if self.xp.is_tensor(a) else super().maximum(a, b)


_BACKENDS = {backend.name: backend for backend in (Jax, Torch, Backend)}


def backend_named(name: str) -> Backend:
    if not isinstance(name, str) or name not in _BACKENDS:
        raise unknown("backend", name, _BACKENDS)
    return _BACKENDS[name]()
