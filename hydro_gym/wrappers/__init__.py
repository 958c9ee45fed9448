"""Opt-in views of the environment. None acts on a state of its own, so `env.unwrapped.snapshot()` covers them."""

from hydro_gym.wrappers import vector as vector
from hydro_gym.wrappers.actions import DiscreteActions, FlowActions, MinimumFlowActions
from hydro_gym.wrappers.broken_years import BrokenYearCost
from hydro_gym.wrappers.forecast import PSRForecast
from hydro_gym.wrappers.observations import DictObservation, StandardisedObservation
from hydro_gym.wrappers.rewards import EnergyReward, ShapedReward, VectorReward
from hydro_gym.wrappers.step_count import StepCounter
from hydro_gym.wrappers.twin import for_learning

__all__ = [
    "BrokenYearCost",
    "DictObservation",
    "DiscreteActions",
    "EnergyReward",
    "FlowActions",
    "MinimumFlowActions",
    "PSRForecast",
    "ShapedReward",
    "StandardisedObservation",
    "StepCounter",
    "VectorReward",
    "for_learning",
]
