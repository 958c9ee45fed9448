"""Finding running statistics that go by no name we know: whatever a wrapper carries from one episode to the next."""

import pickle
import warnings
from typing import Any

import numpy as np

from hydro_gym.agents.layers import is_container, is_env
from hydro_gym.agents.stack import Stack
from hydro_gym.agents.trees import each_leaf
from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.base.units import WEEKS

MAX_PINNED_BYTES = 100_000


def pin_running_statistics(stack: Stack, suspects: list[int]) -> None:
    """Play one year on a fresh copy, and on one that has played before. What makes them end otherwise is pinned.

    `suspects` are the places of the layers that are not known to forget.
    """
    fresh, _ = _play(stack, 1)
    if fresh != _play(stack, 1)[0]:  # A wrapper draws from a generator that no reset seeds, which hides any drift.
        return
    for place in [*reversed(suspects), None]:
        (fresh, first), (used, second) = _play(stack, 1), _play(stack, 2)
        if fresh == used:
            break
        if place is None:
            raise _cannot_freeze(stack, suspects)
        before, after, kept = (_state(layers[place]) for layers in (first, second, stack.layers))
        stack.pinned[place] = [name for name in kept if before.get(name) != after.get(name)]
        if sum(len(kept[name]) for name in stack.pinned[place]) > MAX_PINNED_BYTES:
            raise _cannot_freeze(stack, [place])
    names = [f"{type(stack.layers[place]).__name__}.{name}" for place, some in stack.pinned.items() for name in some]
    if names:
        warnings.warn(
            f"{', '.join(names)} would carry over from one episode to the next, as running statistics do, and so "
            "stayed as they are now. If they are the agent's memory instead, clear them in the wrapper's reset().",
            InputWarning,
            stacklevel=5,
        )


def _play(stack: Stack, episodes: int) -> tuple[bytes, list[Any]]:
    """How the last of `episodes` ends, and the layers then. Any earlier one has other actions."""
    rig = stack.rig(stack.usual_year)
    for seed in reversed(range(episodes)):
        for cascade in rig.cascades:
            cascade.started[:] = False
        seen = rig.wander(WEEKS, seed)[-1]
    return repr(each_leaf(np.ndarray.tolist, (seen, rig.actions[:, -1]))).encode(), rig.layers


def _state(layer: Any) -> dict[str, bytes]:
    state = {}
    for name, value in {} if is_container(layer) else vars(layer).items():
        if not (is_env(value) or name in ("batch", "_cached_spec") or name.endswith(("_space", "np_random"))):
            try:
                state[name] = pickle.dumps(value)
            except Exception:  # A function or the like, which holds no statistics.
                continue
    return state


def _cannot_freeze(stack: Stack, places: list[int]) -> InputError:
    names = " or ".join(type(stack.layers[place]).__name__ for place in places)
    return InputError(
        f"{names} carries something from one episode to the next that cannot be frozen. Give the wrapper an attribute "
        "`training = True`, and let it learn only while that is so: it is False for scoring."
    )
