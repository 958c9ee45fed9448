"""A hydropower cascade as a Gymnasium environment: `gym.make("hydro_gym:HydroCascade-v0")`.

Importing the package registers the environments and does no more. The names below load when first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from hydro_gym import dams, datasets, wrappers
    from hydro_gym.base.errors import InputError, InputWarning
    from hydro_gym.evaluation.export import export_onnx
    from hydro_gym.evaluation.operators import against_operators
    from hydro_gym.evaluation.protocol import Evaluation, evaluate
    from hydro_gym.evaluation.run import Run
    from hydro_gym.evaluation.simulation import simulate
    from hydro_gym.inflows import fit_model, load_model, read_record
    from hydro_gym.policies import Policy, load_policy
    from hydro_gym.records import read_operations
    from hydro_gym.rivers.river import River
    from hydro_gym.rivers.river_file import load_river
    from hydro_gym.tasks import Task, get_task, make_task

__version__ = "0.2.0"

__all__ = [
    "Evaluation",
    "InputError",
    "InputWarning",
    "Policy",
    "River",
    "Run",
    "Task",
    "against_operators",
    "dams",
    "datasets",
    "evaluate",
    "export_onnx",
    "fit_model",
    "get_task",
    "load_model",
    "load_policy",
    "load_river",
    "make_task",
    "read_operations",
    "read_record",
    "simulate",
    "wrappers",
]

_HOMES = {
    "Evaluation": "evaluation.protocol",
    "InputError": "base.errors",
    "InputWarning": "base.errors",
    "Policy": "policies",
    "River": "rivers.river",
    "Run": "evaluation.run",
    "Task": "tasks",
    "against_operators": "evaluation.operators",
    "evaluate": "evaluation.protocol",
    "export_onnx": "evaluation.export",
    "fit_model": "inflows",
    "get_task": "tasks",
    "load_model": "inflows",
    "load_policy": "policies",
    "load_river": "rivers.river_file",
    "make_task": "tasks",
    "read_operations": "records",
    "read_record": "inflows",
    "simulate": "evaluation.simulation",
}


def __getattr__(name: str) -> Any:
    if name in ("dams", "datasets", "wrappers"):
        return importlib.import_module(f"hydro_gym.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"hydro_gym.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'hydro_gym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])


def _register() -> None:
    """The suite, and each task's twin for learning. `hydro_gym.tasks` describes them, but is too heavy to import."""
    plain = "hydro_gym.env:HydroCascadeEnv", "hydro_gym.vector:HydroCascadeVectorEnv"
    by_task = "hydro_gym.task_envs:make_env", "hydro_gym.task_envs:make_vector_env"
    for id, (single, vector), kwargs in [
        ("HydroCascade-v0", plain, {}),
        ("HydroSingle-v0", plain, {"river": "single"}),
        ("HydroCascadeSnowpack-v0", by_task, {"task": "HydroCascadeSnowpack-v0"}),
        ("HydroCascadeDry-v0", by_task, {"task": "HydroCascadeDry-v0"}),
        ("HydroCascadeLarge-v0", plain, {"river": "branched"}),
        ("HydroWaitaki-v1", plain, {"river": "waitaki-v1"}),
        ("HydroNewZealand-v1", plain, {"river": "new-zealand-v1"}),
        ("HydroDams-v0", by_task, {"task": "HydroDams-v0"}),
        ("HydroDamsUnseen-v0", by_task, {"task": "HydroDamsUnseen-v0"}),
        ("HydroWaitaki-v0", plain, {"river": "waitaki"}),
        ("HydroNewZealand-v0", plain, {"river": "new-zealand"}),
    ]:
        gymnasium.register(id, entry_point=single, vector_entry_point=vector, kwargs=kwargs)
        gymnasium.register(
            id.replace("-v", "Shaped-v"),
            entry_point="hydro_gym.task_envs:make_twin",
            vector_entry_point="hydro_gym.task_envs:make_vector_twin",
            kwargs={"task": id},
        )


_register()
