"""Running any policy through given inflows."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.dams.batch import read_before
from hydro_gym.dams.catalogue import POINTS, in_points, load_dams, starting_at
from hydro_gym.dams.inflow_years import DamReplay
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.episodes.variation import read_volumes
from hydro_gym.evaluation.agent import Agent, Turn
from hydro_gym.evaluation.resolve import Stated, resolve
from hydro_gym.evaluation.run import Run
from hydro_gym.forecast.base import Forecast
from hydro_gym.forecast.catalogue import make_forecast
from hydro_gym.inflows import InflowModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.inflows.sources import InflowsLike, resolve_inflows
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import RiverLike, load_river
from hydro_gym.task_envs import replaying_envs
from hydro_gym.tasks import DAMS, DamsTask, Task, TaskLike, get_task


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
    the one that the policy's file or environment names, or else the standard one. An agent of the dams runs on
    the one that `river` names, and scores in points.

    Several series take one more axis. A random price is replayed from `prices`, a file or an array whose years are
    repeated in turn; without them it is drawn, always alike, and as for the bound.
    """
    sight = Sight(forecast, forecast_horizon, forecast_spread).checked()
    agent, task = resolve(
        policy, Stated(task, env, sight, batched, memory, None if river is None else load_river(river))
    )
    return run_agent(agent, task, inflows, prices)


def run_agent(agent: Agent, task: Task, inflows: InflowsLike, prices: Any = None) -> Run:
    """`simulate`, for a policy that has been resolved."""
    if len(task.rivers) > 1:
        raise InputError(f'{task.id} has several dams. Name the one that these inflows reach, as in river="norfork".')
    source = _replayed(inflows, task.rivers[0], prices)
    if isinstance(task, DamsTask):
        return run_dam(agent, task.dams[0], source)
    return Run(task.river, source.calendar, **joined(list(play(agent, task, source, len(source)))))


def run_dam(agent: Agent, dam: River, inflows: InflowsLike, volume: float | None = None, before: Any = None) -> Run:
    """Run an agent of the dams on one of them, from a `volume` in hm³ and after the weekly inflows `before`.

    The run's rewards and costs are what each week adds to a year's points.
    """
    (dam,), source = load_dams(dam), _replayed(inflows, dam)
    if volume is not None:
        read_volumes([volume], dam, 1)
    before = None if before is None else read_before(before)
    source = DamReplay(source.table, source.calendar, dam=dam, volume=volume, before=before)
    weekly = joined(list(play(agent, get_task(DAMS), source, len(source))))
    return Run(in_points(dam if volume is None else starting_at(dam, volume)), source.calendar, **weekly)


def _replayed(inflows: InflowsLike, river: River, prices: Any = None) -> Replay:
    source = resolve_inflows(inflows, river)
    if isinstance(source, InflowModel):
        raise InputError("simulate replays given inflows. Draw some first, with model.sample(years, rng).")
    return Replay.of(source, river, prices).priced(river)


def joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return parts[0] if len(parts) == 1 else {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def play(
    agent: Agent, task: Task, inflows: Replay, most: int, progress: Callable[[float], None] = lambda _: None
) -> Iterator[dict[str, Array]]:
    """The fields of a `Run` for each block of episodes, of which a batched agent runs up to `most` side by side.

    `inflows` are a part from `task.by_river`. `progress` gets the share done, after every week.
    """
    size, forecast = most if agent.batched else 1, agent.sight.forecast
    unit = POINTS if isinstance(task, DamsTask) else 1
    task.observer(agent.sight)  # A task without forecasts says so.
    sight = agent.sight._replace(forecast=None if forecast is None else make_forecast(forecast, task.known))
    for first in range(0, len(inflows), size):
        block = inflows[first : first + size]
        act, envs = agent.begin(block), replaying_envs(task, block, sight)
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
            for c, name in enumerate(task.rule_names):
                costs[:, year, week, c] = info[f"cost_{name}"]
            progress((first + len(block) * done / (block.years * WEEKS)) / len(inflows))
        series = {"inflows": block.table} if "inflows" in info else {}
        yield {"reward": unit * reward, "costs": unit * costs, **kept, **series}
