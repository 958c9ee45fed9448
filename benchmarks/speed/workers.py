"""One Dask worker against two on the 50-restart search, and what its units' times promise for many more."""

import heapq
import importlib.util
import statistics
import time
from typing import Any

import hydro_gym
from hydro_gym.base.cores import cores
from optimizers import catalogue
from optimizers.common.problem import Problem
from optimizers.jobs.cluster import Cluster
from optimizers.jobs.store import Tree
from optimizers.jobs.work import Leg, Unit, Work

METHOD = "linear-psr"
CHANGES = {"restarts": 50, "years": 120}  # to the quick budget, so that both timings take under a minute
TARGET = 1.7
PROJECTED_WORKERS = (16, 256)


def measure() -> dict[str, Any]:
    """Wall seconds on workers that have started and are warm. Their start is timed apart."""
    if importlib.util.find_spec("distributed") is None:
        return {"skipped": 'It needs the extra cluster: pip install ".[cluster]" in the clone.'}
    if cores() < 2:
        return {"skipped": "It needs two cores."}
    problem, settings = (
        Problem(hydro_gym.load_river(), hydro_gym.load_model()),
        catalogue.settings_for(METHOD, "quick", CHANGES),
    )
    one, two = (_search(workers, problem, settings) for workers in (1, 2))
    units = one["unit_seconds"]
    overhead = (one["seconds"] - sum(units)) / len(units)
    return {
        "search": {"method": METHOD, **CHANGES},
        "one_worker_seconds": one["seconds"],
        "two_workers_seconds": two["seconds"],
        "speed_up": one["seconds"] / two["seconds"],
        "target": TARGET,
        "two_workers_busy": sum(two["unit_seconds"]) / two["seconds"] / 2,  # High with a miss means contended cores.
        "same_policies": one["policies"] == two["policies"],
        "start_seconds": two["start_seconds"],
        "unit_seconds": units,
        "overhead_seconds_per_unit": overhead,
        "projection": [
            {
                "workers": workers,
                "one_search": projected_speed_up(units, overhead, workers),
                "fifty_searches": projected_speed_up(units * 50, overhead, workers),
            }
            for workers in PROJECTED_WORKERS
        ],
    }


def projected_speed_up(unit_seconds: list[float], overhead: float, workers: int) -> float:
    """Over one worker, where each unit goes to the first that is free, and overheads are paid one after another."""
    free_at, sent = [0.0] * workers, 0.0
    for seconds in unit_seconds:
        sent = max(sent, free_at[0]) + overhead
        heapq.heapreplace(free_at, sent + seconds)
    return (sum(unit_seconds) + overhead * len(unit_seconds)) / max(free_at)


def _timed_restart(problem: Problem, settings: Any, restart: int, leg: Leg) -> Tree:
    began = time.perf_counter()
    trained = catalogue.train_restart(METHOD, problem, settings, restart)
    return restart, time.perf_counter() - began, trained


def _search(workers: int, problem: Problem, settings: Any) -> dict[str, Any]:
    def restarts(count: int) -> list[Tree]:
        work, results = Work(cluster), list[Tree]()
        for restart in range(count):
            work.add(Unit(f"restart-{restart}", _timed_restart, (problem, settings, restart), results.append))
        work.finish()
        return sorted(results)

    began = time.perf_counter()
    with Cluster.local(workers) as cluster:
        restarts(workers)  # Each worker imports the package, loads its kernels and draws the inflows.
        warm = time.perf_counter()
        results = restarts(settings.restarts)
        seconds = time.perf_counter() - warm
    return {
        "seconds": seconds,
        "start_seconds": warm - began,
        "unit_seconds": [seconds for _, seconds, _ in results],
        "policies": [trained.policy.to_bytes() for _, _, trained in results],
    }


def text(result: dict[str, Any]) -> str:
    if "skipped" in result:
        return f"Workers were not timed. {result['skipped']}"
    search, units = result["search"], result["unit_seconds"]
    verdict = "meets" if result["speed_up"] >= result["target"] else "misses"
    lines = [
        f"Workers: {search['method']}, {search['restarts']} restarts on {search['years']} years",
        f"  one worker {result['one_worker_seconds']:.1f} s, two workers {result['two_workers_seconds']:.1f} s: "
        f"{result['speed_up']:.2f} times as fast, which {verdict} the target of {result['target']:g}",
        f"  the two were busy for {result['two_workers_busy']:.0%} of that time",
        f"  the policies are {'the same' if result['same_policies'] else 'DIFFERENT'}; "
        f"starting and warming two workers took {result['start_seconds']:.1f} s more",
        f"  a unit takes {statistics.median(units):.2f} s ({min(units):.2f} to {max(units):.2f}), "
        f"with an overhead of {1000 * result['overhead_seconds_per_unit']:.0f} ms",
        "  Projection from these unit times, not measured. Longer units would lose less to the overhead.",
    ]
    for row in result["projection"]:
        lines.append(
            f"    {row['workers']:>3} workers: {row['one_search']:.1f} times as fast on this search, "
            f"and {row['fifty_searches']:.1f} on fifty of them"
        )
    return "\n".join(lines)
