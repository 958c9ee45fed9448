"""The twin for learning: the three wrappers under which stock algorithms learn."""

from typing import Any

import gymnasium as gym

from hydro_gym.episodes.shaping import FOR_LEARNING
from hydro_gym.wrappers.actions import MinimumFlowActions
from hydro_gym.wrappers.base import base_of
from hydro_gym.wrappers.observations import StandardisedObservation
from hydro_gym.wrappers.rewards import ShapedReward


def for_learning(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """An environment on any river, as the ids with `Shaped` give it."""
    base_of(env, for_learning, "use wrappers.vector.for_learning")
    return StandardisedObservation(MinimumFlowActions(ShapedReward(env, **FOR_LEARNING)))
