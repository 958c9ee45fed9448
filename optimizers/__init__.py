"""The methods that learn to run a river, one file each.

problem = Problem(hydro_gym.load_river(), hydro_gym.load_model(), seed=0)
policy = train("linear-psr", problem, settings_for("linear-psr", "quick"))
"""

import importlib.util
import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optimizers.catalogue import METHODS, settings_for, train
    from optimizers.common.dams_problem import DamsProblem
    from optimizers.common.problem import Problem
    from optimizers.jobs.cluster import Cluster
    from optimizers.jobs.store import Store

__all__ = ["METHODS", "Cluster", "DamsProblem", "Problem", "Store", "settings_for", "train"]

# A user's own folder of this name joins ours, in the order of Python's path.
__path__ = list(dict.fromkeys([*pkgutil.extend_path([], __name__), *__path__]))


def __getattr__(name: str) -> Any:
    """These names load when first used, so that the command line starts without Numba."""
    if name not in __all__ or importlib.util.find_spec(f"optimizers.{name}"):  # such as a user's optimizers/train.py
        raise AttributeError(f"module 'optimizers' has no attribute {name!r}")
    homes = {"Cluster": "jobs.cluster", "Store": "jobs.store"}
    homes |= {"Problem": "common.problem", "DamsProblem": "common.dams_problem"}
    return getattr(importlib.import_module(f"optimizers.{homes.get(name, 'catalogue')}"), name)
