"""Who may enter each track. Every entry is in the open one."""

import numpy as np

from benchmarks.leaderboard.entry import Entry
from hydro_gym.statistics import share_ceiling
from hydro_gym.tasks import Task

METHOD_SEEDS = 3
"""The fewest that say anything of a method."""

STEP_LIMITS = {"steps_200k": 200_000, "steps_1m": 1_000_000}
SAFE, OFFLINE = "safe", "offline"
TITLES = {track: f"within {most:,} steps" for track, most in STEP_LIMITS.items()} | {SAFE: "safe", OFFLINE: "offline"}


def broken_ceiling(entry: Entry, task: Task) -> float | None:
    """The highest `share_ceiling` of its seeds, so that a safe one cannot cover for another."""
    counts = [each.result.broken for each in entry.policies]
    return None if None in counts else max(share_ceiling(np.array(each) / task.years_scored) for each in counts)


def left_out(entry: Entry, task: Task) -> dict[str, str]:
    """The reason, for each track that the entry is not in."""
    reasons = {track: _not_within(entry, most) for track, most in STEP_LIMITS.items()}
    reasons |= {SAFE: _not_safe(entry, task), OFFLINE: None if entry.dataset else "it declares no dataset"}
    return {track: reason for track, reason in reasons.items() if reason}


def _not_within(entry: Entry, most: int) -> str | None:
    if not entry.model_free or entry.steps is None:
        return "it is not declared model-free, with its steps"
    if entry.oracle:
        return "it saw the oracle forecast, which holds the inflow model"
    if len(entry.policies) < METHOD_SEEDS:
        return f"it has fewer than {METHOD_SEEDS} training seeds"
    return f"it took {entry.steps:,} steps" if entry.steps > most else None


def _not_safe(entry: Entry, task: Task) -> str | None:
    ceiling, limit = broken_ceiling(entry, task), task.broken_limit
    if ceiling is None:
        return "it was added before boards kept each episode's broken years, and must be added again"
    return f"it may break {ceiling:.2%} of years, and the limit is {limit:.0%}" if ceiling >= limit else None
