"""Stable-Baselines3's and sb3-contrib's models."""

from typing import Any

import gymnasium as gym

from hydro_gym.base.errors import InputError
from hydro_gym.evaluation.agent import Act, Agent, Turn
from hydro_gym.evaluation.frameworks.functions import masks_of, parameters_of


def is_model(policy: Any) -> bool:
    return hasattr(policy, "predict") and hasattr(policy, "observation_space")


def agent_of_model(model: Any, observations: gym.Space[Any], actions: gym.Space[Any]) -> Agent:
    """It acts deterministically, and is left in the mode that it was in."""
    pairs = ("observations", model.observation_space, observations), ("actions", model.action_space, actions)
    for what, own, given in pairs:
        if own != given:
            raise InputError(
                f"The model's {what} are {own!s:.100}, but the environment's are {given!s:.100}. Pass env=, the "
                "environment that it was trained in with all its wrappers."
            )
    policy, masked = getattr(model, "policy", model), "action_masks" in parameters_of(model.predict)
    modules = list(policy.modules()) if hasattr(policy, "state_dict") else []

    def begin(_: object) -> Act:
        state = None

        def act(turn: Turn) -> Any:
            nonlocal state
            modes, masks = [module.training for module in modules], masks_of(turn) if masked else {}
            chosen, state = model.predict(
                turn.observations, state=state, episode_start=turn.starts, deterministic=True, **masks
            )
            for module, mode in zip(modules, modes, strict=True):
                vars(module)["training"] = mode
            return chosen

        return act

    return Agent(begin)
