"""The environments of the tasks that change the standard task's inflows."""

from typing import Any

from hydro_gym.env import HydroCascadeEnv
from hydro_gym.forecast.catalogue import make_forecast
from hydro_gym.inflows.catalogue import model_for
from hydro_gym.inflows.model import InflowModel
from hydro_gym.river_file import load_river
from hydro_gym.supply import resolve_inflows
from hydro_gym.tasks import SUITE, task_id
from hydro_gym.vector import HydroCascadeVectorEnv


def make_env(*, task: str, **arguments: Any) -> HydroCascadeEnv:
    return _make(HydroCascadeEnv, task, **arguments)


def make_vector_env(num_envs: int = 1, *, task: str, **arguments: Any) -> HydroCascadeVectorEnv:
    return _make(HydroCascadeVectorEnv, task, num_envs=num_envs, **arguments)


make_env.metadata = HydroCascadeEnv.metadata  # type: ignore[attr-defined]  # Gymnasium reads the render modes here.


def _make(kind: Any, task: str, river: Any = None, inflows: Any = None, forecast: Any = None, **others: Any) -> Any:
    """Forecasts go by the model that the task's policies know, unless the caller brings a model of their own."""
    recipe = SUITE[task_id(task)]
    river = load_river(recipe.river if river is None else river)
    known = model_for(river, recipe.inflows)
    if inflows is None:
        inflows = known.scaled(recipe.water)
    elif isinstance(inflows := resolve_inflows(inflows, river), InflowModel):
        known = inflows
    forecast = None if forecast is None else make_forecast(forecast, known)
    env = kind(river=river, inflows=inflows, forecast=forecast, **others)
    env._cascade.model = known  # for a forecast that a wrapper adds later
    return env
