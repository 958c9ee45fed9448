"""How time and memory grow at ten times the size."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import msgspec
import numpy as np

from benchmarks.output.text import table
from benchmarks.speed.steps import OURS, rollout, vector
from benchmarks.speed.timing import Contender, interleave
from hydro_gym.base.files import MEGABYTE
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import load_river


def _chain(sites: int) -> River:
    """That many copies of the teaching river's site, one below another."""
    single, replace = load_river("single"), msgspec.structs.replace
    below = [f"S{i + 1}" if i + 1 < sites else None for i in range(sites)]
    chain = tuple(replace(single.sites[0], name=f"S{i}", flows_to=below[i], share=1 / sites) for i in range(sites))
    return replace(single, sites=chain, constraints=())


def _peak_megabytes(make: Callable[[], Contender]) -> float:
    """Of building and running. Kernels allocate nothing, so NumPy's arrays and Python's objects are all of it."""
    tracemalloc.start()
    try:
        make()()
        return tracemalloc.get_traced_memory()[1] / MEGABYTE
    finally:
        tracemalloc.stop()


def measure(river: River, rounds: int) -> dict[str, Any]:
    cases: dict[str, tuple[int, Callable[[int], Contender]]] = {
        "environments": (4096, lambda n: vector(gym.make_vec(OURS, n, river=river, forecast="psr"))),
        "policies": (64, lambda n: rollout(river, policies=n, repeats=1)),
        "years": (2000, lambda n: rollout(river, years=n, repeats=1)),
        "sites": (10, lambda n: vector(gym.make_vec(OURS, 256, river=_chain(n)))),
    }
    result = {}
    for name, (size, make) in cases.items():
        rates = interleave({"small": make(size), "large": make(10 * size)}, max(rounds // 5, 1))
        small, large = (_peak_megabytes(lambda n=n, make=make: make(n)) for n in (size, 10 * size))  # type: ignore[misc]
        more_steps = 1 if name == "sites" else 10
        time_ratio = float(np.median(more_steps * rates["small"] / rates["large"]))
        result[name] = {"size": size, "megabytes": small, "time_ratio": time_ratio, "memory_ratio": large / small}
    return result


def text(result: dict[str, Any]) -> str:
    rows = [
        [f"{each['size']:,} {name}", *(f"{each[key]:.1f}" for key in ("megabytes", "time_ratio", "memory_ratio"))]
        for name, each in result.items()
    ]
    return table([["", "peak MB", "time at ten times", "memory at ten times"], *rows])
