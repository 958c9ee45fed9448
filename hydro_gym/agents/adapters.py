"""Stable-Baselines3 models, torch modules and plain callables, behind one way of deciding."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from inspect import getattr_static
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.agents.layers import descends
from hydro_gym.agents.trees import each_leaf, part
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array

Decide = Callable[[Any, Array], Any]
"""From a batch of what the agent sees, and which of those begin an episode, to its actions."""


@dataclass(frozen=True)
class Agent:
    begin: Callable[[], Decide]  # called at the start of episodes, and remembers nothing of earlier ones
    batched: bool = True  # whether episodes may run side by side
    remembers: bool = False


def is_model(agent: Any) -> bool:
    return hasattr(agent, "predict") and hasattr(agent, "observation_space")


def is_module(agent: Any) -> bool:
    return descends(agent, "Module") and hasattr(agent, "state_dict") and not is_model(agent)


def adapt(agent: Any, actions: gym.Space[Any], batched: bool) -> Agent:
    """`actions` is the space that it acts in. `batched` says whether a plain callable takes batches."""
    if is_model(agent):
        return _from_model(agent)
    if is_module(agent) and not hasattr(agent, "reset"):
        module = frozen_module(agent)
        return Agent(lambda: lambda seen, _: _forward(module, seen, actions))
    function = agent
    if is_module(agent):  # It keeps a memory of its own, which a copy spares the user's.
        agent = frozen_module(agent)
        function, batched = (lambda seen: _forward(agent, seen, actions)), True
    call, reset = on_batches(function, batched), getattr(agent, "reset", None)

    def decide(seen: Any, starts: Array) -> Any:
        if reset and starts.all():
            reset()
        return call(seen)

    return Agent(lambda: decide, batched and function is agent, remembers=reset is not None)


def on_batches(function: Any, batched: bool) -> Callable[[Any], Any]:
    """One that is not `batched` gets its own copy of the first observation."""
    if not callable(function):
        raise InputError(
            "A policy is a callable, a Stable-Baselines3 model, a torch module, a shipped policy's name or a path; not "
            f"{function!r:.80}."
        )
    return function if batched else lambda seen: [function(each_leaf(np.array, part(seen, 0)))]


def _from_model(model: Any) -> Agent:
    """It acts deterministically, and is left in the mode that it was in."""
    policy = getattr(model, "policy", model)
    modules = list(policy.modules()) if descends(policy, "Module") else []

    def begin() -> Decide:
        state = None

        def decide(seen: Any, starts: Array) -> Any:
            nonlocal state
            modes = [module.training for module in modules]
            actions, state = model.predict(seen, state=state, episode_start=starts, deterministic=True)
            for module, mode in zip(modules, modes, strict=True):
                vars(module)["training"] = mode
            return actions

        return decide

    return Agent(begin, remembers=hasattr(policy, "lstm_actor"))


def frozen_module(module: Any) -> Any:
    """A copy on the processor, without dropout and with its batch statistics fixed."""
    import torch

    if all(getattr_static(module, way) is getattr_static(torch.nn.Module, way) for way in ("forward", "__call__")):
        parts = ", ".join(f"agent.{name}" for name, _ in module.named_children())
        raise InputError(
            f"{type(module).__name__} has no forward(). Pass the module that gives the mean action, or the scores of "
            f"discrete actions: {parts or 'it has no parts'}."
        )
    return detached_copy(module)


def detached_copy(module: Any) -> Any:
    """What a last call left in a module, or in an SB3 policy's distribution, has a history, which cannot be copied."""
    import torch

    results: dict[int, Any] = {}
    for holder in [each for inner in module.modules() for each in (inner, _distribution_of(inner))]:
        for value in vars(holder).values():
            if isinstance(value, torch.distributions.Distribution) and not descends(holder, "Module"):
                results[id(value)] = None
            elif isinstance(value, torch.Tensor) and not value.is_leaf:
                results[id(value)] = value.detach().cpu().clone()
    return copy.deepcopy(module, results).cpu().eval()


def _distribution_of(module: Any) -> Any:
    return getattr(module, "action_dist", module) if descends(module, "BasePolicy") else module


def module_actions(module: Any, seen: Any, actions: gym.Space[Any]) -> Any:
    """Tensors in and out. For a `Discrete` space, the best of a module's scores is its action."""
    import torch

    dtype = next((each.dtype for each in module.parameters() if each.is_floating_point()), torch.float32)
    result = module(each_leaf(lambda tensor: tensor.to(dtype), seen))
    if isinstance(result, np.ndarray):
        result = torch.tensor(result)
    if not isinstance(result, torch.Tensor):
        raise InputError(
            f"{type(module).__name__} returns a {type(result).__name__}, and it is not known which part is the action. "
            "Pass a module whose forward() returns the deterministic action alone."
        )
    if isinstance(actions, gym.spaces.Discrete) and result.ndim == 2 and result.shape[1] == actions.n:
        return result.argmax(1) + int(actions.start)
    return result


def _forward(module: Any, seen: Any, actions: gym.Space[Any]) -> Array:
    import torch

    try:
        with torch.no_grad():
            return module_actions(module, each_leaf(torch.tensor, seen), actions).numpy()
    except (RuntimeError, TypeError) as error:
        raise InputError(
            f"{type(module).__name__} fails on a batch of observations of the shape "
            f"{each_leaf(lambda array: array.shape[1:], seen)}: {error!s:.200}. Check that env= is the one that it "
            "was trained in."
        ) from None
