"""The table across the suite, which joins the entries of one name."""

from typing import Any

from benchmarks.leaderboard.contest import ranks
from benchmarks.leaderboard.entry import folder_name


def overall(tasks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Ranked by the mean normalised score over `tasks`.

    A task that is missing counts as 0, the rule's score. So does a worse score, or leaving a task out would pay.
    """
    joined: dict[str, dict[str, Any]] = {}
    for task in tasks:
        for row in task["entries"]:
            ours = joined.setdefault(folder_name(row["name"]), {"name": row["name"], "oracle": False, "normalised": {}})
            ours["normalised"][task["task"]] = row["normalised"]
            ours["oracle"] |= row["oracle"]
    totals = {key: sum(max(each, 0.0) for each in ours["normalised"].values()) for key, ours in joined.items()}
    return [{"rank": rank, "mean": totals[key] / len(tasks), **joined[key]} for key, rank in ranks(totals).items()]
