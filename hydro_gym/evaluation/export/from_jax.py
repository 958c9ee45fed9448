"""A JAX function on `Traced` values: JAX lists its primitives, and each is done again in NumPy's terms."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal
from scipy import special

from hydro_gym.evaluation.export.traced import Traced

_AS_IN_NUMPY = (
    *("add", "exp", "exp2", "expm1", "log", "log1p", "sqrt", "square", "abs", "sign", "floor", "ceil"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh", "atan2", "pow"),
)
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY},
    **{"sub": np.subtract, "mul": np.multiply, "neg": np.negative, "rem": np.fmod, "round": np.rint},
    **{"max": np.maximum, "min": np.minimum, "and": np.logical_and, "or": np.logical_or, "not": np.logical_not},
    **{"eq": np.equal, "ne": np.not_equal, "lt": np.less, "le": np.less_equal, "gt": np.greater},
    **{"ge": np.greater_equal, "logistic": special.expit, "erf": special.erf, "add_any": np.add},
    **dict.fromkeys(("copy", "copy_p", "stop_gradient", "device_put"), np.positive),
    "erfc": lambda x: 1 - special.erf(x),
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "is_finite": lambda x: abs(x) < np.inf,
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
    "select_n": lambda which, if_not, if_so: np.where(which, if_so, if_not),
}
_REDUCTIONS = {"sum": "sum", "prod": "prod", "max": "max", "min": "min", "or": "max", "and": "min"}

# The primitives that only move values, and which of their operands hold values rather than indices.
_MOVING = {
    **dict.fromkeys(("reshape", "squeeze", "transpose", "broadcast_in_dim", "rev", "slice", "tile"), slice(None)),
    **dict.fromkeys(("concatenate", "stack", "split", "unstack", "pad"), slice(None)),
    **{"gather": slice(1), "dynamic_slice": slice(1), "dynamic_update_slice": slice(2), "scatter": slice(0, 3, 2)},
}
_CALLS = (
    "jit",
    "pjit",
    "closed_call",
    "core_call",
    "custom_jvp_call",
    "custom_vjp_call",
    "remat",
    "remat2",
    "checkpoint",
)


def traced_jax(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, where those are `Traced` values or trees of them. None if JAX cannot follow it."""
    blanks = jax.tree.map(lambda leaf: np.zeros(leaf.shape, np.float32), arguments)
    try:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*blanks)
    except (TypeError, AttributeError):
        return None
    return jax.tree.unflatten(jax.tree.structure(shapes), _run(program, jax.tree.leaves(arguments)))


def _run(closed: Any, arguments: Sequence[Any]) -> list[Any]:
    program = getattr(closed, "jaxpr", closed)
    values = dict(zip([*program.constvars, *program.invars], [*getattr(closed, "consts", ()), *arguments], strict=True))

    def read(variables: Sequence[Any]) -> list[Any]:
        return [each.val if isinstance(each, Literal) else values[each] for each in variables]

    for step in program.eqns:
        results = _apply(step, read(step.invars))
        values |= zip(step.outvars, results if isinstance(results, list | tuple) else [results], strict=True)
    return read(program.outvars)


def _apply(step: Any, operands: list[Any]) -> Any:
    name, settings = step.primitive.name, step.params
    if name in _CALLS:
        return _run(settings.get("jaxpr") or settings["call_jaxpr"], operands)
    if not any(isinstance(each, Traced) for each in operands):
        return step.primitive.bind(*operands, **settings)
    if name in _MOVING:
        return _moved(step, operands)
    operands = [each if isinstance(each, Traced) else np.asarray(each) for each in operands]
    first, dtype = operands[0], step.outvars[0].aval.dtype
    if name in _ELEMENTWISE:
        return _ELEMENTWISE[name](*operands)
    if name.removeprefix("reduce_") in _REDUCTIONS:
        return getattr(first, _REDUCTIONS[name.removeprefix("reduce_")])(settings["axes"])
    if name in ("argmax", "argmin"):
        return (first if name == "argmax" else -first).argmax(settings["axes"][0])
    if name == "integer_pow":
        return first ** settings["y"]
    if name in ("convert_element_type", "div"):
        return (first / operands[1] if name == "div" else first).astype(dtype)
    if name == "dot_general":
        return _contracted(first, operands[1], *settings["dimension_numbers"]).reshape(step.outvars[0].aval.shape)
    raise TypeError(f"it uses JAX's {name}, which cannot be written in ONNX")


def _moved(step: Any, operands: list[Any]) -> list[Traced]:
    """JAX itself moves the places, which 32-bit floats hold exactly."""
    symbol, data = next(each for each in operands if isinstance(each, Traced)), _MOVING[step.primitive.name]

    def output(k: int) -> Traced:
        def move(*places: Any) -> Any:
            given = list(operands)
            given[data] = [np.float32(each) for each in places]
            if any(isinstance(each, Traced) for each in given):
                raise TypeError("it indexes by a value that it computes")
            return jax.tree.leaves(step.primitive.bind(*given, **step.params))[k]

        return symbol.moved(move, *operands[data])

    return [output(k) for k in range(len(step.outvars))]


def _contracted(first: Any, second: Any, summed: Any, paired: Any) -> Any:
    """JAX's general product, as one of matrices, or of stacks of them where axes are `paired`."""

    def matrices(array: Any, side: int) -> Any:
        free = [axis for axis in range(array.ndim) if axis not in (*summed[side], *paired[side])]
        groups = [paired[side], *((summed[side], free) if side else (free, summed[side]))]
        sizes = [prod(array.shape[axis] for axis in group) for group in groups]
        return array.transpose([axis for group in groups for axis in group]).reshape(sizes[not paired[side] :])

    return matrices(first, 0) @ matrices(second, 1)
