"""Modules that a released manual named, or whose path a pickle of a public class holds, import from where they were."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "hydro_gym.bellman": "hydro_gym.policies.bellman",
    "hydro_gym.errors": "hydro_gym.base.errors",
    "hydro_gym.files": "hydro_gym.base.files",
    "hydro_gym.grid": "hydro_gym.policies.state_grid",
    "hydro_gym.observation": "hydro_gym.simulator.observation",
    "hydro_gym.plant": "hydro_gym.simulator.kernel_layout",
    "hydro_gym.protocol": "hydro_gym.evaluation.protocol",
    "hydro_gym.river": "hydro_gym.rivers.river",
    "hydro_gym.river_file": "hydro_gym.rivers.river_file",
    "hydro_gym.run": "hydro_gym.evaluation.run",
    "hydro_gym.shaping": "hydro_gym.episodes.shaping",
}


class _Forwarding:
    """A finder and a loader. Python asks it last, so it costs other imports nothing."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def keep() -> None:
    sys.meta_path.append(_Forwarding())
