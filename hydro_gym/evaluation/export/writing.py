"""A network and its wrappers as one graph, from the plain observation to the plain action."""

import sys
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from hydro_gym.evaluation.agent import best_scored
from hydro_gym.evaluation.export.graph import Graph
from hydro_gym.evaluation.export.own_wrappers import transform_from_methods
from hydro_gym.evaluation.export.traced import Traced
from hydro_gym.evaluation.frameworks.functions import answer_of, first_memory
from hydro_gym.evaluation.frameworks.onnx_models import OnnxModel
from hydro_gym.evaluation.frameworks.sb3_models import is_model
from hydro_gym.evaluation.frameworks.torch_modules import TorchPolicy, is_module
from hydro_gym.evaluation.resolve import Stated
from hydro_gym.evaluation.trees import each_leaf, leaves, part, rebuilt
from hydro_gym.evaluation.wrapped.chain import Chain, Transform
from hydro_gym.evaluation.wrapped.view import View

Step = Callable[[Any, Any], tuple[Any, Any]]
"""From one episode's observation and memory to its action and next memory, all `Traced`."""


def write_graph(policy: Any, stated: Stated, view: View, known: list[Transform | None], columns: int) -> Any:
    """An `onnx.ModelProto` for plain observations of `columns` values. The wrappers' memory comes first."""
    graph, numbers = Graph(), count(1)

    def recalled(shape: tuple[int, ...]) -> Traced:
        return Traced(graph, graph.input(f"memory_{next(numbers)}", int(np.prod(shape))), shape)

    inners = [*view.layers[1:], None]
    chain = Chain(each or transform_from_methods(*pair) for each, *pair in zip(known, view.layers, inners, strict=True))
    observation = Traced(graph, graph.input("observation", columns), (columns,))
    seen, week = chain.see(observation, [recalled((length,)) for length in chain.memory])
    step, start = _step_of(policy, stated, view, seen)
    # A file's memory starts at zero, so it holds the difference from the network's own start.
    going_on = 1 if week.time is None else week.time[0] != 0
    action, memory = step(seen, each_leaf(lambda first: first + going_on * recalled(first.shape), start))
    action = chain.act(best_scored(observation.moved(np.copy, action)[None], view.action_space)[0], week)
    kept = [*week.kept, *leaves(each_leaf(np.subtract, memory, start))]
    outputs = {"action": np.clip(action, -1, 1)} | {f"next_memory_{k}": each for k, each in enumerate(kept, 1)}
    for name, values in outputs.items():
        graph.output(name, observation.moved(np.copy, values).flat(), values.size)
    return graph.model()


def _step_of(policy: Any, stated: Stated, view: View, seen: Any) -> tuple[Step, Any]:
    """The policy's step, and its first memory."""
    if isinstance(policy, OnnxModel):
        return partial(_onnx_step, policy, policy.action_shape(seen.shape)), policy.start
    if not (is_model(policy) or is_module(policy)):
        return partial(_function_step, policy, stated.batched), first_memory(stated.memory)
    from hydro_gym.evaluation.export.from_torch import SB3Policy, torch_to_onnx

    network = SB3Policy(policy) if is_model(policy) else TorchPolicy(policy, view.observation_space, stated.memory)
    model = torch_to_onnx(network, seen)
    return partial(_onnx_step, model, model.action_shape(model.shapes[0][1:])), network.start


def _onnx_step(model: OnnxModel, action_shape: tuple[int, ...], seen: Any, memory: Any) -> tuple[Any, Any]:
    row: Any = np.concatenate([each.ravel() for each in leaves(seen)])
    graph, shapes = row.graph, [action_shape, *(each.shape for each in leaves(memory))]
    outputs = graph.call(model, [each.flat() for each in (row, *leaves(memory))])
    action, *kept = (Traced.of(graph, tensor, shape) for tensor, shape in zip(outputs, shapes, strict=True))
    return action, rebuilt(memory, kept)


def _function_step(function: Any, batched: bool, seen: Any, memory: Any) -> tuple[Any, Any]:
    """JAX is asked what the function does, if it is in use and can tell. NumPy code is followed as it is."""
    given, answer = part((seen, memory), None) if batched else (seen, memory), None
    if "jax" in sys.modules:
        from hydro_gym.evaluation.export.from_jax import traced_jax

        answer = traced_jax(partial(answer_of, function), *given)
    answer = answer or answer_of(function, *each_leaf(np.copy, given))
    return part(answer, 0) if batched else answer
