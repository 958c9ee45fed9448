"""The environment that an agent was trained in, ready to be copied onto a task's own river and inflows."""

import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.agents.copying import Blueprint, members
from hydro_gym.agents.layers import descends, is_container, is_env, keeps_books, peel
from hydro_gym.agents.rehearsal import Rehearsal
from hydro_gym.agents.rig import Rig
from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.inflows.replay import Replay
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Observer
from hydro_gym.tasks import SUITE, Task, get_task


class Stack:
    """`layers` is a frozen copy, outermost first. Under a container come the layers of its first environment."""

    def __init__(self, env: Any, task: Task, stated: Sight) -> None:
        made = env if is_env(env) or not callable(env) else env()
        if isinstance(made, str):
            raise InputError(f"env takes the environment itself, with its wrappers: env=gym.make({made!r}).")
        if not is_env(made):
            raise InputError(f"env must be an environment, or a function that returns one; not {made!r:.80}.")
        inner, self._outer, self._container = list(peel(made)), None, None
        if is_container(inner[-1]):
            self._outer, self._container = Blueprint(inner), inner[-1]
            inner = _first_of_like(members(inner[-1]))
        self._inner, self._like = Blueprint(inner), inner[-1].batch
        self.task, self.sight = task, _sight(self._like, stated)
        _check_river(self._like.river, task)
        self.width = self._container.num_envs if self._container else self._like.lanes
        self.pinned: dict[int, list[str]] = {}  # attributes that are put back after every step, by their layer's place
        self._single_from = 0  # the place of the first layer under the container
        self.layers = self.rig(self.usual_year).layers
        self._single_from = next((k + 1 for k, layer in enumerate(self.layers) if is_container(layer)), 0)

    @property
    def usual_year(self) -> Replay:
        """One short episode, for trials."""
        known, river = self.task.known, self.task.river
        return Replay.of([known.series_mean if river.series else known.weekly_mean], river).priced(river)

    def width_from(self, top: int) -> int:
        """The episodes that run at once in the layers from `top` down."""
        return 1 if 0 < self._single_from <= top else self.width

    def rig(self, inflows: Replay, top: int = 0) -> Rig:
        """A copy of the layers from `top` down, on these episodes. Lanes to spare repeat them."""
        inflows = inflows[np.arange(self.width_from(top)) % len(inflows)]
        blocks = list(inflows) if self._container else [inflows]
        cascades = [Rehearsal(self.task, block, self.sight, self._like) for block in blocks]
        inners = [self._inner.build(cascade) for cascade in cascades]
        outer: list[Any] = [None] * self._single_from
        if self._outer and (top < self._single_from or not self._single_from):
            outer = self._outer.build(_container_like(self._container, [layers[0] for layers in inners]))
        copies = [[*outer, *inners[0]], *([*[None] * len(outer), *layers] for layers in inners[1:])]
        pins = []
        for place, layer in ((k, layer) for copy in copies for k, layer in enumerate(copy) if layer is not None):
            _freeze(layer)
            pins += [(layer, name, vars(self.layers[place])[name]) for name in self.pinned.get(place, ())]
        return Rig(copies[0][top:], cascades, pins)


def statistics_in(layer: Any) -> Iterator[tuple[str, Any]]:
    """Whatever a layer holds that is made like Gymnasium's `RunningMeanStd`, by its attribute."""
    for name, value in vars(layer).items():
        for each in value.values() if isinstance(value, dict) else [value]:
            if {"mean", "count"} <= getattr(each, "__dict__", {}).keys() and hasattr(each, "update"):
                yield name, each


def _ignore(*_: Any, **__: Any) -> None:
    pass


def _freeze(layer: Any) -> None:
    state = vars(layer)
    for switch in "_update_running_mean", "update_running_mean", "training":
        if state.get(switch) is True:
            state[switch] = False
    if state.get("render_mode") == "human":
        state["render_mode"] = None
    for _, statistics in statistics_in(layer):
        statistics.update = _ignore
    for value in state.values():
        if descends(value, "Module") and hasattr(value, "eval"):
            value.eval()


def _container_like(container: Any, envs: list[Any]) -> Any:
    makers: list[Any] = [lambda env=env: env for env in envs]
    if isinstance(container, gym.vector.VectorEnv):
        mode = getattr(container, "autoreset_mode", None)  # Gymnasium 1.0 has no choice.
        return gym.vector.SyncVectorEnv(makers, autoreset_mode=mode) if mode else gym.vector.SyncVectorEnv(makers)
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv(makers)


def _first_of_like(envs: list[list[Any]]) -> list[Any]:
    kinds = {
        (
            *(type(layer).__qualname__ for layer in layers if not keeps_books(layer)),
            str(layers[-1].batch.sight.labels),
        )
        for layers in envs
    }
    if len(kinds) > 1:
        raise InputError("The agent's environments differ in their wrappers or forecasts. Pass env=, with one kind.")
    return envs[0]


def _sight(cascade: EpisodeBatch, stated: Sight) -> Sight:
    """Another forecast may stand in the same columns."""
    if stated.forecast is None:
        return cascade.sight
    if not cascade.followed or stated[1:] not in (cascade.sight[1:], Sight()[1:]):
        raise InputError(
            f"The agent's environment shows the columns {list(cascade.sight.names)} of a forecast, and not "
            f"{list(stated.names)}. It brings its own: leave out the forecast arguments."
        )
    return cascade.sight._replace(forecast=stated.forecast)


def _check_river(river: River, task: Task) -> None:
    if river.sites == task.river.sites and Observer(river).names == Observer(task.river).names:
        return
    theirs = next((id for id in SUITE if get_task(id).river.sites == river.sites), None)
    fix = f"Pass task={theirs!r}" if theirs else "Pass task=hydro_gym.make_task(your_river)"
    said = f"The agent was trained for the river {river.name!r}, and {task.id} has another, {task.river.name!r}."
    if (len(river.dams), len(Observer(river).names)) != (len(task.river.dams), len(Observer(task.river).names)):
        raise InputError(f"{said} It was not trained for this task. {fix}.")
    warnings.warn(f"{said} {fix} to score it on its own.", InputWarning, stacklevel=5)
