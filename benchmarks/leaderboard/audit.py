"""Scoring a board's entries again: on the public inflows to verify them, or on private ones for a final ranking."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from benchmarks.leaderboard.baselines import check_claim
from benchmarks.leaderboard.board import check_declared, stored_policy
from benchmarks.leaderboard.entry import (
    FILE,
    FORMAT,
    VERSION,
    Entry,
    Result,
    Seen,
    host_of,
    read_entry,
    result_of,
    seen_in,
)
from benchmarks.leaderboard.kept import kept
from benchmarks.leaderboard.seeds import score_seeds
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import read_json
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.protocol import Evaluation
from hydro_gym.referee import LIMITS, Limits, Refused, score_content
from hydro_gym.tasks import Seed, Task, TaskLike, twin_id


class Slack(NamedTuple):
    figures: float  # in the task's unit, GWh, hm³ or m³/s
    years: int  # that may fall on the other side of a constraint's tolerance


EXACT = Slack(0.0015, 0)
"""One step in the last stored digit."""

ROUNDING = Slack(0.02, 2)
"""What another processor's 32-bit arithmetic does to a network's results, with room to spare."""

_UNRECORDED = Seen(None, 1, False), Seen("psr", 1, False)
_CHECKED_SINCE = 4  # the first version of an entry whose name and declarations were checked when it was added


def rescore(folder: Path, entry: Entry, task: Task, seed: Seed = None, limits: Limits = LIMITS) -> Entry:
    """The entry with results from its stored policies. Those on the public inflows are never taken from the cache."""
    contents = [stored_policy(folder, entry, each, limits) for each in entry.policies]
    names, scored_on = [each.policy for each in entry.policies], _named(task, entry.twin)

    def compute() -> list[Result]:
        if entry.seen:
            evaluations = score_seeds(contents, names, scored_on, seed, limits, entry.seen.sight)
        else:
            evaluations = [
                _score_unrecorded(*each, scored_on, seed, limits) for each in zip(contents, names, strict=True)
            ]
        for name, evaluation in zip(names, evaluations, strict=True):
            if seen_in(evaluation) not in ([entry.seen] if entry.seen else _UNRECORDED):
                raise Refused(f"{name} reads another forecast ({seen_in(evaluation)}) than the entry states.")
        return list(map(result_of, evaluations))

    what = [each.sha256 for each in entry.policies], entry.seen, entry.twin, limits
    results = compute() if seed is None else kept(list[Result], what, task, seed, compute)
    fresh = [msgspec.structs.replace(each, result=new) for each, new in zip(entry.policies, results, strict=True)]
    return msgspec.structs.replace(entry, policies=fresh)


def _named(task: Task, twin: bool) -> TaskLike:
    return twin_id(task.id) if twin else task.id if task.official else task


def _score_unrecorded(content: bytes, name: str, task: TaskLike, seed: Seed, limits: Limits) -> Evaluation:
    """Version 1 stored no forecast. A model of that version reads none, or has one more input for the PSR's."""
    try:
        return score_content(content, name, task, seed=seed, limits=limits)
    except Refused:
        with suppress(Refused):
            return score_content(content, name, task, seed=seed, limits=limits, sight=Sight("psr"))
        raise


def verify(folder: Path, slack: Slack = EXACT, limits: Limits = LIMITS) -> str | None:
    """What is wrong with the entry in `folder`, or None if every figure in it comes out again."""
    try:
        entry = read_entry(folder, host := host_of(folder))
        known = {FILE, *(each.policy for each in entry.policies if not each.shipped)}
        if stray := sorted(path.name for path in folder.iterdir() if path.name not in {*known, ".DS_Store"}):
            return f"It holds {stray[0]!a}, which is no part of the entry."
        if read_json(folder / FILE, FORMAT, VERSION)["version"] >= _CHECKED_SINCE or entry.baseline:
            check_claim(entry)
            check_declared(folder, entry)
        fresh = rescore(folder, entry, task := host.task(entry.task), None, limits)
    except InputError as error:
        return str(error)
    for stored, again in zip(entry.policies, fresh.policies, strict=True):
        if found := list(_differences(stored.result, again.result, task.years_scored, slack)):
            return f"{stored.policy}: {found[0]}" + f", and {len(found) - 1:,} more figures differ" * (len(found) > 1)
    return None


def _differences(stored: Result, fresh: Result, years: int, slack: Slack) -> Iterator[str]:
    if len(stored.scores) != len(fresh.scores):
        yield f"scores has {len(stored.scores):,} values, but should have {len(fresh.scores):,}"
        return
    share = 1.5e-6 + slack.years / (years * len(fresh.scores))
    allowed = {"share_broken": share}
    for name, rule in fresh.constraints.items():
        # A year that tips over the tolerance also joins, or leaves, the mean breach.
        tipped = min(abs(stored.constraints[name].years_broken - rule.years_broken), slack.years)
        moved = tipped * (rule.mean_breach + 10) / max(rule.years_broken - tipped, 1)
        limits = {"years_broken": slack.years, "share_broken": share, "mean_breach": slack.figures + moved}
        allowed |= {f"constraints.{name}.{key}": limit for key, limit in limits.items()}
    if stored.broken and fresh.broken:  # The slack is for all the episodes together.
        moved_years = sum(abs(ours - theirs) for ours, theirs in zip(stored.broken, fresh.broken, strict=True))
        if moved_years > slack.years:
            yield f"broken is stored with {moved_years:,} years that come out otherwise"
        stored = msgspec.structs.replace(stored, broken=None)
    again = dict(_figures(msgspec.to_builtins(fresh)))
    for where, figure in _figures(msgspec.to_builtins(stored)):
        if where not in again:
            yield f"{where!a:.80} is no figure of this task"
        elif abs(figure - again[where]) > allowed.get(where, slack.figures):
            yield f"{where} is stored as {figure}, but comes out as {again[where]}"


def _figures(value: Any, where: str = "") -> Iterator[tuple[str, float]]:
    """Every number within, by its place."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _figures(inner, f"{where}.{key}".lstrip("."))
    elif isinstance(value, list | tuple):
        for k, inner in enumerate(value):
            yield from _figures(inner, f"{where}[{k}]")
    elif value is not None:
        yield where, value
