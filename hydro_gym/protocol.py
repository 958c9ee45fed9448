"""The protocol: one way to score any policy on a task, on the same inflows for everyone."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hydro_gym.actors import Actor, as_actor
from hydro_gym.anchors import shipped_anchors
from hydro_gym.errors import InputError, whole_number
from hydro_gym.files import PathLike
from hydro_gym.forecast.catalogue import make_forecast
from hydro_gym.policies import load_policy
from hydro_gym.run import Run, replay_weeks
from hydro_gym.statistics import mean_interval
from hydro_gym.tasks import PROTOCOL, STANDARD, Seed, Task, TaskLike, get_task
from hydro_gym.units import WEEKS, Array

__all__ = ["Evaluation", "evaluate"]

BLOCK = 500
"""The episodes that run side by side."""

PROFILED = 50
"""The first episodes, from which the yearly profile is taken."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy's result on a task. Scores, energy and cost are in GWh a year."""

    task: str
    protocol: int
    score: float
    interval: tuple[float, float]  # 95%, for the score on endless episodes
    normalised: float | None  # 0 for `rule` and 100 for the bound; None off the suite's public inflows
    energy: float
    cost: float
    years: int  # in all
    share_broken: float  # of the years, by any constraint
    constraints: dict[str, dict[str, Any]]  # the columns of the paper's Table 1, by constraint
    scores: Array = dataclasses.field(repr=False)  # by episode: subtract two policies' to pair them
    profile: dict[str, Array] = dataclasses.field(repr=False)  # by week, the 10%, 50% and 90% quantiles (3, 52)

    @property
    def episodes(self) -> int:
        return len(self.scores)

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        profile = {name: values.tolist() for name, values in self.profile.items()}
        return {**vars(self), "interval": list(self.interval), "scores": self.scores.tolist(), "profile": profile}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Evaluation":
        profile = {name: np.array(values) for name, values in content["profile"].items()}
        interval, scores = tuple(content["interval"]), np.array(content["scores"])
        return dataclasses.replace(cls(**content), interval=interval, scores=scores, profile=profile)

    def __str__(self) -> str:
        low, high = self.interval
        return (
            f"{self.task}: {self.score:,.1f} GWh a year (95% interval {low:,.1f} to {high:,.1f}) on {self.episodes:,} "
            f"episodes{'' if self.normalised is None else f', normalised {self.normalised:.1f}'}."
        )


def evaluate(
    policy: Any,
    task: TaskLike = STANDARD,
    *,
    seed: Seed = None,
    episodes: int | None = None,
    forecast: str | None = None,
    batched: bool = False,
) -> Evaluation:
    """Score a policy on a task's test inflows, or on the first `episodes` of them, or on those of a private `seed`.

    `policy` is a `Policy`, a shipped name, the path of a policy file or an ONNX model, a live Stable-Baselines3 model,
    or any callable from an observation to an action. A callable runs one episode after another, and its `reset()`, if
    it has one, is called before each. With `batched` it gets many episodes' observations at once, which is far quicker.
    It sees the PSR's forecast if `forecast="psr"`; the others bring their own choice.

    This runs the policy in your process. For a file from someone else, use `hydro_gym.referee.score_file`.
    """
    task = get_task(task)
    if isinstance(policy, str | os.PathLike):
        policy = open_policy(policy, task)
    actor = as_actor(policy, task.river, forecast, batched)
    return normalised(run_protocol(actor, task, task.test_inflows(seed), episodes), task, seed)


def open_policy(source: PathLike, task: Task) -> Actor:
    """A shipped policy of the task, a policy file, or an ONNX model."""
    if Path(source).suffix.lower() == ".onnx":
        from hydro_gym.onnx_model import load_onnx

        return load_onnx(source, task.river)
    return as_actor(load_policy(source, task=task.id if task.official else STANDARD), task.river)


def normalised(result: Evaluation, task: Task, seed: Seed) -> Evaluation:
    """With its normalised score, where the package has the anchors for it."""
    if seed is not None or not task.official:
        return result
    return dataclasses.replace(result, normalised=shipped_anchors(task.id).normalise(result.score, result.episodes))


def run_protocol(
    actor: Actor,
    task: Task,
    inflows: Array,
    episodes: int | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Evaluation:
    """Run `actor` through the first `episodes` of `inflows`. `progress` gets the share done, after every week."""
    if episodes is None:
        episodes = task.few if actor.slow else task.episodes
    inflows = inflows[: whole_number("episodes", episodes, 2, len(inflows))]
    forecast = None if actor.forecast is None else make_forecast(actor.forecast, task.known)
    size, weeks_done = BLOCK if actor.batched else 1, 0

    def replay(block: Array) -> dict[str, Array]:
        act = actor.begin()

        def checked(observations: Array) -> Any:
            nonlocal weeks_done
            actions = _checked(act(observations), len(block), task, weeks_done // len(block))
            weeks_done += len(block)
            progress(weeks_done / inflows.size)
            return actions

        return {"inflow": block, **replay_weeks(checked, block, task.river, forecast)}

    yearly, traces = [], []
    for first in range(0, len(inflows), size):
        weekly = replay(inflows[first : first + size])
        yearly.append(_by_year(weekly))
        if first < PROFILED:
            traces.append(_traces(weekly, PROFILED - first))
    run = Run(task.river, tuple(range(1, task.years + 1)), **_joined(yearly))
    profile = {name: np.quantile(values, [0.1, 0.5, 0.9], axis=0) for name, values in _joined(traces).items()}
    interval = mean_interval(run.scores, np.random.default_rng(0))
    return Evaluation(
        task.id, PROTOCOL, interval=interval, normalised=None, scores=run.scores, profile=profile, **run.summary()
    )


def _checked(actions: Any, lanes: int, task: Task, step: int) -> Array:
    """The environment would clip an infinity, but one only ever comes from a broken policy."""
    shape = (lanes, len(task.river.dams))
    try:
        array = np.asarray(actions, float)
    except (TypeError, ValueError):
        raise InputError(f"The policy must return the action alone, as numbers, not {actions!r:.80}.") from None
    if array.shape != shape:
        raise InputError(
            f"The policy's actions have the wrong shape: {array.shape} for {lanes} observation{'s' * (lanes > 1)}, "
            f"where {task.id} needs {shape}, with one value for each reservoir."
        )
    if not np.isfinite(array).all():
        raise InputError(f"The policy gives NaN or infinity as an action, in week {step % WEEKS + 1} of a year.")
    return array


def _by_year(weekly: dict[str, Array]) -> dict[str, Array]:
    """Each year as one long week, which keeps all that the score and Table 1 need in a fiftieth of the memory."""
    yearly = {name: values.sum(axis=2, keepdims=True) for name, values in weekly.items()}
    ends, worst = weekly["volumes"][:, :, -1:].copy(), weekly["breaches"].max(axis=2, keepdims=True)
    return yearly | {"volumes": ends, "breaches": worst}


def _traces(weekly: dict[str, Array], episodes: int) -> dict[str, Array]:
    """(years, 52): the water stored in hm³, the river flow in m³/s and the energy in GWh."""
    volumes, turbined, spilled, energy = (
        weekly[key][:episodes] for key in ("volumes", "turbined", "spilled", "energy")
    )
    traces = {"stored": volumes.sum(axis=-1), "river_flow": turbined[..., -1] + spilled[..., -1], "energy": energy}
    return {name: values.reshape(-1, WEEKS).copy() for name, values in traces.items()}


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
