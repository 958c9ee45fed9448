"""Running any policy through given inflows, and keeping what happened in every week."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.forecast.base import Forecast
from hydro_gym.inflows import InflowModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.inflows.sources import InflowsLike, resolve_inflows
from hydro_gym.policies import Policy
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import STANDARD, RiverLike, load_river
from hydro_gym.simulator.score import score
from hydro_gym.vector import HydroCascadeVectorEnv


@dataclass(frozen=True, eq=False)
class Run:
    """Every week of some episodes. Arrays are (episodes, years, 52), with an axis more where they are by something.

    Rewards, costs and scores are in `river.unit`.
    """

    river: River
    calendar: tuple[int, ...]  # the name of each year: a record's own, or else from 1
    inflow: Array  # m³/s, in all
    reward: Array
    energy: Array  # GWh
    volumes: Array  # by reservoir, hm³ at the end of the week
    turbined: Array  # by site, m³/s
    spilled: Array  # by site, m³/s
    costs: Array  # by constraint
    breaches: Array  # by constraint, m³/s or hm³
    inflows: Array | None = None  # by series, m³/s, where the river has several
    price: Array | None = None  # per MWh, where it is random
    withdrawn: Array | None = None  # by site, m³/s, where the river has withdrawals or evaporation
    evaporated: Array | None = None

    @property
    def episodes(self) -> int:
        return len(self.inflow)

    @property
    def years(self) -> int:
        """In one episode."""
        return self.inflow.shape[1]

    @property
    def river_flow(self) -> Array:
        """All that reaches the sea, in m³/s."""
        return sea_flow(self.river, self.turbined, self.spilled)

    @property
    def income(self) -> Array:
        return self.reward + self.costs.sum(axis=-1)

    @property
    def scores(self) -> Array:
        """Each episode's score, a year."""
        return score(self.river, self.reward.sum(axis=(1, 2)), self.volumes[:, -1, -1], self.years)

    def broken_years(self) -> Array:
        """(episodes, years, constraints): whether a year's largest breach passes the constraint's tolerance."""
        return self.breaches.max(axis=2) > np.array([rule.broken_past for rule in self.river.constraints])

    def summary(self) -> dict[str, Any]:
        """The score, the mean `energy`, `income` and `cost` a year, and each constraint's record, ready for JSON.

        `mean_breach` is the mean of a year's largest breach, over the broken years.
        """
        worst = self.breaches.max(axis=2).reshape(self.episodes * self.years, -1)
        by_year, constraints = self.broken_years().reshape(worst.shape), {}
        for rule, breaches, broken in zip(self.river.constraints, worst.T, by_year.T, strict=True):
            constraints[rule.name] = {
                "years_broken": int(broken.sum()),
                "share_broken": float(broken.mean()),
                "mean_breach": float(breaches[broken].mean()) if broken.any() else 0.0,
                "tolerance": rule.broken_past,
                "unit": rule.unit,
            }
        return {
            "score": float(self.scores.mean()),
            "energy": float(self.energy.sum(axis=2).mean()),
            "income": float(self.income.sum(axis=2).mean()),
            "cost": float(self.costs.sum(axis=(2, 3)).mean()),
            "unit": self.river.unit,
            "years": len(worst),
            "share_broken": float(by_year.any(axis=1).mean()),
            "constraints": constraints,
        }

    def table(self) -> dict[str, Array]:
        """A tidy table, one row a week, as columns whose names end in their unit. `pandas.DataFrame` takes it."""
        episode, year, week = np.indices(self.inflow.shape)
        columns = {"episode": episode + 1, "year": np.array(self.calendar)[year], "week": week + 1}
        columns |= {"inflow_m3s": self.inflow, "river_flow_m3s": self.river_flow}
        unit = re.sub(r"\s+", "_", self.river.unit.lower())
        columns |= {f"reward_{unit}": self.reward, "energy_gwh": self.energy, f"cost_{unit}": self.costs.sum(axis=-1)}
        if market := self.river.market:
            columns[f"income_{unit}"] = self.income
            if self.price is not None:
                columns[f"price_{market.currency.lower()}_per_mwh"] = self.price
        if self.inflows is not None:
            columns |= {f"inflow_{name}_m3s": self.inflows[..., s] for s, name in enumerate(self.river.series_names)}
        for r, name in enumerate(self.river.reservoir_names):
            columns[f"volume_{name}_hm3"] = self.volumes[..., r]
        for i, site in enumerate(self.river.sites):
            columns[f"turbined_{site.name}_m3s"] = self.turbined[..., i]
            columns[f"spilled_{site.name}_m3s"] = self.spilled[..., i]
            if self.withdrawn is not None and site.withdrawals.any():
                columns[f"withdrawn_{site.name}_m3s"] = self.withdrawn[..., i]
            if self.evaporated is not None and site.evaporations.any():
                columns[f"evaporated_{site.name}_m3s"] = self.evaporated[..., i]
        for c, rule in enumerate(self.river.constraints):
            columns[f"cost_{rule.name}_{unit}"] = self.costs[..., c]
            columns[f"breach_{rule.name}_{'hm3' if rule.on_volume else 'm3s'}"] = self.breaches[..., c]
        return {name: values.ravel() for name, values in columns.items()}


def volumes_from_start(run: Run) -> Array:
    """(episodes, weeks + 1, reservoirs) in hm³: as each week begins, and as the last ends."""
    ends = run.volumes.reshape(run.episodes, run.years * WEEKS, -1)
    return np.concatenate([np.broadcast_to(run.river.start_volumes, ends[:, :1].shape), ends], axis=1)


def usual_volumes(volumes: Array) -> Array:
    """The mean (52, reservoirs) as each week begins, of whole years of a run's `volumes`."""
    return np.roll(volumes.reshape(-1, *volumes.shape[-2:]).mean(axis=0), 1, axis=0)


def sea_flow(river: River, turbined: Array, spilled: Array) -> Array:
    """From flows by site. An outlet's spill may take another route."""
    spillways = [i for i in river.outlets if not river.sites[i].splits]
    return turbined[..., river.outlets].sum(axis=-1) + spilled[..., spillways].sum(axis=-1)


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
