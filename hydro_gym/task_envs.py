"""What `gym.make` calls for a task that changes the standard inflows, and for every twin for learning."""

from typing import Any

import gymnasium as gym

from hydro_gym import wrappers
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.inflows.catalogue import STANDARD, default_model, model_for
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.sources import resolve_inflows
from hydro_gym.rivers.river_file import load_river
from hydro_gym.tasks import TASKS, task_id
from hydro_gym.vector import HydroCascadeVectorEnv


def make_env(*, task: str, **arguments: Any) -> HydroCascadeEnv:
    return HydroCascadeEnv(**_arguments(task, **arguments))


def make_vector_env(num_envs: int = 1, *, task: str, **arguments: Any) -> HydroCascadeVectorEnv:
    return HydroCascadeVectorEnv(num_envs, **_arguments(task, **arguments))


def make_twin(**arguments: Any) -> gym.Env[Any, Any]:
    return wrappers.for_learning(make_env(**arguments))


def make_vector_twin(num_envs: int = 1, **arguments: Any) -> gym.vector.VectorEnv:
    return wrappers.vector.for_learning(make_vector_env(num_envs, **arguments))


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
