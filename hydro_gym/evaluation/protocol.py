"""The protocol: one way to score any policy on a task, on the same inflows for everyone."""

import dataclasses
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.units import Array, decimals_for
from hydro_gym.dams.catalogue import in_points
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.agent import Agent
from hydro_gym.evaluation.anchors import shipped_anchors
from hydro_gym.evaluation.best_known import best_known
from hydro_gym.evaluation.over_dams import over_dams
from hydro_gym.evaluation.profile import traces_of
from hydro_gym.evaluation.resolve import Stated, resolve
from hydro_gym.evaluation.run import Run
from hydro_gym.evaluation.simulation import joined, play
from hydro_gym.inflows.replay import Replay
from hydro_gym.statistics import UNKNOWN, finite, mean_interval
from hydro_gym.tasks import PROTOCOL, DamsTask, Seed, Task, TaskLike

__all__ = ["Evaluation", "evaluate"]

BLOCK = 500
"""The episodes that run side by side."""

PROFILED = 50
"""The first episodes, from which the yearly profile is taken."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy's result on a task. Energy is in GWh a year; scores, income and cost are in `unit` a year.

    On the dams they are in points, and each figure is a mean over the dams. Breaches and `profile` then have no units.
    """

    task: str
    protocol: int
    score: float
    interval: tuple[float, float]  # 95%, for the score on endless episodes; infinite where they were too few to tell
    normalised: float | None  # 0 for `rule` and 100 for the bound; None off the suite's public inflows
    energy: float
    cost: float
    years: int  # in all
    share_broken: float  # of the years, by any constraint
    constraints: dict[str, dict[str, Any]]  # the columns of the paper's Table 1, by constraint
    scores: Array = dataclasses.field(repr=False)  # by episode: subtract two policies' to pair them
    profile: dict[str, Array] = dataclasses.field(repr=False)  # by week, the 10%, 50% and 90% quantiles (3, 52)
    forecast: str | None = None  # that the policy saw: "psr", "mean", "oracle", or "own" for another kind
    forecast_horizon: int = 1
    forecast_spread: bool = False
    unit: str = "GWh"
    income: float | None = None  # the energy at its price or, under a demand, minus the cost of the rest
    incomes: Array | None = dataclasses.field(default=None, repr=False)  # by episode
    broken: Array | None = dataclasses.field(default=None, repr=False)  # by episode, the count of broken years
    unmet_supply: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)  # as `Run.unmet_supply` gives
    costs: Array | None = dataclasses.field(default=None, repr=False)  # by episode
    dams: dict[str, float] = dataclasses.field(default_factory=dict)  # each dam's score
    dams_interval: tuple[float, float] | None = None  # 95%, for the mean score on all dams like these
    dam_profiles: dict[str, dict[str, Array]] = dataclasses.field(default_factory=dict, repr=False)  # in real units

    @property
    def episodes(self) -> int:
        return len(self.scores)

    @property
    def behind_best(self) -> float | None:
        """How far it is below the task's best shipped policy, paired. None where `normalised` is."""
        return None if self.normalised is None else best_known(self.task).behind(self.scores)

    @property
    def left_to_win(self) -> float | None:
        """The most by which a policy that sees only the past can beat it, on average. None where `normalised` is."""
        behind = self.behind_best
        return None if behind is None else behind + best_known(self.task).left

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        return json.loads(json.dumps(vars(self) | {"interval": finite(self.interval)}, default=np.ndarray.tolist))

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Evaluation":
        def restored(key: str, value: Any) -> Any:
            if isinstance(value, dict):
                return {inner: restored(key, each) for inner, each in value.items()}
            if not isinstance(value, list):
                return value
            return tuple(value) if key.endswith("interval") else np.array(value)

        fields = {key: restored(key, value) for key, value in content.items()}
        fields["interval"] = fields["interval"] or UNKNOWN
        return cls(**fields)

    def __str__(self) -> str:
        digits = 2 if self.dams else decimals_for(max(abs(self.score), abs(self.income or self.energy)))
        score, low, high = (f"{each:,.{digits}f}" for each in (self.score, *self.interval))
        interval = f" (95% interval {low} to {high})" if finite(self.interval) else ""
        unit, each = (self.unit, f" of each of {len(self.dams)} dams") if self.dams else (f"{self.unit} a year", "")
        text = f"{self.task}: {score} {unit}{interval} on {self.episodes:,} episodes{each}"
        if self.normalised is not None and round(self.normalised, 1) < 0:
            rule = shipped_anchors(self.task).rule[: self.episodes].mean()
            text += f". That is below the simplest baseline, `rule` ({rule:,.{digits}f}), as is usual early in training"
        elif self.normalised is not None:
            text += f", normalised {abs(self.normalised):.1f}"
        if self.dams_interval:
            text += ". The 95% interval over dams is {:,.1f} to {:,.1f}".format(*self.dams_interval)
        for site, unmet in self.unmet_supply.items():
            text += f". {unmet['share']:.1%} of the withdrawal at {site} was not met" * (unmet["share"] > 0)
        return f"{text}." + " It saw the oracle forecast." * (self.forecast == "oracle")


