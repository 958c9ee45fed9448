"""An agent and its wrappers as one ONNX file, which a leaderboard takes. Needs torch and the extra `onnx`."""

import importlib.util
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.agents.adapters import is_model, is_module
from hydro_gym.agents.evidence import MODULE_NEEDS_ENV
from hydro_gym.agents.layers import descends
from hydro_gym.agents.onnx_model import onnx_actor, require_onnx, state_sight
from hydro_gym.agents.wrapped_agent import WrappedAgent
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, check_writable, write_file
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.forecast.base import Forecast
from hydro_gym.forecast.catalogue import forecast_label, make_forecast
from hydro_gym.inflows.replay import Replay
from hydro_gym.simulator.observation import Observer
from hydro_gym.tasks import STANDARD, Task, TaskLike, get_task
from hydro_gym.vector import HydroCascadeVectorEnv

__all__ = ["export_onnx"]

CHECKED_WATER = (0.6, 1.0, 1.0, 1.6)
"""The episodes on which an export is checked, as factors on training inflows."""

TOLERANCE = 1e-3
"""Of an action."""


def export_onnx(
    model: Any, path: PathLike, task: TaskLike = STANDARD, *, env: Any = None, overwrite: bool = False
) -> None:
    """Write the deterministic policy of a Stable-Baselines3 model or a torch module, with its environment's wrappers.

    `env` is as for `evaluate`. The file takes the plain observation, gives the plain action, and names its forecast.
    It is written only if it acts as the agent does through the real wrappers, in every week of several episodes.
    """
    require_onnx()
    check_writable(path, overwrite)
    task = get_task(task)
    if not (is_module(model) or (is_model(model) and descends(getattr(model, "policy", model), "BasePolicy"))):
        raise InputError(
            f"export_onnx takes a Stable-Baselines3 model, such as PPO(...), or a torch module; not {model!r:.80}."
        )
    if importlib.util.find_spec("onnxscript") is None:
        raise InputError('Exporting needs onnxscript. Install the extra: pip install ".[onnx]" in the clone.')
    if is_module(model) and env is None:
        raise InputError(MODULE_NEEDS_ENV)
    agent = WrappedAgent(model, env, task, Sight())
    rng = np.random.default_rng(0)
    inflows = Replay.drawn(task.river, task.known, len(CHECKED_WATER), task.years, rng, rng)
    inflows.series[...] *= np.reshape(CHECKED_WATER, (-1, 1, 1))
    sight = _named(agent.sight, task, inflows)
    actions = agent.play(inflows, whole=True)
    graph = _graph(model, agent, len(Observer(task.river, sight.names).names))
    state_sight(graph, sight)
    content = graph.SerializeToString()
    _check_alike(content, agent, task, inflows, actions)
    write_file(path, content, overwrite=overwrite)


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


def _graph(model: Any, agent: WrappedAgent, columns: int) -> Any:
    from hydro_gym.agents.graph import to_onnx

    try:
        return to_onnx(model, agent.view, agent.action_space, columns)
    except InputError:
        raise
    except Exception as error:  # Torch's errors have no common class.
        if isinstance(error, ImportError) or "'dynamo'" in str(error):
            raise InputError(f"torch's exporter cannot start: {error}. Run: pip install -U torch onnxscript") from None
        reason = str(error.__cause__ or error).strip().partition("\n")[0]
        raise _refusal(f"The agent cannot be exported: {reason.rstrip('.'):.300}", agent) from None


def _check_alike(content: bytes, agent: WrappedAgent, task: Task, inflows: Replay, actions: Any) -> None:
    exported = onnx_actor(content, task.river)
    envs = HydroCascadeVectorEnv(
        len(inflows), river=task.river, inflows=inflows, forecast_model=task.known, **exported.sight.arguments
    )
    (observations, _), act, gaps = envs.reset(seed=0), exported.begin(), []
    for theirs in np.clip(actions, -1, 1).swapaxes(0, 1):
        gaps.append(np.abs(act(observations) - theirs).max(axis=1))
        observations = envs.step(theirs)[0]
    tipped = 0 if isinstance(agent.action_space, gym.spaces.Box) else 0.002  # Rounding may tip a discrete choice.
    if np.mean(~(np.array(gaps) <= TOLERANCE)) > tipped:
        raise _refusal(f"The exported model would act otherwise than this one, by up to {np.max(gaps):.3g}", agent)


def _refusal(reason: str, agent: WrappedAgent) -> InputError:
    names = ", ".join(type(agent.stack.layers[place]).__name__ for place in agent.strangers)
    fix = f"A wrapper ({names}) must be plain NumPy arithmetic on its input, with no memory and no chance. "
    return InputError(
        f"{reason}. Nothing was written. {fix * bool(names)}The network must be deterministic, keep no state, and not "
        "branch on values. `evaluate` still scores the agent as it is."
    )
