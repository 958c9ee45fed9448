"""Running any policy through given inflows."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.agent import Agent, Turn
from hydro_gym.evaluation.resolve import Stated, resolve
from hydro_gym.evaluation.run import Run
from hydro_gym.forecast.base import Forecast
from hydro_gym.forecast.catalogue import make_forecast
from hydro_gym.inflows import InflowModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.inflows.sources import InflowsLike, resolve_inflows
from hydro_gym.rivers.river_file import RiverLike, load_river
from hydro_gym.tasks import Task, TaskLike
from hydro_gym.vector import HydroCascadeVectorEnv


def simulate(
    policy: Any,
    inflows: InflowsLike,
    *,
    task: TaskLike | None = None,
    river: RiverLike | None = None,
    prices: Any = None,
    env: Any = None,
    forecast: str | Forecast | None = None,
    forecast_horizon: int = 1,
    forecast_spread: bool = False,
    batched: bool = False,
    memory: Any = None,
) -> Run:
    """Run a policy from the starting volumes through a record, or an array (years × 52) or (episodes × years × 52).

    It takes the same policies as `evaluate`, with the same arguments. The river is that of `task`, or `river`, or else
    the one that the policy's file or environment names, or else the standard one.

    Several series take one more axis. A random price is replayed from `prices`, a file or an array whose years are
    repeated in turn; without them it is drawn, always alike, and as for the bound.
    """
    if task is not None and river is not None:
        raise InputError("task= and river= each give the river. Pass one of them.")
    sight = Sight(forecast, forecast_horizon, forecast_spread).checked()
    agent, task = resolve(
        policy, Stated(task, env, sight, batched, memory, None if river is None else load_river(river))
    )
    return run_agent(agent, task, inflows, prices)


def run_agent(agent: Agent, task: Task, inflows: InflowsLike, prices: Any = None) -> Run:
    """`simulate`, for a policy that has been resolved."""
    source = resolve_inflows(inflows, task.river)
    if isinstance(source, InflowModel):
        raise InputError("simulate replays given inflows. Draw some first, with model.sample(years, rng).")
    source = Replay.of(source, task.river, prices).priced(task.river)
    return Run(task.river, source.calendar, **joined(list(play(agent, task, source, len(source)))))


def joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return parts[0] if len(parts) == 1 else {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def play(
    agent: Agent, task: Task, inflows: Replay, most: int, progress: Callable[[float], None] = lambda _: None
) -> Iterator[dict[str, Array]]:
    """The fields of a `Run` for each block of episodes, of which a batched agent runs up to `most` side by side.

    `progress` gets the share done, after every week.
    """
    river, size, forecast = task.river, most if agent.batched else 1, agent.sight.forecast
    sight = agent.sight._replace(forecast=None if forecast is None else make_forecast(forecast, task.known))
    for first in range(0, len(inflows), size):
        block = inflows[first : first + size]
        act, envs = agent.begin(block), HydroCascadeVectorEnv(len(block), river=river, inflows=block, **sight.arguments)
        observations, info = envs.reset(seed=0)
        keys = ["inflow", "energy", "volumes", "turbined", "spilled", "breaches"]
        keys += [key for key in ("price", "withdrawn", "evaporated") if key in info]
        kept = {key: np.empty((len(block), block.years, WEEKS, *info[key].shape[1:])) for key in keys}
        reward, costs = np.empty_like(kept["energy"]), np.empty_like(kept["breaches"])
        starts, going_on = np.ones(len(block), bool), np.zeros(len(block), bool)
        for done, (year, week) in enumerate(np.ndindex(block.years, WEEKS), 1):
            observations, reward[:, year, week], _, _, info = envs.step(act(Turn(observations, starts)))
            starts = going_on
            for key in keys:
                kept[key][:, year, week] = info[key]
            for c, rule in enumerate(river.constraints):
                costs[:, year, week, c] = info[f"cost_{rule.name}"]
            progress((first + len(block) * done / (block.years * WEEKS)) / len(inflows))
        yield {"reward": reward, "costs": costs, **kept} | ({"inflows": block.table} if river.series else {})
