"""What each layer does to an observation and to an action, as arithmetic on a batch or on a `Traced` value."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from hydro_gym import wrappers
from hydro_gym.agents.layers import descends, is_container, library, spaces_of
from hydro_gym.agents.traced import looked_up, traceable
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.vector import HydroCascadeVectorEnv


@dataclass
class Week:
    """What a stage may read beside its input."""

    plain: Any  # the observation of the bare environment, with any forecast
    time: Any  # (…, 1): the steps since the wrappers were last reset
    recalled: list[Any]  # what each stage with a memory left last week, in their order
    kept: list[Any]  # what they leave now


@dataclass(frozen=True)
class Stage:
    see: Callable[[Any, Week], Any] | None = None
    act: Callable[[Any, Week], Any] | None = None
    memory: tuple[int, ...] = ()  # the length of each array that it keeps
    timed: bool = False  # whether it reads `Week.time`
    local: bool = True  # whether it needs its input alone, and not `Week`
    limit: int | None = None  # the steps after which it has the wrappers reset
    exact: bool = True  # whether it is known to be all that the layer does; if not, it may only be traced and checked


def stage_of(layer: Any, inner: Any, forecast_columns: int) -> Stage:
    """`inner` is the layer that it wraps."""
    stage = _known(layer, inner, forecast_columns) or _guessed(layer, inner)
    patched = any(callable(value) and callable(getattr(type(layer), key, None)) for key, value in vars(layer).items())
    return replace(stage, exact=False) if patched else stage


def _seeing(function: Callable[[Any], Any]) -> Stage:
    return Stage(see=lambda observation, _: function(observation))


def _acting(function: Callable[[Any], Any]) -> Stage:
    return Stage(act=lambda action, _: function(action))


def _known(layer: Any, inner: Any, forecast_columns: int) -> Stage | None:
    """By the very class, since a subclass may do anything."""
    kind, vector = type(layer), wrappers.vector
    name = kind.__name__ if library(layer) in ("gymnasium", "stable_baselines3", "hydro_gym") else ""
    rewards = (gym.RewardWrapper, gym.vector.VectorRewardWrapper, gym.Wrapper, gym.vector.VectorWrapper)
    if kind in (HydroCascadeEnv, HydroCascadeVectorEnv):
        hidden = 0 if layer.batch.shown else forecast_columns  # until `PSRForecast` adds them
        return replace(_seeing(lambda plain: plain[..., :-hidden]), local=False) if hidden else Stage(local=False)
    if is_container(layer) or name.endswith("Reward") or any(_runs_as(layer, base) for base in rewards):
        return Stage()
    if kind is wrappers.PSRForecast:
        return Stage(lambda seen, week: _join([seen, week.plain[..., -forecast_columns:]], np.float32), local=False)
    if kind in (wrappers.StandardisedObservation, vector.StandardisedObservation):
        return _seeing(layer.standardiser)
    if kind in (wrappers.MinimumFlowActions, vector.MinimumFlowActions):
        return Stage(act=lambda action, week: layer.ranges(action.astype(float), week.plain), local=False)
    if kind is wrappers.DictObservation:
        return _seeing(lambda seen: {key: seen[..., k : k + 1] for k, key in enumerate(layer.observation_names)})
    if kind is wrappers.FlowActions:
        return _acting(layer.rescale)
    if kind is wrappers.DiscreteActions:
        return _acting(partial(looked_up, layer.actions))
    if name == "HydroVecEnv":
        return Stage() if layer.grid is None else _acting(partial(looked_up, layer.grid))
    if name == "TimeLimit":
        return Stage(local=False, limit=layer._max_episode_steps)
    if name == "NormalizeObservation":
        return _seeing(partial(_normalised, layer.obs_rms, layer.epsilon, np.inf))
    if name == "VecNormalize":
        return _seeing(partial(_vec_normalised, layer)) if layer.norm_obs else Stage()
    if name in ("ClipAction", "RescaleAction", "RescaleObservation"):
        function = getattr(layer, "wrapper", layer).func
        return _acting(function) if name.endswith("Action") else _seeing(function)
    return _reshaping(name, layer, spaces_of(inner)[0]) if name else None


def _runs_as(layer: Any, base: type) -> bool:
    return isinstance(layer, base) and all(getattr(type(layer), m) is getattr(base, m) for m in ("step", "reset"))


def _normalised(statistics: Any, epsilon: float, most: float, seen: Any) -> Any:
    return np.clip((seen - statistics.mean) / np.sqrt(statistics.var + epsilon), -most, most).astype(np.float32)


def _vec_normalised(layer: Any, seen: Any) -> Any:
    if not isinstance(seen, dict):
        return _normalised(layer.obs_rms, layer.epsilon, layer.clip_obs, seen)
    keys = layer.norm_obs_keys
    return seen | {key: _normalised(layer.obs_rms[key], layer.epsilon, layer.clip_obs, seen[key]) for key in keys}


def _join(parts: list[Any], dtype: Any) -> Any:
    return np.concatenate(parts, axis=-1).astype(dtype)


def _flattened(space: gym.Space[Any], seen: Any) -> list[Any]:
    """The vectors that `gymnasium.spaces.flatten` joins."""
    if isinstance(space, spaces.Dict):
        return [vector for key, inner in space.items() for vector in _flattened(inner, seen[key])]
    assert space.shape
    return [seen.reshape(*seen.shape[: -len(space.shape)], -1) if len(space.shape) > 1 else seen]


def _reshaping(name: str, layer: Any, space: gym.Space[Any]) -> Stage | None:
    """The wrappers that join or stack arrays, over a `Box` or a `Dict` of them."""
    boxes: dict[Any, Any] = dict(space.items()) if isinstance(space, spaces.Dict) else {None: space}
    if not all(isinstance(box, spaces.Box) and box.shape for box in boxes.values()):
        return None
    dtype = spaces_of(layer)[0].dtype
    if name == "FlattenObservation":
        return _seeing(lambda seen: _join(_flattened(space, seen), dtype))
    if name == "TimeAwareObservation":
        key = layer._saved_kwargs["dict_time_key"]

        def timed(seen: Any, week: Week) -> Any:
            time = (week.time / layer.max_timesteps).astype(np.float32) if layer.normalize_time else week.time
            both = {"obs": seen, "time": time} if None in boxes else {key: time, **seen}
            named = {"obs": space} if None in boxes else boxes
            whole = spaces.Dict({each: named.get(each, spaces.Box(0, 1)) for each in both})
            return _join(_flattened(whole, both), dtype) if layer.flatten else both

        return Stage(timed, timed=True, local=False) if getattr(space, "sort_keys", True) else None
    if name not in ("FrameStackObservation", "VecFrameStack") or any(len(b.shape or ()) > 1 for b in boxes.values()):
        return None
    count = layer.stacked_obs.n_stack if name == "VecFrameStack" else layer.stack_size
    padding = "zero" if name == "VecFrameStack" else layer.padding_type

    def stacked(key: str | None, seen: Any, week: Week) -> Any:
        size, pad = seen.shape[-1], seen if padding == "reset" else np.zeros(seen.shape[-1], np.float32)
        if padding != "reset" and name != "VecFrameStack":
            pad = layer.padding_value if key is None else layer.padding_value[key]
        earlier = np.where(week.time == 0, np.concatenate([pad] * count, axis=-1), week.recalled[len(week.kept)])
        week.kept.append(frames := _join([earlier[..., size:], seen], boxes[key].dtype))
        return frames if name == "VecFrameStack" else frames.reshape(*frames.shape[:-1], count, size)

    def see(seen: Any, week: Week) -> Any:
        return stacked(None, seen, week) if None in boxes else {key: stacked(key, seen[key], week) for key in boxes}

    return Stage(see, memory=tuple(count * spaces.flatdim(box) for box in boxes.values()), timed=True, local=False)


def _guessed(layer: Any, inner: Any) -> Stage:
    """A stranger's layer, by its `observation` or `action` method. One with neither is taken to change nothing."""
    if inner is None:
        return Stage(local=False, exact=False)
    single = getattr(layer, "wrapper", None) if library(layer) == "gymnasium" else None  # of a vectorised wrapper
    source, see, act = single or layer, None, None
    if isinstance(source, gym.ObservationWrapper) or descends(source, "VectorObservationWrapper"):
        see = traceable(source, "observation", spaces_of(inner)[0])
    if isinstance(source, gym.ActionWrapper) or descends(source, "VectorActionWrapper"):
        act = traceable(source, "action", spaces_of(layer)[1])
    return Stage(see and _seeing(see).see, act and _acting(act).act, local=False, exact=False)
