"""A wrapper that we do not know, as a transform, by its `observation` or `action` method."""

from collections.abc import Callable
from typing import Any, NoReturn

import gymnasium as gym
import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.evaluation.export.traced import Traced
from hydro_gym.evaluation.trees import each_leaf, part
from hydro_gym.evaluation.wrapped.chain import Transform, acting, seeing
from hydro_gym.evaluation.wrapped.layers import descends, library, spaces_of
from hydro_gym.wrappers.actions import MAX_ACTIONS


def transform_from_methods(layer: Any, inner: Any) -> Transform:
    """`inner` is the layer that it wraps. One with neither method is taken to change nothing."""
    single = getattr(layer, "wrapper", None) if library(layer) == "gymnasium" else None  # of a vectorised wrapper
    source, see, act = single or layer, None, None
    if isinstance(source, gym.ObservationWrapper) or descends(source, "VectorObservationWrapper"):
        see = seeing(_traceable(source, "observation", spaces_of(inner)[0])).see
    if isinstance(source, gym.ActionWrapper) or descends(source, "VectorActionWrapper"):
        act = acting(_traceable(source, "action", spaces_of(layer)[1])).act
    return Transform(see, act)


def _traceable(wrapper: Any, what: str, space: gym.Space[Any]) -> Callable[[Any], Any]:
    """A wrapper's method on values of `space`, for a `Traced` one: as a table, as it is, or else as a linear map."""

    def method(value: Any) -> Any:
        if isinstance(wrapper, gym.Wrapper):
            return getattr(wrapper, what)(value)
        return part(getattr(wrapper, f"{what}s")(part(each_leaf(_as_array, value), None)), 0)

    def traced(value: Any) -> Any:
        if isinstance(space, gym.spaces.Discrete | gym.spaces.MultiDiscrete):
            return _tabled(method, space, value)
        try:
            result = method(each_leaf(np.copy, value))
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


def _tabled(method: Callable[[Any], Any], space: Any, value: Any) -> Any:
    sizes = np.asarray(space.n if isinstance(space, gym.spaces.Discrete) else space.nvec)
    if sizes.astype(float).prod() > MAX_ACTIONS:
        raise TypeError(f"a table of its choices would pass the limit of {MAX_ACTIONS:,}")
    table = [method(np.reshape(index, sizes.shape) + space.start) for index in np.ndindex(*sizes.ravel())]
    strides = sizes.prod() // np.cumprod(sizes)
    return ((value - space.start).ravel() @ strides).rows_of(np.array(table))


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
