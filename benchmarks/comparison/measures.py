"""What a comparison keeps of a run: its summary, where its energy went, and figures by episode for pairing."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from benchmarks.comparison.panels import traces
from hydro_gym.base.units import GWH_PER_MW_WEEK, Array
from hydro_gym.evaluation.run import Run, volumes_from_start
from hydro_gym.rivers.river import River
from hydro_gym.statistics import finite, mean_interval


class Effort(NamedTuple):
    episodes: int  # held out, of ten years each
    few: int  # the first of them, for the bound and for slow policies

    def few_on(self, river: River) -> int:
        """Fewer still on a river of many sites."""
        return min(max(self.few * 4 // len(river.sites), 8), self.few)


EFFORTS = {"quick": Effort(200, 20), "full": Effort(1000, 200)}


@dataclass(frozen=True)
class Measured:
    summary: dict[str, Any]  # ready for JSON
    episodes: dict[str, Array]  # "score", "energy", "income", "roughness" and "broken <constraint>", each by episode
    traces: dict[str, Array]  # for pictures


def measure(run: Run) -> Measured:
    river = run.river
    turbined = run.turbined[..., list(river.dams)].reshape(run.episodes, -1, len(river.dams))
    broken = run.broken_years()
    episodes = {
        "score": run.scores,
        "energy": run.energy.sum(axis=2).mean(axis=1),
        "income": run.income.sum(axis=2).mean(axis=1),
        "roughness": np.abs(np.diff(turbined, axis=1)).mean(axis=(1, 2)),  # m³/s from one week to the next
        **{f"broken {rule.name}": broken[..., c].mean(axis=1) for c, rule in enumerate(river.constraints)},
    }
    summary = {**run.summary(), "roughness": float(episodes["roughness"].mean()), "losses": losses(run)}
    return Measured(summary, episodes, traces(run))


def losses(run: Run) -> dict[str, float]:
    """GWh a year lost against passing the same water through every turbine at full head and at its best efficiency.

    Penalties are among them unless they are money.
    """
    river, years = run.river, run.episodes * run.years
    starts = volumes_from_start(run)[:, :-1]
    spill = head = best_at_head = 0.0
    for i, site in enumerate(river.sites):
        efficiency = max(np.divide(site.curve.powers[1:], site.curve.flows[1:]))
        best, turbined = efficiency * GWH_PER_MW_WEEK * site.rated_yield, run.turbined[..., i].ravel()
        top = heads = np.ones(1)
        if site.reservoir:
            top, heads = map(site.relative_heads, (site.reservoir.greatest, starts[..., river.dams.index(i)].ravel()))
        spill += best * top.item() * run.spilled[..., i].sum()
        head += best * ((top - heads) * turbined).sum()
        best_at_head += best * (heads * turbined).sum()
    totals = {"spill": spill, "head": head, "efficiency": best_at_head - run.energy.sum()}
    totals |= {} if river.market else {"penalties": run.costs.sum()}
    return {key: float(total / years) for key, total in totals.items()}


def estimate(samples: Array, seed: int) -> dict[str, Any]:
    """The mean of figures by episode, with its 95% interval, which is None if the episodes are too few."""
    interval = finite(mean_interval(samples, np.random.default_rng(seed)))
    return {"mean": float(samples.mean()), "interval": interval, "episodes": len(samples)}


def paired(ours: Array, theirs: Array, seed: int) -> dict[str, Any]:
    """`estimate` of the difference, on the episodes that both ran. The shorter ran the first ones."""
    count = min(len(ours), len(theirs))
    return estimate(ours[:count] - theirs[:count], seed)
