"""NumPy's functions by name, and how each is written in ONNX."""

from collections.abc import Callable
from typing import Any

import numpy as np

ELEMENTWISE = {
    **{name: name.title() for name in ("add", "sqrt", "exp", "log", "erf", "sign", "floor", "ceil", "reciprocal")},
    **{name: name.title() for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": f"A{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"subtract": "Sub", "multiply": "Mul", "divide": "Div", "power": "Pow", "negative": "Neg", "rint": "Round"},
    **{"maximum": "Max", "fmax": "Max", "minimum": "Min", "fmin": "Min", "absolute": "Abs", "fabs": "Abs"},
    **{"expit": "Sigmoid", "positive": "Identity"},
}

COMPARISONS = {
    "equal": "Equal",
    "less": "Less",
    "less_equal": "LessOrEqual",
    "greater": "Greater",
    "greater_equal": "GreaterOrEqual",
    "isnan": "IsNaN",
}

REDUCTIONS = {"sum": "ReduceSum", "mean": "ReduceMean", "max": "ReduceMax", "min": "ReduceMin", "prod": "ReduceProd"}

MOVING = (
    *("reshape", "ravel", "copy", "transpose", "swapaxes", "moveaxis", "squeeze", "expand_dims", "atleast_1d"),
    *("broadcast_to", "take", "delete", "flip", "roll", "tile", "repeat"),
)
"""These only move the values of their first argument."""


def _clip(values: Any, *bounds: Any, **named: Any) -> Any:
    given = dict(zip(("min", "max"), bounds, strict=False)) | {key.removeprefix("a_"): x for key, x in named.items()}
    raised = values if given.get("min") is None else np.maximum(values, given["min"])
    return raised if given.get("max") is None else np.minimum(raised, given["max"])


def _variance(values: Any, axis: Any = None, keepdims: bool = False) -> Any:
    return np.square(values - values.mean(axis, keepdims=True)).mean(axis, keepdims=keepdims)


def _angle(y: Any, x: Any) -> Any:
    return np.where(y == 0, np.pi * (x < 0), 2 * np.arctan((np.hypot(x, y) - x) / y))


COMPOSED: dict[str, Callable[..., Any]] = {
    "clip": _clip,
    "var": _variance,
    "std": lambda *args, **kwargs: np.sqrt(_variance(*args, **kwargs)),
    "square": lambda x: x * x,
    "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / np.log(2),
    "log10": lambda x: np.log(x) / np.log(10),
    "expm1": lambda x: np.exp(x) - 1,
    "exp2": lambda x: np.exp(x * np.log(2)),
    "logaddexp": lambda x, y: np.maximum(x, y) + np.log1p(np.exp(-abs(x - y))),
    "hypot": lambda x, y: np.sqrt(x * x + y * y),
    "arctan2": _angle,
    "deg2rad": lambda x: x * (np.pi / 180),
    "rad2deg": lambda x: x * (180 / np.pi),
    "round": lambda x, decimals=0: np.rint(x * 10.0**decimals) / 10.0**decimals,
    "trunc": lambda x: np.sign(x) * np.floor(abs(x)),
    "floor_divide": lambda x, y: np.floor(x / y),
    "remainder": lambda x, y: x - y * np.floor(x / y),
    "fmod": lambda x, y: x - y * np.trunc(x / y),
    "copysign": lambda x, y: np.where(y < 0, -abs(x), abs(x)),
    "heaviside": lambda x, at_zero: np.where(x == 0, at_zero, x > 0),
    "not_equal": lambda x, y: 1 - (x == y),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda x, y: (x != 0) * (y != 0)),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda x, y: np.maximum(x != 0, y != 0)),
    **dict.fromkeys(("logical_xor", "bitwise_xor"), lambda x, y: (x != 0) != (y != 0)),
    **dict.fromkeys(("logical_not", "invert"), lambda x: x == 0),
}
"""These are made of the others."""
