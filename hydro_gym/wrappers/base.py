"""What the wrappers ask of the environment under them."""

from typing import Any

import gymnasium as gym

from hydro_gym.env import HydroCascadeEnv
from hydro_gym.errors import InputError


def base_of(env: gym.Env[Any, Any], wrapper: object, instead: str = "") -> HydroCascadeEnv:
    """The hydro-gym environment at the bottom of `env`. `instead` says what a vector environment can do."""
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, HydroCascadeEnv):
        instead = instead or 'use gym.make_vec(..., vectorization_mode="sync", wrappers=[...])'
        raise InputError(f"{type(wrapper).__name__} wraps a single hydro-gym environment. For a vector one, {instead}.")
    return base


def flat_box(space: gym.Space[Any], wrapper: object, what: str, size: int | None = None) -> gym.spaces.Box:
    """`space`, if it is still a vector, of `size` values where that is given."""
    if not isinstance(space, gym.spaces.Box) or len(space.shape) != 1 or size not in (None, space.shape[0]):
        raise InputError(f"{type(wrapper).__name__} needs a flat {what}. Apply it before the wrappers that reshape it.")
    return space
