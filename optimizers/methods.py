"""Every method by name, and the one way to run any of them."""

import dataclasses
import importlib
import math
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import msgspec
from threadpoolctl import threadpool_limits

import hydro_gym
from hydro_gym.errors import InputError, unknown
from hydro_gym.policies import Policy
from hydro_gym.rollout import cores
from optimizers.problem import Problem
from optimizers.training import Log, Trained, best_of


class Method(NamedTuple):
    module: str  # in this package, imported when needed
    summary: str
    changes: Mapping[str, Any] = {}  # to the module's settings


METHODS = {
    "rule": Method("rule", "an operator's guide curves"),
    "linear": Method("block_search", "the paper's linear policy, by block search", {"forecast": False}),
    "linear-psr": Method("block_search", "the same with the PSR forecast"),
    "cma-psr": Method("cma_search", "that policy by CMA-ES"),
    "ppo": Method("ppo", "Stable-Baselines3's PPO"),
    "dp": Method("dp", "the paper's dynamic programme"),
    "sdp": Method("sdp", "stochastic dynamic programming on interpolated values"),
    "mpc": Method("mpc", "a linear programme each week, on the forecast"),
    "champion": Method("champion", "a network trained by gradients through the simulator"),
    "champion-strict": Method("champion", "the same under heavier penalties", {"strictness": 30.0}),
}
BUDGETS = ("quick", "full")
VALIDATION_EPISODES = {"quick": 100, "full": 400}


def _module(name: str) -> Any:
    if name not in METHODS:
        raise unknown("method", name, METHODS)
    return importlib.import_module(f"optimizers.{METHODS[name].module}")


def settings_for(name: str, budget: str = "quick", changes: Mapping[str, Any] | None = None) -> Any:
    """A method's settings at a budget, with `changes` to them. A change may be text, as typed on a command line."""
    budgets = _module(name).BUDGETS
    if budget not in budgets:
        raise unknown("budget", budget, BUDGETS)
    values = {**dataclasses.asdict(budgets[budget]), **METHODS[name].changes}
    for key, given in (changes or {}).items():
        if key not in values:
            raise unknown(f"setting of {name}", key, values)
        kind = type(values[key])
        try:
            value = values[key] = msgspec.convert(given, kind, strict=False)
        except msgspec.ValidationError:
            raise InputError(f"The setting {key} must be of the type {kind.__name__}, not {given!r}.") from None
        may_be_zero = kind is bool or any(getattr(each, key) == 0 for each in budgets.values())
        if not (math.isfinite(value) and (value > 0 or (value == 0 and may_be_zero))):
            raise InputError(f"The setting {key} must be a positive number, not {given!r}.")
    return type(budgets[budget])(**values)


def train_restart(
    name: str, problem: Problem, settings: Any, restart: int, progress: Callable[[float], None] = lambda _: None
) -> Trained:
    """The unit of work: one restart on one core. Its result depends on its arguments alone."""
    return _module(name).train(problem, settings, Log(problem, restart, progress))


def train(
    name: str,
    problem: Problem,
    settings: Any = None,
    *,
    threads: int | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Policy:
    """Train a method, by default at the quick budget. The policy's `about` has the settings and the learning curve.

    Restarts share `threads` (by default, every core), which changes no result. `progress` gets the share done.
    """
    settings = settings or settings_for(name)
    if name == "cma-psr" and not settings.evaluations:
        budget = "quick" if settings.years < settings_for(name, "full").years else "full"
        rival = settings_for("linear-psr", budget, {"years": settings.years})
        rival = train("linear-psr", problem, rival, threads=threads, progress=lambda share: progress(share / 2))
        settings, whole = matched(settings, rival), progress
        progress = lambda share: whole((1 + share) / 2)  # noqa: E731

    with threadpool_limits(1):  # Restarts fill the cores, and sums then come out the same on any machine's count.
        trained = best_of(_run_restarts(name, problem, settings, threads or cores(), progress))
    weeks, seconds, scores = map(list, zip(*trained.history, strict=True))
    return trained.policy.described(
        method=name,
        settings=dataclasses.asdict(settings),
        seed=problem.seed,
        inflows=problem.model.source,
        validation_score=trained.score,
        history={"weeks": weeks, "scores": scores},
        timings={"seconds": seconds},
        hydro_gym=hydro_gym.__version__,
    )


def matched(settings: Any, rival: Policy) -> Any:
    """`cma-psr`'s settings, with as many evaluations as block search spent on `rival`."""
    evaluations = rival.about["history"]["weeks"][-1] // (rival.about["settings"]["years"] * 52)
    return dataclasses.replace(settings, evaluations=evaluations)


class _Stopped(Exception):
    pass


def _run_restarts(
    name: str, problem: Problem, settings: Any, threads: int, progress: Callable[[float], None]
) -> list[Trained]:
    shares, stop = [0.0] * getattr(settings, "restarts", 1), threading.Event()

    def run(restart: int) -> Trained:
        def report(share: float) -> None:
            if stop.is_set():
                raise _Stopped
            shares[restart] = share
            progress(sum(shares) / len(shares))

        trained = train_restart(name, problem, settings, restart, report)
        report(1.0)
        return trained

    if min(threads, len(shares)) == 1:
        return [run(restart) for restart in range(len(shares))]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(run, range(len(shares))))
    finally:  # After Ctrl-C or an error, the other threads end at their next report.
        stop.set()
        pool.shutdown(cancel_futures=True)
