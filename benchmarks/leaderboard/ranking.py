"""One task's entries in order, with the paired intervals that say which of them can be told apart."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from benchmarks.leaderboard.entry import Entry, Result
from hydro_gym.base.units import Array
from hydro_gym.scoring.anchors import Anchors
from hydro_gym.statistics import central, mean_draws, middle_seeds, probability_of_improvement, seed_draws
from hydro_gym.tasks import SUITE, Task


def rank(task: Task, entries: Sequence[Entry], anchors: Anchors) -> dict[str, Any]:
    """The task's part of `leaderboard.json`.

    Every gap is paired with the *reference*, the best entry of those that ran the most episodes. An entry that ran
    fewer is placed at the reference's score plus its gap, since its own mean mostly tells how wet those episodes were.
    """
    entries = sorted(entries, key=lambda entry: entry.name)
    tables = [entry.scores for entry in entries]
    series = [middle_seeds(table) for table in tables]
    luck = [seed_draws(table, np.random.default_rng([1, k])) for k, table in enumerate(tables)]
    gaps = _paired_intervals(series, luck)
    best = max(range(len(entries)), key=lambda k: (len(series[k]), series[k].mean()))
    reference = series[best]

    rows = []
    for k, (entry, ours) in enumerate(zip(entries, series, strict=True)):
        gap = float((ours - reference[: len(ours)]).mean())
        score, others = float(reference.mean() + gap), [j for j in range(len(entries)) if j != k]
        draws = mean_draws(np.array([ours]), np.random.default_rng(0))[0]
        rows.append(
            {
                "name": entry.name,
                "rank": 1 + sum(bool(gaps[k, j, 1] < 0) for j in others),
                "lowest_rank": len(entries) - sum(bool(gaps[k, j, 0] > 0) for j in others),
                "tied_with": [entries[j].name for j in others if gaps[k, j, 0] <= 0 <= gaps[k, j, 1]],
                "score": score,
                "interval": list(central(draws + luck[k] + score - ours.mean())),
                "normalised": anchors.normalise(score, len(reference)),
                "gap": gap,
                "gap_interval": gaps[k, best].tolist(),
                "episodes": len(ours),
                "seeds": len(entry.policies),
                "probability_of_improvement": {
                    entries[j].name: probability_of_improvement(tables[k], tables[j])
                    for j in others
                    if len(entry.policies) > 1
                },
                **_over_seeds([each.result for each in entry.policies]),
                "forecast": str(entry.seen or ""),
                "oracle": bool(entry.seen and entry.seen.forecast == "oracle"),
                "notes": entry.notes,
                "training_cost": entry.training_cost,
                "sha256": [each.sha256 for each in entry.policies],
            }
        )
    bound = float(anchors.bound[: len(reference)].mean())
    error = anchors.error if len(reference) > anchors.solved else 0.0
    return {
        "task": task.id,
        "summary": SUITE[task.id].summary if task.official else "",
        "episodes": task.episodes,
        "years": task.years,
        "constraints": {
            rule.name: {"tolerance": rule.broken_past, "unit": rule.unit} for rule in task.river.constraints
        },
        "reference": entries[best].name,
        "bound": {"score": bound, "gap": bound - float(reference.mean()), "error": error, "solved": anchors.solved},
        "entries": sorted(rows, key=lambda row: -row["score"]),
    }


def _paired_intervals(series: list[Array], luck: list[Array]) -> Array:
    """(entries, entries, 2): `iqm_interval` of each less each other. Pairs of one length share their resamples."""
    intervals = np.zeros((len(series), len(series), 2))
    for k, ours in enumerate(series):
        shared = {j: min(len(ours), len(series[j])) for j in range(k)}
        for count in set(shared.values()):
            rivals = [j for j in shared if shared[j] == count]
            differences = np.array([ours[:count] - series[j][:count] for j in rivals])
            for j, draws in zip(rivals, mean_draws(differences, np.random.default_rng(0)), strict=True):
                intervals[k, j] = central(draws + luck[k] - luck[j])
                intervals[j, k] = -intervals[k, j, ::-1]
    return intervals


def _over_seeds(results: list[Result]) -> dict[str, Any]:
    """Table 1's columns over all the seeds' years, and the yearly profile of the median seed."""
    columns: dict[str, Any] = {
        key: float(np.mean([getattr(result, key) for result in results])) for key in ("energy", "cost", "share_broken")
    }
    constraints = {}
    for name in results[0].constraints:
        rules = [result.constraints[name] for result in results]
        years = max(sum(rule.years_broken for rule in rules), 1)
        constraints[name] = {
            "share_broken": float(np.mean([rule.share_broken for rule in rules])),
            "mean_breach": sum(rule.mean_breach * rule.years_broken for rule in rules) / years,
        }
    median = sorted(results, key=lambda result: result.score)[len(results) // 2]
    return columns | {"constraints": constraints, "profile": msgspec.to_builtins(median.profile)}
