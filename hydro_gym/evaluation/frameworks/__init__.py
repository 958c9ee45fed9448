"""An `Agent` for each kind of thing that acts. It sees and acts as it was trained to, so wrappers are still to come."""

from typing import Any

import gymnasium as gym

from hydro_gym.base.errors import InputError
from hydro_gym.evaluation.agent import Agent
from hydro_gym.evaluation.frameworks.functions import agent_of_function, agent_of_step
from hydro_gym.evaluation.frameworks.onnx_models import OnnxModel
from hydro_gym.evaluation.frameworks.sb3_models import agent_of_model, is_model
from hydro_gym.evaluation.frameworks.torch_modules import TorchPolicy, is_module


def as_agent(policy: Any, observations: gym.Space[Any], actions: gym.Space[Any], batched: bool, memory: Any) -> Agent:
    """`batched` says whether a plain function takes batches, and `memory` is a recurrent policy's start."""
    if memory is not None and (is_model(policy) or isinstance(policy, OnnxModel)):
        raise InputError("A Stable-Baselines3 or ONNX model starts its own memory. Leave out memory=.")
    if is_model(policy):
        return agent_of_model(policy, observations, actions)
    if isinstance(policy, OnnxModel):
        policy.check_takes(observations)
        return agent_of_step(policy.step, policy.start)
    if is_module(policy):
        return TorchPolicy(policy, observations, memory).agent()
    if not callable(policy):
        raise InputError(
            "A policy is a callable, a Stable-Baselines3 model, a torch module, a shipped policy's name or a path; not "
            f"{policy!r:.80}."
        )
    return agent_of_function(policy, batched, memory)
