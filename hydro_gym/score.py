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


def summarise(run: "Run") -> dict[str, Any]:
    """The score, the mean `energy` and `cost` in GWh a year, and each constraint's record, ready for JSON.

    A year is broken when its largest breach passes the constraint's tolerance. `mean_breach` is the mean of that
    largest breach over the broken years.
    """
    worst = run.breaches.max(axis=2).reshape(run.episodes * run.years, -1)
    constraints = {}
    for rule, breaches in zip(run.river.constraints, worst.T, strict=True):
        broken = breaches > rule.broken_past
        constraints[rule.name] = {
            "years_broken": int(broken.sum()),
            "share_broken": float(broken.mean()),
            "mean_breach": float(breaches[broken].mean()) if broken.any() else 0.0,
            "tolerance": rule.broken_past,
            "unit": rule.unit,
        }
    tolerances = np.array([rule.broken_past for rule in run.river.constraints])
    return {
        "score": float(run.scores.mean()),
        "energy": float(run.energy.sum(axis=2).mean()),
        "cost": float(run.costs.sum(axis=(2, 3)).mean()),
        "years": len(worst),
        "share_broken": float((worst > tolerances).any(axis=1).mean()),
        "constraints": constraints,
    }
