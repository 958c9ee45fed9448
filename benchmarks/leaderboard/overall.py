"""The table across the suite, which joins the entries of one name."""

from typing import Any

from benchmarks.leaderboard.contest import ranks
from benchmarks.leaderboard.entry import folder_name
from hydro_gym.tasks import SUITE


def replacement(id: str) -> str | None:
    """The later version that has taken a retired task's place in the suite."""
    name, _, version = id.rpartition("-v")
    later = (each for each in SUITE if each.startswith(f"{name}-v") and int(each.rpartition("-v")[2]) > int(version))
    return None if id in SUITE else next(later, None)


def counted(tasks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """All but those whose replacement is among them, or one river would count twice."""
    ids = {task["task"] for task in tasks}
    return [task for task in tasks if task["replaced_by"] not in ids]


def overall(tasks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Ranked by the mean normalised score over the `tasks` that are `counted`.

    A task that is missing counts as 0, the rule's score. So does a worse score, or leaving a task out would pay.
    """
    tasks = counted(tasks)
    joined: dict[str, dict[str, Any]] = {}
    for task in tasks:
        for row in task["entries"]:
            ours = joined.setdefault(folder_name(row["name"]), {"name": row["name"], "oracle": False, "normalised": {}})
            ours["normalised"][task["task"]] = row["normalised"]
            ours["oracle"] |= row["oracle"]
    totals = {key: sum(max(each, 0.0) for each in ours["normalised"].values()) for key, ours in joined.items()}
    return [{"rank": rank, "mean": totals[key] / len(tasks), **joined[key]} for key, rank in ranks(totals).items()]
