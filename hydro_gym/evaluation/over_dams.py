"""The runs of several dams as one result."""

from typing import Any

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, Array
from hydro_gym.dams.catalogue import usual_week
from hydro_gym.evaluation.run import Run
from hydro_gym.rivers.river import River
from hydro_gym.statistics import few_interval


def over_dams(dams: tuple[River, ...], runs: list[Run], profiles: list[dict[str, Array]]) -> dict[str, Any]:
    """The fields of an `Evaluation` that `Run.summary` gives on a river, with the profile and each dam's own."""
    summaries = [run.summary() for run in runs]
    figures: dict[str, Any] = {
        key: float(np.mean([each[key] for each in summaries]))
        for key in ("score", "energy", "income", "cost", "share_broken")
    }
    scores, free = np.array([each["score"] for each in summaries]), list(map(_without_units, dams, profiles))
    return figures | {
        "unit": "points",
        "years": sum(each["years"] for each in summaries),
        "constraints": {name: _pooled(dams, summaries, name) for name in summaries[0]["constraints"]},
        "profile": {key: np.mean([each[key] for each in free], axis=0) for key in free[0]},
        "dams": {dam.name: score for dam, score in zip(dams, scores.tolist(), strict=True)},
        "dams_interval": few_interval(scores) if len(dams) > 1 else None,
        "dam_profiles": {dam.name: profile for dam, profile in zip(dams, profiles, strict=True)},
    }


def _pooled(dams: tuple[River, ...], summaries: list[dict[str, Any]], name: str) -> dict[str, Any]:
    """One rule's record, with each dam's breaches measured by its own mean inflow."""
    rules = [each["constraints"][name] for each in summaries]
    on_volume, years = rules[0]["unit"] == "hm³", np.array([rule["years_broken"] for rule in rules])
    units = np.array([dam.mean_inflow for dam in dams]) * (HM3_PER_FLOW_WEEK if on_volume else 1)
    return {
        "years_broken": int(years.sum()),
        "share_broken": float(np.mean([rule["share_broken"] for rule in rules])),
        "mean_breach": float([rule["mean_breach"] for rule in rules] / units @ years / max(years.sum(), 1)),
        "tolerance": float(np.median([rule["tolerance"] for rule in rules] / units)),
        "unit": "weeks of mean inflow" if on_volume else "mean inflows",
    }


def _without_units(dam: River, profile: dict[str, Array]) -> dict[str, Array]:
    """The fullness, the outflow in mean inflows, and the energy in usual weeks."""
    return {
        "stored": (profile["stored"] - dam.dead_volumes) / dam.live_volumes,
        "river_flow": profile["river_flow"] / dam.mean_inflow,
        "energy": profile["energy"] / usual_week(dam),
    }