def evaluate(
    policy: Any,
    task: TaskLike | None = None,
    *,
    seed: Seed = None,
    episodes: int | None = None,
    env: Any = None,
    forecast: str | None = None,
    forecast_horizon: int = 1,
    forecast_spread: bool = False,
    batched: bool = False,
    memory: Any = None,
) -> Evaluation:
    """Score a policy on a task's test inflows, or on the first `episodes` of them, or on those of a private `seed`.

    `policy` is a `Policy`, a shipped name, the path of a policy file or an ONNX model, a Stable-Baselines3 model, a
    torch module, or any callable from an observation to an action. A callable runs one episode after another, and its
    `reset()`, if it has one, is called before each. With `batched` it gets many episodes' observations at once, which
    is far quicker. With `memory`, the array that an episode starts from, it is called as `policy(observation, memory)`
    and returns the action and the next memory.

    `env` is the environment that the agent was trained in, or a function that makes it. A live Stable-Baselines3 model
    brings its own. The agent then sees and acts through copies of its wrappers, with running statistics frozen, while
    the river, the inflows and the reward are the task's. Without `env`, it sees and acts as in `gym.make(task)` with
    the three forecast arguments, so a twin's id gives it the twin's wrappers.

    Without `task`, it is the one that the agent's file or environment names, or else the standard task.

    This runs the policy in your process. For a file from someone else, use `hydro_gym.referee.score_file`.
    """
    sight = Sight(forecast, forecast_horizon, forecast_spread).checked()
    agent, found = resolve(policy, Stated(task, env, sight, batched, memory))
    if task is None:
        check_in_suite(found)
    return normalised(run_protocol(agent, found, found.test_episodes(seed), episodes), found, seed)


def check_in_suite(own: Task) -> None:
    if not own.official:
        raise InputError(
            f"The agent was made for the river {own.river.name!r}, with figures or inflows that no task of the suite "
            "has. Name the task to score it on: an id, or in Python task=hydro_gym.make_task(river, inflows)."
        )


def normalised(result: Evaluation, task: Task, seed: Seed) -> Evaluation:
    """With its normalised score, where the package has the anchors for it."""
    if seed is not None or not task.official:
        return result
    return dataclasses.replace(result, normalised=shipped_anchors(task.id).normalise(result.score, result.episodes))


def run_protocol(
    agent: Agent,
    task: Task,
    inflows: Replay,
    episodes: int | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Evaluation:
    """Run `agent` through the first `episodes` of `inflows`. `progress` gets the share done, after every week."""
    if episodes is None:
        episodes = task.few if agent.slow else task.episodes
    inflows = inflows[: whole_number("episodes", episodes, 2, len(inflows))]
    parts, runs, profiles = task.by_river(inflows), [], []
    for k, (river, part) in enumerate(zip(task.rivers, parts, strict=True)):
        yearly, traces, first = [], [], 0
        for weekly in play(agent, task, part, BLOCK, partial(_share_of, progress, k, len(parts))):
            yearly.append(_by_year(weekly))
            if first < PROFILED:
                traces.append(traces_of(river, weekly, PROFILED - first))
            first += len(weekly["reward"])
        runs.append(Run(in_points(river) if isinstance(task, DamsTask) else river, part.calendar, **joined(yearly)))
        profiles.append({name: np.quantile(each, [0.1, 0.5, 0.9], axis=0) for name, each in joined(traces).items()})
    figures = over_dams(task.dams, runs, profiles) if isinstance(task, DamsTask) else runs[0].summary()
    figures = {"profile": profiles[0]} | figures | agent.sight.labels
    figures["scores"] = np.mean([run.scores for run in runs], axis=0)
    figures["incomes"] = np.mean([run.income.mean(axis=(1, 2)) for run in runs], axis=0)
    figures["costs"] = np.mean([run.costs.sum(axis=(2, 3)).mean(axis=1) for run in runs], axis=0)
    figures["broken"] = np.sum([run.broken_years().any(axis=2).sum(axis=1) for run in runs], axis=0)
    interval = mean_interval(figures["scores"])
    return Evaluation(task.id, PROTOCOL, interval=interval, normalised=None, **figures)


def _share_of(progress: Callable[[float], None], part: int, parts: int, share: float) -> None:
    progress((part + share) / parts)


def _by_year(weekly: dict[str, Array]) -> dict[str, Array]:
    """Each year as one long week, which keeps all that the score and Table 1 need in a fiftieth of the memory."""
    yearly = {name: values.sum(axis=2, keepdims=True) for name, values in weekly.items()}
    ends, worst = weekly["volumes"][:, :, -1:].copy(), weekly["breaches"].max(axis=2, keepdims=True)
    return yearly | {"volumes": ends, "breaches": worst}
