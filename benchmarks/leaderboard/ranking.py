"""One task's part of `leaderboard.json`: a row for each entry, and the ranks in each track."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from benchmarks.leaderboard import tracks
from benchmarks.leaderboard.contest import Contest
from benchmarks.leaderboard.entry import Entry, Result, median_seed
from benchmarks.leaderboard.scale import Scale
from hydro_gym.evaluation.best_known import best_known
from hydro_gym.statistics import few_interval, finite, kept_seeds, probability_of_improvement
from hydro_gym.tasks import SUITE, TASKS, DamsTask, Seed, Task


def rank(task: Task, entries: Sequence[Entry], scale: Scale, seed: Seed = None) -> dict[str, Any]:
    """`entries` and `scale` are of the inflows of `seed`."""
    named, tables = {entry.name: entry for entry in entries}, {entry.name: entry.scores for entry in entries}
    by_score, anchors, rows = scale.contest(entries), scale.anchors, []
    best = best_known(task.id) if scale.baseline != "rule" and seed is None else None
    for row in by_score.rows(named):
        name, score = row["name"], by_score.estimates[row["name"]]
        rivals = [other for other in named if other != name and len(tables[name]) > 1]
        scaled, behind = scale.of(by_score, name), float(scale.top.mean() - score)
        row |= {
            "score": score,
            "interval": by_score.interval(name),
            "normalised": anchors.normalise(score, task.episodes),
            "scaled": scaled.score,
            "scaled_interval": scaled.interval,
            "behind_best": best and behind,
            "left_to_win": best and behind + best.left,
            "probability_of_improvement": {
                other: probability_of_improvement(tables[name], tables[other]) for other in sorted(rivals)
            },
        }
        rows.append(row | _figures(named[name], score) | _by_dam(named[name]) | _described(named[name], task))

    reference, bound = by_score.reference(named), float(anchors.bound.mean())
    return {
        "task": task.id,
        "summary": TASKS[task.id].summary if task.official else "",
        "episodes": task.episodes,
        "years": task.years,
        "unit": task.unit,
        "decimals": task.decimals,
        "constraints": _constraints(task),
        "broken_limit": task.broken_limit,
        "replaced_by": replacement(task.id) if task.official else None,
        "reference": reference,
        "best": best and {"name": best.name, **{key: best.gaps.get(key) for key in ("gap", "foresight_gap")}},
        "scale": {"rule": float(anchors.rule.mean()), "top": float(scale.top.mean()), "top_name": scale.top_name},
        "baseline": {"name": scale.baseline, **_profiles(scale.result)},
        "bound": {
            "score": bound,
            "gap": bound - by_score.estimates[reference],
            "error": anchors.error,
            "solved": anchors.solved,
        },
        "entries": rows,
        "tracks": _tracks(rows, named, by_score, scale),
    }


def replacement(id: str) -> str | None:
    """The later version that has taken a retired task's place in the suite."""
    name, _, version = id.rpartition("-v")
    later = (each for each in SUITE if each.startswith(f"{name}-v") and int(each.rpartition("-v")[2]) > int(version))
    return None if id in SUITE else next(later, None)


def _constraints(task: Task) -> dict[str, dict[str, Any]]:
    """Each dam has a tolerance of its own, and measures its breaches by its mean inflow."""
    if isinstance(task, DamsTask):
        units = {rule.name: "weeks of " * rule.on_volume + "mean inflow" for rule in task.dams[0].constraints}
        return {name: {"tolerance": None, "unit": unit} for name, unit in units.items()}
    return {rule.name: {"tolerance": rule.broken_past, "unit": rule.unit} for rule in task.river.constraints}


def _tracks(rows: list[dict[str, Any]], named: dict[str, Entry], by_score: Contest, scale: Scale) -> dict[str, Any]:
    """The offline track ranks the entries of each dataset among themselves."""
    entered = {track: [row["name"] for row in rows if track not in row["left_out"]] for track in tracks.TITLES}
    found = {track: by_score.rows(entered[track]) for track in tracks.STEP_LIMITS}
    safe = Contest([named[name] for name in entered[tracks.SAFE]], "before_penalties", scale.top)
    offline = [
        row | {"dataset": dataset}
        for dataset in sorted({str(named[name].dataset) for name in entered[tracks.OFFLINE]})
        for row in by_score.rows(name for name in named if named[name].dataset == dataset)
    ]
    return found | {tracks.SAFE: safe.rows(entered[tracks.SAFE]), tracks.OFFLINE: offline}


def _figures(entry: Entry, score: float) -> dict[str, Any]:
    """Table 1's columns, as means over the very seeds that make the score, and the profiles of the median seed."""
    results = [entry.policies[k].result for k in kept_seeds(entry.scores)]
    columns: dict[str, Any] = {
        key: float(np.mean([getattr(result, key) for result in results])) for key in ("energy", "cost", "share_broken")
    }
    # The tasks that came before incomes were kept have no prices.
    income = np.mean([np.mean(result.incomes or result.energy) for result in results])
    placing = score - np.mean([result.scores for result in results])  # 0, but for a slow entry
    columns["income"] = float(income + placing)
    columns["water_left"] = score - columns["income"] + columns["cost"]
    constraints = {}
    for name in results[0].constraints:
        rules = [result.constraints[name] for result in results]
        years = max(sum(rule.years_broken for rule in rules), 1)
        constraints[name] = {
            "share_broken": float(np.mean([rule.share_broken for rule in rules])),
            "mean_breach": sum(rule.mean_breach * rule.years_broken for rule in rules) / years,
        }
    return columns | {"constraints": constraints} | _profiles(entry.policies[median_seed(entry.scores)].result)


def _profiles(result: Result) -> dict[str, Any]:
    return msgspec.to_builtins({"profile": result.profile, "dam_profiles": result.dam_profiles})


def _by_dam(entry: Entry) -> dict[str, Any]:
    """Over the seeds that make the score. A slow entry's are of the episodes that it ran."""
    results = [entry.policies[k].result for k in kept_seeds(entry.scores)]
    dams = {name: float(np.mean([result.dams[name] for result in results])) for name in results[0].dams}
    return {"dams": dams, "dams_interval": finite(few_interval(np.array(list(dams.values()))))}


def _described(entry: Entry, task: Task) -> dict[str, Any]:
    seeds = len(entry.policies)
    return {
        "baseline": entry.is_baseline,
        "episodes": len(entry.policies[0].result.scores),
        "seeds": seeds,
        "interval_of": "method" if seeds >= tracks.METHOD_SEEDS else "policies",
        "declared_steps": entry.steps,
        "steps_recorded": all(each.steps and each.steps.recorded for each in entry.policies),
        "declared_model_free": entry.model_free,
        "declared_dataset": entry.dataset,
        "broken_ceiling": tracks.broken_ceiling(entry, task),
        "left_out": tracks.left_out(entry, task),
        "forecast": str(entry.seen or ""),
        "oracle": entry.oracle,
        "notes": entry.notes,
        "training_cost": entry.training_cost,
        "sha256": [each.sha256 for each in entry.policies],
    }
