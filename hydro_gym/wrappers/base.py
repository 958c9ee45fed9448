"""What the wrappers ask of the environment under them."""

from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.dams.batch import DamBatch
from hydro_gym.dams.twin import DamRanges, DamShaping, DamStandardiser
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.episodes.action_ranges import ActionRanges
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.episodes.shaping import Shaping
from hydro_gym.episodes.standardising import Standardiser
from hydro_gym.simulator.observation import Observer


def base_of(env: gym.Env[Any, Any], wrapper: object, instead: str = "") -> HydroCascadeEnv:
    """The hydro-gym environment at the bottom of `env`. `instead` says what a vector environment can do."""
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, HydroCascadeEnv):
        instead = instead or 'use gym.make_vec(..., vectorization_mode="sync", wrappers=[...])'
        name = getattr(wrapper, "__name__", type(wrapper).__name__)
        raise InputError(f"{name} wraps a single hydro-gym environment. For a vector one, {instead}.")
    return base


def flat_box(space: gym.Space[Any], wrapper: object, what: str, size: int | None = None) -> gym.spaces.Box:
    """`space`, if it is still a vector, of `size` values where that is given."""
    if not isinstance(space, gym.spaces.Box) or len(space.shape) != 1 or size not in (None, space.shape[0]):
        raise InputError(f"{type(wrapper).__name__} needs a flat {what}. Apply it before the wrappers that reshape it.")
    return space


def standardiser_for(
    batch: EpisodeBatch, space: gym.Space[Any], wrapper: object
) -> tuple[Standardiser | DamStandardiser, gym.spaces.Box]:
    """The standardiser of the plain observations of `space`, and the space of its results."""
    on_dams = isinstance(batch, DamBatch)
    observer = batch.observer if on_dams else Observer(batch.river, batch.sight.names)
    if space != observer.space():
        raise InputError(f"{type(wrapper).__name__} needs the plain observation. Apply it before what changes that.")
    standardiser = DamStandardiser() if on_dams else Standardiser.of(observer, batch.model)
    return standardiser, standardiser.space()


def ranges_for(
    batch: EpisodeBatch, space: gym.Space[Any], wrapper: object
) -> tuple[ActionRanges | DamRanges, gym.spaces.Box]:
    """The ranges of `MinimumFlowActions` and its space, if `space` is that of the plain action."""
    actions = gym.spaces.Box(-1, 1, (len(batch.rivers[0].dams),), np.float32)
    if space != actions:
        raise InputError(f"{type(wrapper).__name__} needs the plain action. Apply it before what changes that.")
    return DamRanges() if isinstance(batch, DamBatch) else ActionRanges(batch.river), actions


def shaping_for(batch: EpisodeBatch, softness: float = 0.1, scale: float = 10.0) -> Shaping | DamShaping:
    return DamShaping(softness, scale) if isinstance(batch, DamBatch) else Shaping(batch.river, softness, scale)
