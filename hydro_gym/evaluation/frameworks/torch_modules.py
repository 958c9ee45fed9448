"""Torch modules, with `forward(observation)` or `forward(observation, memory)`. Torch is imported only for one."""

import copy
import sys
from inspect import getattr_static
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import create_empty_array

from hydro_gym.base.errors import InputError
from hydro_gym.evaluation.agent import Agent
from hydro_gym.evaluation.frameworks.functions import agent_of_step, answer_of, check_call, first_memory, parameters_of
from hydro_gym.evaluation.trees import batch_first, batch_on, each_leaf, leaves, part


def is_module(policy: Any) -> bool:
    return "torch" in sys.modules and isinstance(policy, sys.modules["torch"].nn.Module)


class TorchPolicy:
    """A copy of a module on the processor, without dropout and with its batch statistics fixed.

    `start` is its first memory for a batch of one, and `axes` says where each array of it has the batch.
    """

    def __init__(self, module: Any, observations: gym.Space[Any], memory: Any) -> None:
        import torch

        self.name, parameters = type(module).__name__, parameters_of(module.forward)
        if all(getattr_static(module, way) is getattr_static(torch.nn.Module, way) for way in ("forward", "__call__")):
            parts = ", ".join(f"agent.{name}" for name, _ in module.named_children())
            raise InputError(
                f"{self.name} has no forward(). Pass the module that gives the mean action, or the scores of discrete "
                f"actions: {parts or 'it has no parts'}."
            )
        check_call(module.forward, recurrent=memory is not None or "memory" in parameters)
        self.module, self._masked = detached_copy(module), "action_masks" in parameters
        self._dtype = next((each.dtype for each in module.parameters() if each.is_floating_point()), torch.float32)
        self.start = part(first_memory(memory), None)
        self.axes = each_leaf(lambda _: 0, self.start)
        if memory is None and "memory" in parameters:
            self._start_from_none(observations)

    def agent(self) -> Agent:
        """One with a `reset()` keeps a memory of its own, so it runs one episode after another."""

        def step(seen: Any, memory: Any, **masks: Any) -> tuple[Any, Any]:
            actions, memory = self._on_arrays(seen, each_leaf(batch_on, memory, self.axes), **masks)
            return actions, each_leaf(batch_first, memory, self.axes)

        reset = getattr(self.module, "reset", None)
        return agent_of_step(step, self.start, batched=reset is None, masked=self._masked, reset=reset)

    def on_tensors(self, seen: Any, memory: Any, **masks: Any) -> tuple[Any, Any]:
        import torch

        seen = each_leaf(lambda tensor: tensor.to(self._dtype), seen)
        if memory is not None:
            memory = each_leaf(lambda tensor: tensor.to(self._dtype).contiguous(), memory)
        actions, memory = answer_of(self.module, seen, memory, **masks)
        if not isinstance(actions, torch.Tensor | np.ndarray):
            raise InputError(
                f"{self.name} returns a {type(actions).__name__}, and it is not known which part is the action. Pass a "
                "module whose forward() returns the deterministic action alone. A recurrent one has "
                "forward(observation, memory), and returns the action and its next memory."
            )
        return torch.as_tensor(actions), memory

    def _on_arrays(self, seen: Any, memory: Any, **masks: Any) -> tuple[Any, Any]:
        import torch

        tensors, masks = each_leaf(torch.tensor, (seen, masks))
        try:
            with torch.no_grad():
                answer = self.on_tensors(tensors, None if memory is None else each_leaf(torch.tensor, memory), **masks)
            return each_leaf(torch.Tensor.numpy, answer)
        except (RuntimeError, TypeError, AttributeError, IndexError) as error:
            fix = "Pass memory=, with what an episode starts from, such as torch.zeros(64)"
            raise InputError(
                f"{self.name} fails on a batch of observations of the shape "
                f"{each_leaf(lambda array: array.shape[1:], seen)}{' and a memory of None' * (memory is None)}: "
                f"{error!s:.200}. {fix if memory is None else 'Check that env= is the one that it was trained in'}."
            ) from None

    def _start_from_none(self, observations: gym.Space[Any]) -> None:
        """Torch's recurrent layers take None for a memory of zeros. Batches of two sizes show its shape."""
        seen = create_empty_array(observations, 2, np.ones)
        (actions, two), (_, one) = self._on_arrays(seen, None), self._on_arrays(part(seen, slice(1)), None)
        self.start = each_leaf(np.zeros_like, one)
        grown = each_leaf(lambda a, b: np.flatnonzero(np.subtract(a.shape, b.shape)), two, one)
        again = self._on_arrays(seen, each_leaf(np.zeros_like, two))
        same = all(map(np.allclose, leaves((actions, two)), leaves(again)))
        if not same or any(len(axes) != 1 for axes in leaves(grown)):
            raise InputError(
                f"For {self.name}, a memory of None does not stand for zeros with one batch axis. Pass memory=, with "
                "what an episode starts from, such as torch.zeros(64)."
            )
        self.axes = each_leaf(np.ndarray.item, grown)


def detached_copy(module: Any) -> Any:
    """What a last call left in a module, or in an SB3 policy's distribution, has a history, which cannot be copied."""
    import torch

    results: dict[int, Any] = {}
    for inner in module.modules():
        for holder in inner, getattr(inner, "action_dist", inner):
            for value in getattr(holder, "__dict__", {}).values():
                if isinstance(value, torch.distributions.Distribution) and not is_module(holder):
                    results[id(value)] = None
                elif isinstance(value, torch.Tensor) and not value.is_leaf:
                    results[id(value)] = value.detach().cpu().clone()
    return copy.deepcopy(module, results).cpu().eval()
