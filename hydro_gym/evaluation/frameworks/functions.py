"""Plain functions, with or without a memory. JAX's and flax's are such, and the other frameworks are made into them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.evaluation.agent import Act, Agent, Turn
from hydro_gym.evaluation.trees import each_leaf, leaves, part

Step = Callable[..., tuple[Any, Any]]
"""From observations and a memory to actions and the next memory, all with the batch axis first. No memory is `()`."""


def agent_of_step(
    step: Step, start: Any, *, batched: bool = True, masked: bool = False, reset: Callable[[], Any] | None = None
) -> Agent:
    """`start` is one episode's first memory. `reset` clears a memory that the policy keeps to itself."""

    def begin(_: object) -> Act:
        memory = start

        def act(turn: Turn) -> Any:
            nonlocal memory
            if turn.starts.any():
                memory = each_leaf(lambda first, kept: _renewed(first, kept, turn.starts), start, memory)
                if reset and not turn.starts.all():
                    raise InputError("reset() cannot clear some episodes' memory alone. Leave out batched=True.")
                if reset:
                    reset()
            actions, memory = step(turn.observations, memory, **masks_of(turn) if masked else {})
            return actions

        return act

    return Agent(begin, batched)


def _renewed(first: Array, kept: Array, starts: Array) -> Array:
    return np.where(starts.reshape(-1, *[1] * first.ndim), first, kept)


def agent_of_function(function: Any, batched: bool, memory: Any) -> Agent:
    """One that is not `batched` gets its own copy of one observation at a time."""
    start = first_memory(memory)
    check_call(function, recurrent=memory is not None)

    def step(seen: Any, kept: Any, **masks: Array) -> tuple[Any, Any]:
        if batched:
            return answer_of(function, seen, kept, **masks)
        seen, kept, masks = each_leaf(np.array, part((seen, kept, masks), 0))
        action, kept = answer_of(function, seen, kept, **masks)
        return [action], each_leaf(lambda array: np.asarray(array)[None], kept)

    masked, reset = "action_masks" in parameters_of(function), getattr(function, "reset", None)
    return agent_of_step(step, start, batched=batched, masked=masked, reset=reset)


def first_memory(memory: Any) -> Any:
    """`memory=` as arrays."""
    try:
        start = each_leaf(lambda leaf: np.asarray(leaf.detach().cpu() if hasattr(leaf, "detach") else leaf), memory)
    except (TypeError, ValueError):
        start = np.array(None)
    if memory is not None and not all(leaf.ndim and leaf.dtype.kind in "biuf" for leaf in leaves(start)):
        raise InputError(
            "memory= takes the memory with which one episode starts, as an array such as np.zeros(64), or a tuple or a "
            f"dict of arrays; not {memory!r:.80}."
        )
    return () if memory is None else start


def answer_of(function: Any, seen: Any, memory: Any, **masks: Any) -> tuple[Any, Any]:
    """The action and the next memory, also of a function that has none."""
    if isinstance(memory, tuple) and not memory:
        return function(seen, **masks), ()
    answer = function(seen, memory, **masks)
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError("A policy with a memory must return two things: the action, and its next memory.")
    action, kept = answer
    kept = tuple(kept) if isinstance(kept, list) and not hasattr(memory, "shape") else kept
    if memory is not None and (given := _shapes(memory)) != (returned := _shapes(kept)):
        raise InputError(f"The policy is given a memory of the shape {given}, but returns one of {returned}.")
    return action, kept


def _shapes(memory: Any) -> Any:
    return each_leaf(lambda leaf: list(np.shape(leaf)), memory)


def parameters_of(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # Compiled functions may not say.
        return {}


def check_call(function: Any, recurrent: bool) -> None:
    """Refuse a function that needs more arguments than it will get."""
    parameters = parameters_of(function).values()
    needed = [each.name for each in parameters if each.default is each.empty and each.kind < each.VAR_POSITIONAL]
    if more := [name for name in needed[1 + recurrent :] if name != "action_masks"]:
        raise InputError(
            f"The policy takes more than the observation: {', '.join(more)}. If that is its memory, pass memory=, with "
            "what an episode starts from, such as np.zeros(64). Bind any weights first, with functools.partial."
        )


def masks_of(turn: Turn) -> dict[str, Array]:
    """The keyword for a policy that asks for masks."""
    if turn.masks is None:
        raise InputError(
            "The agent chooses among masked actions, but its environment has no action_masks(). Pass env=, the "
            "environment that it was trained in with its ActionMasker."
        )
    return {"action_masks": turn.masks}
