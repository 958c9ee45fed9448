"""Opt-in views of the environment. None keeps a state of its own, so `env.unwrapped.snapshot()` covers them all."""

from hydro_gym.wrappers.actions import DiscreteActions, FlowActions
from hydro_gym.wrappers.forecast import PSRForecast
from hydro_gym.wrappers.observations import DictObservation
from hydro_gym.wrappers.rewards import EnergyReward, ShapedReward, VectorReward

__all__ = [
    "DictObservation",
    "DiscreteActions",
    "EnergyReward",
    "FlowActions",
    "PSRForecast",
    "ShapedReward",
    "VectorReward",
]
