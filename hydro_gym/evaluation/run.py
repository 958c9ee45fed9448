"""What happened in every week of some episodes, and the figures and the table that follow from it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.rivers.river import River
from hydro_gym.simulator.score import score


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

    def unmet_supply(self) -> dict[str, dict[str, float]]:
        """For each site with a withdrawal, what it did not get: the `share`, `hm3` a year, and the `share_of_years`."""
        found = {}
        for i, site in enumerate(self.river.sites):
            if self.withdrawn is not None and (wanted := float(site.withdrawals.sum())):
                short = np.maximum(1 - self.withdrawn[..., i].sum(axis=2) / wanted, 0).round(12)
                share, years = float(short.mean()), float((short > 0).mean())
                found[site.name] = {"share": share, "hm3": share * wanted * HM3_PER_FLOW_WEEK, "share_of_years": years}
        return found

    def summary(self) -> dict[str, Any]:
        """The score, the mean `energy`, `income` and `cost` a year, each constraint's record and `unmet_supply`.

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
            "unmet_supply": self.unmet_supply(),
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
                columns[f"unmet_{site.name}_m3s"] = site.withdrawals - self.withdrawn[..., i]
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
