"""`hydro-gym speed`. Each part is a module with `measure(...)`, ready for JSON, and `text(result)`."""

import importlib
import inspect
import platform
from typing import Any

from benchmarks.output.progress import bar
from hydro_gym.base.cores import cores
from hydro_gym.base.errors import unknown
from hydro_gym.rivers.river_file import RiverLike, load_river

PARTS = {
    "steps": "Steps a second",
    "startup": "A new process, from import to first step",
    "learning": "PPO's time",
    "scaling": "Growth with size",
    "reading": "Reading a gauge file",
    "workers": "The 50-restart search on worker processes",
}


def measure(river: RiverLike, rounds: int, only: list[str] | None = None) -> dict[str, Any]:
    for name in only or ():
        if name not in PARTS:
            raise unknown("part", name, PARTS)
    given = {"river": load_river(river), "rounds": rounds}
    results: dict[str, Any] = {"machine": {"cores": cores(), "processor": platform.machine(), "rounds": rounds}}
    for name in only or PARTS:
        part = importlib.import_module(f"benchmarks.speed.{name}")
        wanted = inspect.signature(part.measure).parameters
        with bar(name):
            results[name] = part.measure(**{key: value for key, value in given.items() if key in wanted})
    return results


def speed_text(results: dict[str, Any]) -> str:
    return "\n\n".join(
        f"## {title}\n{importlib.import_module(f'benchmarks.speed.{name}').text(results[name])}"
        for name, title in PARTS.items()
        if name in results
    )
