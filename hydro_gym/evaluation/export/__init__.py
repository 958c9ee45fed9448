"""An agent and its wrappers as one ONNX file, which a leaderboard takes. Needs the extra `onnx`."""

import os
import sys
from contextlib import nullcontext
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, check_writable, write_file
from hydro_gym.dams.inflow_years import DamReplay
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.agent import Agent, Turn
from hydro_gym.evaluation.frameworks.onnx_models import Label, OnnxModel, require_onnx
from hydro_gym.evaluation.resolve import Stated, in_view, open_policy, resolve, view_of
from hydro_gym.evaluation.wrapped.carry_over import find_carried_over
from hydro_gym.evaluation.wrapped.layers import gives_masks
from hydro_gym.evaluation.wrapped.stepping import stepped
from hydro_gym.evaluation.wrapped.transforms import transforms_of
from hydro_gym.forecast.base import Forecast
from hydro_gym.forecast.catalogue import forecast_label, make_forecast
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies import Policy
from hydro_gym.task_envs import replaying_envs
from hydro_gym.tasks import DAMS, DamsTask, Task, TaskLike, get_task

__all__ = ["export_onnx"]

CHECKED_WATER = (0.6, 1.0, 1.0, 1.6)
"""The episodes on which an export is checked, as factors on training inflows."""

TOLERANCE = 1e-3
"""Of an action."""


def export_onnx(
    model: Any,
    path: PathLike,
    task: TaskLike | None = None,
    *,
    env: Any = None,
    batched: bool = False,
    memory: Any = None,
    overwrite: bool = False,
) -> None:
    """Write a deterministic policy with its environment's wrappers.

    `model` is a Stable-Baselines3 model, a torch module, a function in JAX or NumPy, or the path of another tool's ONNX
    file. `task`, `env`, `batched` and `memory` are as for `evaluate`. The file takes the plain observation, gives the
    plain action, and records its forecast and its task. It is written only if it acts as the agent does through the
    real wrappers, in every week of several episodes.
    """
    require_onnx()
    from hydro_gym.evaluation.export.writing import write_graph

    check_writable(path, overwrite)
    stated = Stated(task, env, batched=batched, memory=memory)
    policy = open_policy(model, stated) if isinstance(model, str | os.PathLike) else model
    if isinstance(policy, Policy) or (isinstance(policy, OnnxModel) and policy.label):
        raise InputError("Our policy files and exports need no export: a board takes them as they are.")
    view, task, sight = view_of(policy, stated)
    if any(map(gives_masks, view.layers)):
        raise InputError("A file cannot carry the environment's action masks. `evaluate` scores the agent with them.")
    known, parts = transforms_of(view.layers, len(sight.names)), _checking_inflows(task)
    held = find_carried_over(view, known, task, sight)
    # On a GPU, JAX multiplies matrices to about three digits unless it is asked for more, which would fail the check.
    with sys.modules["jax"].default_matmul_precision("highest") if "jax" in sys.modules else nullcontext():
        agent = stepped(view, in_view(policy, view, task, stated), task, sight, held)
        actions = [_actions_of(agent, part) for part in parts]
    label = Label(_named(sight, task, parts[0]), get_task(DAMS) if isinstance(task, DamsTask) else task)
    strangers = [type(layer).__name__ for layer, transform in zip(view.layers, known, strict=True) if not transform]
    try:
        graph = write_graph(policy, stated, view, known, len(task.observer(sight).names))
    except InputError:
        raise
    except Exception as error:  # The frameworks' errors have no common class.
        reason = str(error.__cause__ or error).strip().partition("\n")[0]
        raise _refusal(f"The agent cannot be exported: {reason.rstrip('.'):.300}", strangers) from None
    label.write(graph)
    content = graph.SerializeToString()
    exported = resolve(OnnxModel(content), Stated(task))[0]
    gaps = np.concatenate([_gaps(exported, task, *each) for each in zip(parts, actions, strict=True)], axis=1)
    tipped = 0 if isinstance(view.action_space, gym.spaces.Box) else 0.002  # Rounding may tip a discrete choice.
    if np.mean(gaps > TOLERANCE) > tipped:
        raise _refusal(f"The exported model would act otherwise than this one, by up to {gaps.max():.3g}", strangers)
    write_file(path, content, overwrite=overwrite)


def _checking_inflows(task: Task) -> list[Replay]:
    """On the dams, each episode has another of them."""
    rng = np.random.default_rng(0)
    if isinstance(task, DamsTask):
        dams = [task.dams[k * len(task.dams) // len(CHECKED_WATER)] for k in range(len(CHECKED_WATER))]
        drawn = [Replay.drawn(dam, default_model(dam), 1, task.years, rng, rng) for dam in dams]
        each = zip(CHECKED_WATER, drawn, dams, strict=True)
        return [DamReplay(water * years.table, years.calendar, dam=dam) for water, years, dam in each]
    inflows = Replay.drawn(task.river, task.known, len(CHECKED_WATER), task.years, rng, rng)
    inflows.series[...] *= np.reshape(CHECKED_WATER, (-1, 1, 1))
    return [inflows]


def _actions_of(agent: Agent, inflows: Replay) -> Any:
    """(weeks, episodes, reservoirs), of an agent from `stepped`, which has played them all once it has begun."""
    blocks = [inflows] if agent.batched else list(inflows)
    acts, unused = [agent.begin(block) for block in blocks], Turn(None, np.empty(0))
    return np.array([np.concatenate([act(unused) for act in acts]) for _ in range(inflows.series.shape[1])])


def _gaps(exported: Agent, task: Task, inflows: Replay, actions: Any) -> Any:
    """How far the export's action is from each of `actions`, on the path that those take."""
    envs, act, gaps = replaying_envs(task, inflows, exported.sight), exported.begin(inflows), []
    observations, _ = envs.reset(seed=0)
    for week, theirs in enumerate(np.clip(actions, -1, 1)):
        gaps.append(np.abs(act(Turn(observations, np.full(len(inflows), week == 0))) - theirs).max(axis=1))
        observations = envs.step(theirs)[0]
    return np.array(gaps)


def _named(sight: Sight, task: Task, inflows: Replay) -> Sight:
    """A file can only name its forecast, which the task then makes."""
    if not isinstance(sight.forecast, Forecast):
        return sight
    name, year = forecast_label(sight.forecast), sight.forecast.seen_of(task.known, inflows.table[:1, :1])
    if name == "own" or not np.allclose(sight.forecast.along(year), make_forecast(str(name), task.known).along(year)):
        raise InputError(
            'The agent reads a forecast of your own, which a file cannot carry. Train with forecast="psr", "mean" or '
            '"oracle", on the inflow model of the task.'
        )
    return sight._replace(forecast=name)


def _refusal(reason: str, strangers: list[str]) -> InputError:
    names = ", ".join(strangers)
    fix = f"A wrapper ({names}) must be plain NumPy arithmetic on its input, with no memory and no chance. "
    return InputError(
        f"{reason}. Nothing was written. {fix * bool(strangers)}The network must be deterministic, keep no state but "
        "the memory that it returns, and not branch on values. `evaluate` still scores the agent as it is."
    )
