"""What `gym.make` calls for the dams, for a task that changes the standard inflows, and for every twin."""

from typing import Any

import gymnasium as gym

from hydro_gym import wrappers
from hydro_gym.dam_envs import HydroDamsEnv, HydroDamsVectorEnv
from hydro_gym.dams.inflow_years import DamReplay
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.inflows.catalogue import STANDARD, default_model, model_for
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.inflows.sources import resolve_inflows
from hydro_gym.rivers.river_file import load_river
from hydro_gym.tasks import TASKS, DamsTask, Task, task_id
from hydro_gym.vector import HydroCascadeVectorEnv


def make_env(*, task: str, **arguments: Any) -> HydroCascadeEnv:
    if dams := TASKS[task_id(task)].dams:
        return HydroDamsEnv(dams=arguments.pop("dams", dams), **arguments)
    return HydroCascadeEnv(**_arguments(task, **arguments))


def make_vector_env(num_envs: int = 1, *, task: str, **arguments: Any) -> HydroCascadeVectorEnv:
    if dams := TASKS[task_id(task)].dams:
        return HydroDamsVectorEnv(num_envs, dams=arguments.pop("dams", dams), **arguments)
    return HydroCascadeVectorEnv(num_envs, **_arguments(task, **arguments))


def make_twin(**arguments: Any) -> gym.Env[Any, Any]:
    return wrappers.for_learning(make_env(**arguments))


def make_vector_twin(num_envs: int = 1, **arguments: Any) -> gym.vector.VectorEnv:
    return wrappers.vector.for_learning(make_vector_env(num_envs, **arguments))


def plain_env(task: Task, sight: Sight) -> HydroCascadeEnv:
    """Any task's environment, on the inflows that its policies know."""
    if isinstance(task, DamsTask):
        return HydroDamsEnv(dams=task.dams, forecast=sight.forecast)
    return HydroCascadeEnv(river=task.river, inflows=task.known, **sight.arguments)


def replaying_envs(task: Task, episodes: Replay, sight: Sight) -> HydroCascadeVectorEnv:
    """One for each of `episodes`, which are a part from `task.by_river`."""
    if isinstance(task, DamsTask):
        assert isinstance(episodes, DamReplay)
        return HydroDamsVectorEnv(len(episodes), dams=episodes.dam, inflows=episodes, forecast=sight.forecast)
    return HydroCascadeVectorEnv(
        len(episodes), river=task.river, inflows=episodes, forecast_model=task.known, **sight.arguments
    )


# Gymnasium reads the render modes here.
make_env.metadata = make_twin.metadata = HydroCascadeEnv.metadata  # type: ignore[attr-defined]


def _arguments(task: str, river: Any = None, inflows: Any = None, **others: Any) -> dict[str, Any]:
    """Forecasts go by the model that the task's policies know, unless the caller brings a model of their own."""
    recipe = TASKS[task_id(task)]
    river = load_river(recipe.river if river is None else river)
    # A task that has its river's default inflows has those of any river that takes its place.
    own = recipe.inflows == (load_river(recipe.river).inflow_model or STANDARD)
    known = default_model(river) if own else model_for(river, recipe.inflows)
    if inflows is None:
        inflows = (model_for(river, None) if own else known).scaled(recipe.water)
    elif isinstance(inflows := resolve_inflows(inflows, river), InflowModel):
        known = inflows
    return {"river": river, "inflows": inflows, "forecast_model": known, **others}
