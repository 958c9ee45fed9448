"""What a run is worth: the score, and the columns of the paper's Table 1."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hydro_gym.river import River
from hydro_gym.units import Array

if TYPE_CHECKING:
    from hydro_gym.run import Run


def score(river: River, rewards: Array, final_volumes: Array, years: int) -> Array:
    """GWh a year, from the sum of a run's `rewards` (…) and its `final_volumes` (…, reservoirs).

    The water gained or lost counts, or a policy would win by draining the reservoirs in its last weeks.
    """
    return (rewards + ((final_volumes - river.start_volumes) * river.water_values).sum(axis=-1)) / years


def broken_years(run: "Run") -> Array:
    """(episodes, years, constraints): whether a year's largest breach passes the constraint's tolerance."""
    return run.breaches.max(axis=2) > np.array([rule.broken_past for rule in run.river.constraints])


def summarise(run: "Run") -> dict[str, Any]:
    """The score, the mean `energy` and `cost` in GWh a year, and each constraint's record, ready for JSON.

    `mean_breach` is the mean of a year's largest breach, over the broken years.
    """
    worst = run.breaches.max(axis=2).reshape(run.episodes * run.years, -1)
    by_year, constraints = broken_years(run).reshape(worst.shape), {}
    for rule, breaches, broken in zip(run.river.constraints, worst.T, by_year.T, strict=True):
        constraints[rule.name] = {
            "years_broken": int(broken.sum()),
            "share_broken": float(broken.mean()),
            "mean_breach": float(breaches[broken].mean()) if broken.any() else 0.0,
            "tolerance": rule.broken_past,
            "unit": rule.unit,
        }
    return {
        "score": float(run.scores.mean()),
        "energy": float(run.energy.sum(axis=2).mean()),
        "cost": float(run.costs.sum(axis=(2, 3)).mean()),
        "years": len(worst),
        "share_broken": float(by_year.any(axis=1).mean()),
        "constraints": constraints,
    }
