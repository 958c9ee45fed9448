"""What each wrapper that we know does to an observation and to an action, as NumPy arithmetic on a batch."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from hydro_gym import wrappers
from hydro_gym.dam_envs import HydroDamsEnv, HydroDamsVectorEnv
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.evaluation.wrapped.chain import Transform, Week, acting, seeing
from hydro_gym.evaluation.wrapped.layers import gives_masks, is_container, library, spaces_of
from hydro_gym.vector import HydroCascadeVectorEnv


def transforms_of(layers: Sequence[Any], forecast_columns: int) -> list[Transform | None]:
    """One for each layer, or None where we do not know all that it does."""
    pairs = zip(layers, [*layers[1:], None], strict=True)
    return [None if _altered(layer) else _known(layer, inner, forecast_columns) for layer, inner in pairs]


def _altered(layer: Any) -> bool:
    """Whether it has masks, or a method of its class was replaced."""
    methods = (key for key in vars(layer) if callable(getattr(type(layer), key, None)))
    return gives_masks(layer) or any(callable(vars(layer)[key]) for key in methods)


def _known(layer: Any, inner: Any, forecast_columns: int) -> Transform | None:
    """By the very class, since a subclass may do anything."""
    kind, vector = type(layer), wrappers.vector
    name = kind.__name__ if library(layer) in ("gymnasium", "stable_baselines3", "hydro_gym") else ""
    rewards = (gym.RewardWrapper, gym.vector.VectorRewardWrapper, gym.Wrapper, gym.vector.VectorWrapper)
    if kind in (HydroCascadeEnv, HydroCascadeVectorEnv, HydroDamsEnv, HydroDamsVectorEnv):
        hidden = 0 if layer.batch.shown else forecast_columns  # until `PSRForecast` adds them
        return replace(seeing(lambda plain: plain[..., :-hidden]), local=False) if hidden else Transform(local=False)
    if is_container(layer) or name.endswith("Reward") or any(_runs_as(layer, base) for base in rewards):
        return Transform()
    if kind in (wrappers.BrokenYearCost, vector.BrokenYearCost):
        return Transform()
    if kind is wrappers.PSRForecast:
        return Transform(lambda seen, week: _join([seen, week.plain[..., -forecast_columns:]], np.float32), local=False)
    if kind in (wrappers.StandardisedObservation, vector.StandardisedObservation):
        return seeing(layer.standardiser)
    if kind in (wrappers.MinimumFlowActions, vector.MinimumFlowActions):
        return Transform(act=lambda action, week: layer.ranges(action.astype(float), week.plain), local=False)
    if kind is wrappers.DictObservation:
        return seeing(lambda seen: {key: seen[..., k : k + 1] for k, key in enumerate(layer.observation_names)})
    if kind is wrappers.FlowActions:
        return acting(layer.rescale)
    if kind is wrappers.DiscreteActions:
        return acting(partial(looked_up, layer.actions))
    if name == "HydroVecEnv":
        return Transform() if layer.grid is None else acting(partial(looked_up, layer.grid))
    if name == "TimeLimit":
        return Transform(local=False, limit=layer._max_episode_steps)
    if name == "NormalizeObservation":
        return seeing(partial(_normalised, layer.obs_rms, layer.epsilon, np.inf))
    if name == "VecNormalize":
        return seeing(partial(_vec_normalised, layer)) if layer.norm_obs else Transform()
    if name in ("ClipAction", "RescaleAction", "RescaleObservation"):
        function = getattr(layer, "wrapper", layer).func
        return acting(function) if name.endswith("Action") else seeing(function)
    return _reshaping(name, layer, spaces_of(inner)[0]) if name else None


def looked_up(table: Any, rows: Any) -> Any:
    """`table[rows]`, also where those are the symbols of an export, which NumPy's indexing does not take."""
    return table[rows] if isinstance(rows, np.ndarray) else rows.rows_of(table)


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


def _reshaping(name: str, layer: Any, space: gym.Space[Any]) -> Transform | None:
    """The wrappers that join or stack arrays, over a `Box` or a `Dict` of them."""
    boxes: dict[Any, Any] = dict(space.items()) if isinstance(space, spaces.Dict) else {None: space}
    if not all(isinstance(box, spaces.Box) and box.shape for box in boxes.values()):
        return None
    dtype = spaces_of(layer)[0].dtype
    if name == "FlattenObservation":
        return seeing(lambda seen: _join(_flattened(space, seen), dtype))
    if name == "TimeAwareObservation":
        key = layer._saved_kwargs["dict_time_key"]

        def timed(seen: Any, week: Week) -> Any:
            time = (week.time / layer.max_timesteps).astype(np.float32) if layer.normalize_time else week.time
            both = {"obs": seen, "time": time} if None in boxes else {key: time, **seen}
            named = {"obs": space} if None in boxes else boxes
            whole = spaces.Dict({each: named.get(each, spaces.Box(0, 1)) for each in both})
            return _join(_flattened(whole, both), dtype) if layer.flatten else both

        return Transform(timed, timed=True, local=False) if getattr(space, "sort_keys", True) else None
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

    return Transform(see, memory=tuple(count * spaces.flatdim(box) for box in boxes.values()), timed=True, local=False)
