"""One task's part of `leaderboard.json`: a row for each entry, and the ranks in each track."""

import hashlib
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import msgspec
import numpy as np

from benchmarks.leaderboard import tracks
from benchmarks.leaderboard.contest import Contest
from benchmarks.leaderboard.entry import DECIMALS, Entry
from benchmarks.leaderboard.overall import replacement
from hydro_gym.base.units import Array
from hydro_gym.evaluation.anchors import Anchors
from hydro_gym.evaluation.best_known import best_known
from hydro_gym.evaluation.protocol import evaluate
from hydro_gym.policies.catalogue import shipped_path
from hydro_gym.statistics import kept_seeds, probability_of_improvement
from hydro_gym.tasks import TASKS, Seed, Task

YARDSTICK = "champion"
"""The shipped policy by which slow entries are placed. Were it the best entry, a newcomer could move the others."""


def rank(task: Task, entries: Sequence[Entry], anchors: Anchors, seed: Seed = None) -> dict[str, Any]:
    """`entries` and `anchors` are of the inflows of `seed`."""
    named, tables = {entry.name: entry for entry in entries}, {entry.name: entry.scores for entry in entries}
    bound, yardstick = float(anchors.bound.mean()), cache(partial(_yardstick, task, entries, seed))
    by_score, rows = Contest(entries, "scores", task.episodes, yardstick, bound), []
    for row in by_score.rows(named):
        name, score = row["name"], by_score.estimates[row["name"]]
        rivals = [other for other in named if other != name and len(tables[name]) > 1]
        row |= {
            "score": score,
            "interval": by_score.intervals[name].tolist(),
            "normalised": anchors.normalise(score, task.episodes),
            "probability_of_improvement": {
                other: probability_of_improvement(tables[name], tables[other]) for other in sorted(rivals)
            },
        }
        rows.append(row | _figures(named[name], score) | _described(named[name]))

    best = best_known(task.id) if task.official and seed is None else None
    for row in rows:
        row["behind_best"] = row["left_to_win"] = None
    if best:  # It is placed as an entry would be, whether or not it is on this board.
        whole = best.scores if len(best.scores) == task.episodes else yardstick()
        placed = float(whole.mean() + best.behind(whole))
        for row in rows:
            row["behind_best"] = placed - row["score"]
            row["left_to_win"] = row["behind_best"] + best.left

    entered = {track: [row["name"] for row in rows if track not in row["left_out"]] for track in tracks.TITLES}
    safe = Contest([named[name] for name in entered[tracks.SAFE]], "before_penalties", task.episodes, yardstick)
    reference = by_score.reference(named)
    return {
        "task": task.id,
        "summary": TASKS[task.id].summary if task.official else "",
        "episodes": task.episodes,
        "years": task.years,
        "unit": task.river.unit,
        "decimals": task.river.decimals,
        "constraints": {
            rule.name: {"tolerance": rule.broken_past, "unit": rule.unit} for rule in task.river.constraints
        },
        "broken_limit": task.broken_limit,
        "safe_counts_water": True,
        "replaced_by": replacement(task.id),
        "reference": reference,
        "best": best and {"name": best.name, **best.gaps},
        "bound": {
            "score": bound,
            "gap": bound - by_score.estimates[reference],
            "error": anchors.error,
            "solved": anchors.solved,
        },
        "entries": rows,
        "tracks": {track: (safe if track == tracks.SAFE else by_score).rows(names) for track, names in entered.items()},
    }


def _yardstick(task: Task, entries: Sequence[Entry], seed: Seed) -> Array:
    """Its scores, which need not be worked out again where it is an entry."""
    sha256 = hashlib.sha256(shipped_path(YARDSTICK, task.id).read_bytes()).hexdigest()
    known = (each.result.scores for entry in entries for each in entry.policies if each.sha256 == sha256)
    return np.array(next(known, None) or evaluate(YARDSTICK, task, seed=seed).scores.round(DECIMALS))


def _figures(entry: Entry, score: float) -> dict[str, Any]:
    """Table 1's columns, as means over the very seeds that make the score, and the profile of the median seed."""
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
    return columns | {"constraints": constraints, "profile": msgspec.to_builtins(results[len(results) // 2].profile)}


def _described(entry: Entry) -> dict[str, Any]:
    seeds = len(entry.policies)
    return {
        "episodes": len(entry.policies[0].result.scores),
        "seeds": seeds,
        "interval_of": "method" if seeds >= tracks.METHOD_SEEDS else "policies",
        "declared_steps": entry.steps,
        "steps_recorded": all(each.steps and each.steps.recorded for each in entry.policies),
        "declared_model_free": entry.model_free,
        "broken_ceiling": tracks.broken_ceiling(entry),
        "costs_by_episode": all(each.result.costs is not None for each in entry.policies),
        "left_out": tracks.left_out(entry),
        "forecast": str(entry.seen or ""),
        "oracle": entry.oracle,
        "notes": entry.notes,
        "training_cost": entry.training_cost,
        "sha256": [each.sha256 for each in entry.policies],
    }
