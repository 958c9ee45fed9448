"""What a model's spaces and saved state show of the environment that it was trained in."""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym import wrappers
from hydro_gym.agents.layers import descends, spaces_of
from hydro_gym.agents.stack import Stack, statistics_in
from hydro_gym.agents.stages import Stage
from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.episodes.space_marks import marks_of
from hydro_gym.simulator.observation import SEASON_SIZE, SEASONS, Observer
from hydro_gym.tasks import SUITE, Task

PASS_ENV = "Pass env=, the environment that it was trained in with all its wrappers, or a function that makes it"
MODULE_NEEDS_ENV = f"A torch module does not say what it sees. {PASS_ENV}."
_PASS_NORMALISER = "pass env=VecNormalize.load(its saved statistics, DummyVecEnv([lambda: gym.make(...)]))"


def environment_of(model: Any, task: Task, stated: Sight) -> gym.Env[Any, Any]:
    """For a model that comes without one: the plain task, if nothing shows a wrapper but one that its spaces define."""
    seen, actions = marks_of(model.observation_space), marks_of(model.action_space)
    if "StandardisedObservation" in seen.get("wrappers", ()):
        twin = f"hydro_gym:{task.id.replace('-v', 'Shaped-v')}" if task.id in SUITE else "..."
        shown = "".join(f", {key}={seen[key]!r}" for key, usual in Sight().labels.items() if seen[key] != usual)
        raise InputError(f'The model was trained on a twin for learning. {PASS_ENV}: env=gym.make("{twin}"{shown}).')
    if actions and not seen:
        raise InputError(f"The model's observations are not in our space, so a wrapper changed them. {PASS_ENV}.")
    sight = _sight_of(model.observation_space, task, stated)
    env: gym.Env[Any, Any] = HydroCascadeEnv(river=task.river, inflows=task.known, **sight.arguments)
    if isinstance(model.action_space, gym.spaces.Discrete):
        levels = round(int(model.action_space.n) ** (1 / len(task.river.dams)))
        env = wrappers.DiscreteActions(env, max(levels, 2))
    elif model.action_space != env.action_space and isinstance(model.action_space, gym.spaces.Box):
        box = model.action_space
        stretched = not seen and box.shape == env.action_space.shape and box.is_bounded()
        env = gym.wrappers.RescaleAction(env, box.low, box.high) if stretched else wrappers.FlowActions(env)
    if model.action_space != env.action_space or (seen and actions != marks_of(env.action_space)):
        raise InputError(f"The model's actions, {model.action_space}, show that a wrapper changed them. {PASS_ENV}.")
    if not hasattr(model, "_last_obs") or (not seen and env is not env.unwrapped):
        _warn(f"Nothing in this model shows which wrappers it had, so it is scored in {env}. {PASS_ENV}, to be sure.")
    return env


def _sight_of(space: gym.Space[Any], task: Task, stated: Sight) -> Sight:
    """A model that was saved before spaces had marks is taken as it was then: one more column is the PSR's."""
    marks, sight = marks_of(space), stated
    if marks:
        sight = Sight(stated.forecast or marks["forecast"], marks["forecast_horizon"], marks["forecast_spread"])
        if sight.forecast == "own":
            raise InputError(f"The model was trained with a forecast of your own. {PASS_ENV}.")
    elif stated.forecast is None and space == Observer(task.river, Sight("psr").names).space():
        _warn("The model does not say which forecast it saw, and is given the PSR's. Pass forecast= to say which.")
        sight = Sight("psr")
    if space == Observer(task.river, sight.names).space():
        return sight
    if marks.get("river", task.river.name) != task.river.name:
        raise InputError(f"The model has the river {marks['river']!r}, and was not trained for this task. Pass task=.")
    raise InputError(
        f"The model's observations, {space!s:.120}, are not those of {task.id}, so a wrapper changed them or it was "
        f"not trained for this task. {PASS_ENV}."
    )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=6)


def _in_season(observations: Any) -> bool:
    """Whether all these (n, values) begin with the waves of some week, as plain ones do."""
    if not isinstance(observations, np.ndarray) or observations.ndim != 2 or observations.shape[1] < SEASON_SIZE:
        return False
    return bool(np.abs(observations[:, None, :SEASON_SIZE] - SEASONS).max(axis=2).min(axis=1).max() < 1e-5)


def _check_last_seen(model: Any, stack: Stack) -> None:
    """A model keeps the last observations of its training, which must be such as the environment gives."""
    last, original = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    changed = False
    if isinstance(last, np.ndarray) and last.shape[1:] == model.observation_space.shape:
        seen = stack.rig(stack.usual_year).wander(5)
        outside = len(stack.layers) == 1 and not all(row in model.observation_space for row in last)
        changed = outside or (all(map(_in_season, seen)) and not _in_season(last))
    if original is not None and descends(model, "OnPolicyAlgorithm"):  # Those keep originals under VecNormalize alone.
        changed |= not _in_season(last) and not any(descends(layer, "VecNormalize") for layer in stack.layers)
    if changed:
        raise InputError(
            "The model's saved state shows that its observations were normalised or otherwise changed in training, by "
            f"a wrapper that is not at hand. {PASS_ENV}. For VecNormalize, {_PASS_NORMALISER}."
        )


def check_model(model: Any, stack: Stack) -> None:
    """Refuse an environment that the model cannot have been trained in."""
    theirs, ours = (model.observation_space, model.action_space), spaces_of(stack.layers[0])
    for what, space, given in zip(("observations", "actions"), theirs, ours, strict=True):
        made_by = [marks.get("wrappers", ()) for marks in map(marks_of, (space, given)) if marks]
        if space != given or (len(made_by) == 2 and made_by[0] != made_by[1]):
            said = (
                f"{each!s:.100}{''.join(f' by {name}' for name in marks_of(each).get('wrappers', ()))}"
                for each in (space, given)
            )
            raise InputError("The model's {} are {}, but the environment's are {}. {}.".format(what, *said, PASS_ENV))
    _check_last_seen(model, stack)


def check_statistics(agent: Any, stack: Stack, stages: list[Stage]) -> None:
    """Refuse statistics that have seen no more than a reset or two: a new wrapper's, and not the trained one's."""
    for place, (layer, stage) in enumerate(zip(stack.layers, stages, strict=True)):
        few = 2 * stack.width_from(place) + 1
        if (stage.see or not stage.exact) and getattr(agent, "num_timesteps", np.inf) > 3 * stack.width:
            for name, statistics in statistics_in(layer):
                if name not in ("ret_rms", "return_rms") and np.max(statistics.count) < few:
                    raise InputError(
                        f"{type(layer).__name__}.{name} is empty: this is a new wrapper, and the agent was trained "
                        "with another's statistics. Pass env=, the very environment that it was trained in, or load "
                        f"the saved statistics into the new one. For VecNormalize, {_PASS_NORMALISER}."
                    )
