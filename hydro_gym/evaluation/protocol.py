"""The protocol: one way to score any policy on a task, on the same inflows for everyone."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hydro_gym.agents.adapters import frozen_module, is_model, is_module
from hydro_gym.agents.evidence import MODULE_NEEDS_ENV
from hydro_gym.agents.plain_agent import Act, Actor, as_actor
from hydro_gym.agents.wrapped_agent import WrappedAgent
from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.files import PathLike
from hydro_gym.base.units import WEEKS, Array, decimals_for
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.evaluation.anchors import shipped_anchors
from hydro_gym.evaluation.best_known import best_known
from hydro_gym.evaluation.run import Run, sea_flow
from hydro_gym.evaluation.simulation import joined, replay_weeks
from hydro_gym.forecast.catalogue import make_forecast
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies import Policy, load_policy
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Observer
from hydro_gym.statistics import mean_interval
from hydro_gym.tasks import PROTOCOL, STANDARD, Seed, Task, TaskLike, get_task

__all__ = ["Evaluation", "evaluate"]

BLOCK = 500
"""The episodes that run side by side."""

PROFILED = 50
"""The first episodes, from which the yearly profile is taken."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy's result on a task. Energy is in GWh a year; scores, income and cost are in `unit` a year."""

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
    forecast: str | None = None  # that the policy saw: "psr", "mean", "oracle", or "own" for another kind
    forecast_horizon: int = 1
    forecast_spread: bool = False
    unit: str = "GWh"
    income: float | None = None  # the energy at its price or, under a demand, minus the cost of the rest
    incomes: Array | None = dataclasses.field(default=None, repr=False)  # by episode
    broken: Array | None = dataclasses.field(default=None, repr=False)  # by episode, the count of broken years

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
        profile = {name: values.tolist() for name, values in self.profile.items()}
        lists = {key: value.tolist() for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return {**vars(self), **lists, "interval": list(self.interval), "profile": profile}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Evaluation":
        profile = {name: np.array(values) for name, values in content["profile"].items()}
        arrays: dict[str, Any] = {key: np.array(value) for key, value in content.items() if isinstance(value, list)}
        arrays |= {"interval": tuple(content["interval"]), "profile": profile}
        return cls(**content | arrays)

    def __str__(self) -> str:
        digits = decimals_for(max(abs(self.score), abs(self.income or self.energy)))
        score, low, high = (f"{each:,.{digits}f}" for each in (self.score, *self.interval))
        return (
            f"{self.task}: {score} {self.unit} a year (95% interval {low} to {high}) on {self.episodes:,} "
            f"episodes{'' if self.normalised is None else f', normalised {self.normalised:.1f}'}."
            + " It saw the oracle forecast."
            * (self.forecast == "oracle")
        )


def evaluate(
    policy: Any,
    task: TaskLike = STANDARD,
    *,
    seed: Seed = None,
    episodes: int | None = None,
    env: Any = None,
    forecast: str | None = None,
    forecast_horizon: int = 1,
    forecast_spread: bool = False,
    batched: bool = False,
) -> Evaluation:
    """Score a policy on a task's test inflows, or on the first `episodes` of them, or on those of a private `seed`.

    `policy` is a `Policy`, a shipped name, the path of a policy file or an ONNX model, a Stable-Baselines3 model, a
    torch module, or any callable from an observation to an action. A callable runs one episode after another, and its
    `reset()`, if it has one, is called before each. With `batched` it gets many episodes' observations at once, which
    is far quicker.

    `env` is the environment that the agent was trained in, or a function that makes it. A live Stable-Baselines3 model
    brings its own. The agent then sees and acts through copies of its wrappers, with running statistics frozen, while
    the river, the inflows and the reward are the task's. Without `env`, a callable gets the plain observation, with
    the forecast that the three forecast arguments name.

    This runs the policy in your process. For a file from someone else, use `hydro_gym.referee.score_file`.
    """
    task, sight = get_task(task), Sight(forecast, forecast_horizon, forecast_spread).checked()
    actor = _actor_for(policy, task, env, sight, batched)
    return normalised(run_protocol(actor, task, task.test_episodes(seed), episodes), task, seed)


def _actor_for(policy: Any, task: Task, env: Any, sight: Sight, batched: bool) -> Actor | WrappedAgent:
    if env is not None and isinstance(policy, str | os.PathLike | Policy):
        raise InputError("A policy file or an ONNX model holds all that it needs, wrappers too. Leave out env=.")
    if isinstance(policy, str | os.PathLike):
        return open_policy(policy, task, sight)
    if env is not None or is_model(policy):
        agent = WrappedAgent(policy, env, task, sight, batched)
        return agent.actor or agent
    if is_module(policy):
        _check_takes_arrays(policy, np.zeros((2,) * batched + (len(Observer(task.river, sight.names).names),), "f"))
    return as_actor(policy, task.river, sight, batched)


def _check_takes_arrays(module: Any, observation: Array) -> None:
    """A torch module that was written for the plain task's NumPy arrays is a callable like any other."""
    trial = frozen_module(module)
    try:
        getattr(trial, "reset", int)()
        trial(observation)
    except Exception:
        raise InputError(MODULE_NEEDS_ENV) from None


def open_policy(source: PathLike, task: Task, sight: Sight = NO_SIGHT) -> Actor:
    """A shipped policy of the task, a policy file, or an ONNX model. Only that may need `sight` to be stated."""
    if Path(source).suffix.lower() == ".onnx":
        from hydro_gym.agents.onnx_model import load_onnx

        return load_onnx(source, task.river, sight)
    return as_actor(load_policy(source, task=task.id if task.official else STANDARD), task.river)


def normalised(result: Evaluation, task: Task, seed: Seed) -> Evaluation:
    """With its normalised score, where the package has the anchors for it."""
    if seed is not None or not task.official:
        return result
    return dataclasses.replace(result, normalised=shipped_anchors(task.id).normalise(result.score, result.episodes))


def run_protocol(
    actor: Actor | WrappedAgent,
    task: Task,
    inflows: Replay,
    episodes: int | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Evaluation:
    """Run `actor` through the first `episodes` of `inflows`. `progress` gets the share done, after every week."""
    if episodes is None:
        episodes = task.few if actor.slow else task.episodes
    inflows = inflows[: whole_number("episodes", episodes, 2, len(inflows))]
    sight, size, weeks_done = NO_SIGHT, BLOCK, 0
    if isinstance(actor, Actor):
        size = BLOCK if actor.batched else 1
        if actor.sight.forecast is not None:
            sight = actor.sight._replace(forecast=make_forecast(actor.sight.forecast, task.known))

    def replay(block: Replay, first: int) -> dict[str, Array]:
        act = actor.begin() if isinstance(actor, Actor) else _repeating(actor.play(block, first))

        def checked(observations: Array) -> Any:
            nonlocal weeks_done
            actions = _checked(act(observations), len(block), task, weeks_done // len(block))
            weeks_done += len(block)
            progress(weeks_done / (len(inflows) * inflows.years * WEEKS))
            return actions

        return replay_weeks(checked, block, task.river, sight)

    yearly, traces = [], []
    for first in range(0, len(inflows), size):
        weekly = replay(inflows[first : first + size], first)
        yearly.append(_by_year(weekly))
        if first < PROFILED:
            traces.append(_traces(task.river, weekly, PROFILED - first))
    run = Run(task.river, tuple(range(1, task.years + 1)), **joined(yearly))
    profile = {name: np.quantile(values, [0.1, 0.5, 0.9], axis=0) for name, values in joined(traces).items()}
    interval = mean_interval(run.scores, np.random.default_rng(0))
    figures = run.summary() | actor.sight.labels
    figures["incomes"] = run.income.mean(axis=(1, 2))
    figures["broken"] = run.broken_years().any(axis=2).sum(axis=1)
    return Evaluation(
        task.id, PROTOCOL, interval=interval, normalised=None, scores=run.scores, profile=profile, **figures
    )


def _repeating(actions: Array) -> Act:
    """Gives the `actions` (episodes, weeks, reservoirs) that came through wrappers again, to the bare task."""
    weeks = iter(actions.swapaxes(0, 1))
    return lambda _: next(weeks)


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


def _traces(river: River, weekly: dict[str, Array], episodes: int) -> dict[str, Array]:
    """(years, 52): the water stored in hm³, the river flow in m³/s and the energy in GWh."""
    volumes, turbined, spilled, energy = (
        weekly[key][:episodes] for key in ("volumes", "turbined", "spilled", "energy")
    )
    traces = {"stored": volumes.sum(axis=-1), "river_flow": sea_flow(river, turbined, spilled), "energy": energy}
    return {name: values.reshape(-1, WEEKS).copy() for name, values in traces.items()}
