"""The table across several tasks, which joins the entries of one name."""

from collections.abc import Mapping, Sequence
from typing import Any

from benchmarks.leaderboard.contest import ranked
from benchmarks.leaderboard.entry import Entry, folder_name
from benchmarks.leaderboard.scale import Scale, Scaled, weighted

Rows = list[dict[str, Any]]


def overall(scales: Mapping[str, Scale], entries: Sequence[Entry], core: Sequence[str] = ()) -> tuple[Rows, Rows]:
    """Those that ran all of `core`, ranked by their mean scaled score, and then the others, with no rank.

    `scales` are by task. By default, `core` is all of those.
    """
    core, rows, parts = core or list(scales), dict[str, dict[str, Any]](), dict[str, list[Scaled]]()
    for id, scale in scales.items():
        ours = [entry for entry in entries if entry.task == id]
        contest = scale.contest(ours)
        for entry in ours:
            first = {"name": entry.name, "baseline": True, "oracle": False, "scaled": {}, "normalised": {}}
            first["notes"] = entry.notes
            row = rows.setdefault(folder_name(entry.name), first)
            row["baseline"] &= entry.is_baseline
            if id in core:
                parts.setdefault(row["name"], []).append(scaled := scale.of(contest, entry.name))
                row["scaled"][id], row["oracle"] = scaled.score, row["oracle"] or entry.oracle
                row["normalised"][id] = scale.anchors.normalise(contest.estimates[entry.name], len(scale.top))

    named = {row["name"]: row for row in rows.values()}
    means = {
        name: weighted(each, [1 / len(core)] * len(core)) for name, each in parts.items() if len(each) == len(core)
    }
    scores = {name: mean.score for name, mean in means.items()}
    whole = [
        row | {"mean": scores[row["name"]], "interval": means[row["name"]].interval} | named[row["name"]]
        for row in ranked(scores, lambda ours, theirs: weighted([means[ours], means[theirs]], [1, -1]).interval)
    ]
    apart = [row | {"missing": [id for id in core if id not in row["scaled"]]} for row in rows.values()]
    return whole, sorted((row for row in apart if row["missing"]), key=lambda row: row["name"].casefold())
