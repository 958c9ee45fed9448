"""Finding running statistics that go by no name we know: whatever a wrapper carries from one episode to the next."""

import copy
import pickle
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.base.units import WEEKS
from hydro_gym.dams.inflow_years import DamReplay
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.trees import each_leaf
from hydro_gym.evaluation.wrapped.chain import Transform
from hydro_gym.evaluation.wrapped.layers import is_container, is_env
from hydro_gym.evaluation.wrapped.stepping import Held, LiveCopy
from hydro_gym.evaluation.wrapped.view import View
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.inflows.replay import Replay
from hydro_gym.tasks import DamsTask, Task

MAX_HELD_BYTES = 100_000


def find_carried_over(view: View, transforms: Sequence[Transform | None], task: Task, sight: Sight) -> Held:
    """Play one year on a fresh copy, and on one that has played before. What makes them end otherwise is held.

    Only the layers without a transform can be at fault, and they are tried from the innermost.
    """
    suspects, year = [place for place, each in enumerate(transforms) if not each], _usual_year(task)
    held: Held = []

    def play(episodes: int) -> tuple[str, list[Any]]:
        return _ending(LiveCopy(view, task, sight, year, held), view, episodes)

    if not suspects or play(1)[0] != play(1)[0]:  # A generator that no reset seeds would hide any carrying over.
        return held
    for place in [*reversed(suspects), None]:
        (fresh, first), (used, second) = play(1), play(2)
        if fresh == used:
            break
        if place is None:
            raise _cannot_freeze(view, suspects)
        before, after, kept = (_state(layers[place]) for layers in (first, second, view.layers))
        changed = [name for name in kept if before.get(name) != after.get(name)]
        if sum(len(kept[name]) for name in changed) > MAX_HELD_BYTES:
            raise _cannot_freeze(view, [place])
        held += [(place, name) for name in changed]
    if names := [f"{type(view.layers[place]).__name__}.{name}" for place, name in held]:
        warnings.warn(
            f"{', '.join(names)} would carry over from one episode to the next, as running statistics do, and so "
            "stayed as they are now. If they are the agent's memory instead, clear them in the wrapper's reset().",
            InputWarning,
            stacklevel=5,
        )
    return held


def _usual_year(task: Task) -> Replay:
    if isinstance(task, DamsTask):
        return DamReplay(default_model(task.dams[0]).weekly_mean[None, None], (1,), dam=task.dams[0])
    river = task.river
    return Replay.of([task.known.series_mean if river.series else task.known.weekly_mean], river).priced(river)


def _ending(live: LiveCopy, view: View, episodes: int) -> tuple[str, list[Any]]:
    """How the last of `episodes` ends under random actions, and the layers then. An earlier one has other actions."""
    space = copy.deepcopy(view.action_space)
    for seed in reversed(range(episodes)):
        space.seed(seed)
        turn = live.reset(0)
        for _ in range(WEEKS):
            action = space.sample() if turn.masks is None else _allowed(space, turn.masks.all(axis=0))
            turn = live.step(each_leaf(lambda each: np.array([each] * live.width), action))
    return repr(each_leaf(np.ndarray.tolist, (turn.observations, live.actions[:, -1]))), live.layers


def _allowed(space: Any, mask: Any) -> Any:
    """A wrapper with masks may refuse what they forbid."""
    if hasattr(space, "nvec") and len(mask) == space.nvec.sum():
        return space.sample(tuple(np.split(mask.astype(np.int8), np.cumsum(space.nvec)[:-1])))
    return space.sample(mask.astype(np.int8)) if len(mask) == getattr(space, "n", None) else space.sample()


def _state(layer: Any) -> dict[str, bytes]:
    state = {}
    for name, value in {} if is_container(layer) else vars(layer).items():
        if not (is_env(value) or name in ("batch", "_cached_spec") or name.endswith(("_space", "np_random"))):
            try:
                state[name] = pickle.dumps(value)
            except Exception:  # A function or the like, which holds no statistics.
                continue
    return state


def _cannot_freeze(view: View, places: list[int]) -> InputError:
    names = " or ".join(type(view.layers[place]).__name__ for place in places)
    return InputError(
        f"{names} carries something from one episode to the next that cannot be frozen. Give the wrapper an attribute "
        "`training = True`, and let it learn only while that is so: it is False for scoring."
    )
