"""A hydropower cascade as a Gymnasium environment: `gym.make("hydro_gym:HydroCascade-v0")`.

Importing the package registers the environments and does no more. The names below load when first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from hydro_gym import wrappers
    from hydro_gym.errors import InputError, InputWarning
    from hydro_gym.inflows import fit_model, load_model, read_record
    from hydro_gym.policies import Policy, load_policy
    from hydro_gym.river import River
    from hydro_gym.river_file import load_river
    from hydro_gym.run import Run, simulate

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "InputWarning",
    "Policy",
    "River",
    "Run",
    "fit_model",
    "load_model",
    "load_policy",
    "load_river",
    "read_record",
    "simulate",
    "wrappers",
]

_HOMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "Policy": "policies",
    "River": "river",
    "Run": "run",
    "fit_model": "inflows",
    "load_model": "inflows",
    "load_policy": "policies",
    "load_river": "river_file",
    "read_record": "inflows",
    "simulate": "run",
}


def __getattr__(name: str) -> Any:
    if name == "wrappers":
        return importlib.import_module("hydro_gym.wrappers")
    if name in _HOMES:
        return getattr(importlib.import_module(f"hydro_gym.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'hydro_gym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])


gymnasium.register(
    "HydroCascade-v0",
    entry_point="hydro_gym.env:HydroCascadeEnv",
    vector_entry_point="hydro_gym.vector:HydroCascadeVectorEnv",
)
