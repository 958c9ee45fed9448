"""Running any policy through given inflows, and keeping what happened in every week."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.run import Run
from hydro_gym.forecast.base import Forecast
from hydro_gym.inflows import InflowModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.inflows.sources import InflowsLike, resolve_inflows
from hydro_gym.policies import Policy
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import STANDARD, RiverLike, load_river
from hydro_gym.vector import HydroCascadeVectorEnv


def simulate(
    policy: Callable[[Array], Any],
    inflows: InflowsLike,
    *,
    river: RiverLike | None = None,
    forecast: str | Forecast | None = None,
    batched: bool = False,
    prices: Any = None,
) -> Run:
    """Run a policy from the starting volumes through a record, or an array (years × 52) or (episodes × years × 52).

    A `Policy` brings its river and its forecast. Any other callable gets one observation at a time, an episode after
    another, from the environment that `river` and `forecast` describe; with `batched`, every episode's at once.

    Several series take one more axis. A random price is replayed from `prices`, a file or an array whose years are
    repeated in turn; without them it is drawn, always alike, and as for the bound.
    """
    if isinstance(policy, Policy):
        policy.check_river(policy.river if river is None else load_river(river))
        river, forecast = policy.river, policy.forecast if forecast is None else forecast
        policy, batched = policy.fresh(), True
    river = load_river(STANDARD if river is None else river)
    source = resolve_inflows(inflows, river)
    if isinstance(source, InflowModel):
        raise InputError("simulate replays given inflows. Draw some first, with model.sample(years, rng).")
    source = Replay.of(source, river, prices).priced(river)
    if batched:
        return Run(river, source.calendar, **replay_weeks(policy, source, river, Sight(forecast)))
    parts = [replay_weeks(lambda batch: [policy(batch[0])], each, river, Sight(forecast)) for each in source]
    return Run(river, source.calendar, **joined(parts))


def joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def replay_weeks(act: Callable[[Array], Any], replay: Replay, river: River, sight: Sight) -> dict[str, Array]:
    """The fields of a `Run`, where `act` takes every episode's observation at once."""
    episodes, years = len(replay), replay.years
    envs = HydroCascadeVectorEnv(episodes, river=river, inflows=replay, **sight.arguments)
    observations, info = envs.reset(seed=0)
    keys = ["inflow", "energy", "volumes", "turbined", "spilled", "breaches"]
    keys += [key for key in ("price", "withdrawn", "evaporated") if key in info]
    kept = {key: np.empty((episodes, years, WEEKS, *info[key].shape[1:])) for key in keys}
    reward, costs = np.empty_like(kept["energy"]), np.empty_like(kept["breaches"])
    for year, week in np.ndindex(years, WEEKS):
        observations, reward[:, year, week], _, _, info = envs.step(act(observations))
        for key in keys:
            kept[key][:, year, week] = info[key]
        for c, rule in enumerate(river.constraints):
            costs[:, year, week, c] = info[f"cost_{rule.name}"]
    return {"reward": reward, "costs": costs, **kept} | ({"inflows": replay.table} if river.series else {})
