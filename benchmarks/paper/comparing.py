"""Methods and baselines side by side. Scores, the scale and their intervals are worked out as on a leaderboard."""

from collections.abc import Sequence

import numpy as np

from benchmarks.leaderboard.scale import Scaled, scale_for, weighted
from benchmarks.paper.improvement import improvement
from benchmarks.paper.policy_files import trained_on
from benchmarks.paper.results import Cell, Estimate, Results, Row, Seeds
from hydro_gym.statistics import interquartile_mean
from hydro_gym.tasks import get_task


def compare(ours: Sequence[Seeds], baselines: Sequence[Seeds]) -> Results:
    everyone, tasks = [*ours, *baselines], list(dict.fromkeys(seeds.entry.task for seeds in ours))
    cells: dict[str, dict[str, Cell]] = {seeds.entry.name: {} for seeds in everyone}
    parts: dict[str, list[Scaled]] = {name: [] for name in cells}
    best = {}
    for task in tasks:
        here = [seeds for seeds in everyone if seeds.entry.task == task]
        entries = [seeds.entry for seeds in here]
        scale = scale_for(get_task(task), entries)
        contest, best[task] = scale.contest(entries), scale.top_name
        for seeds in here:
            name, scores = seeds.entry.name, seeds.entry.scores
            parts[name].append(scaled := scale.of(contest, name))
            score = Estimate(contest.estimates[name], contest.interval(name))
            by_seed = scores.mean(axis=1) + score.value - interquartile_mean(scores)  # Only a slow policy's move.
            cells[name][task] = Cell(seeds, score, _estimate(scaled), by_seed, np.array([*map(scale.scaled, by_seed)]))

    rows, own, homes = [], {seeds.entry.name for seeds in ours}, list(map(trained_on, tasks))
    for name, each in parts.items():
        overall = mean_over_tasks(each, homes) if len(each) == len(tasks) else None
        rows.append(Row(name, name not in own, cells[name], overall))
    tables = {row.name: [cell.seeds.entry.scores for cell in row.cells.values()] for row in rows if row.overall}
    chances = {
        name: {rival: improvement(tables[name], tables[rival], homes) for rival in tables if rival != name}
        for name in tables
        if name in own
    }
    return Results(list(map(get_task, tasks)), rows, best, chances)


def mean_over_tasks(parts: Sequence[Scaled], homes: Sequence[str]) -> Estimate:
    """Tasks whose policies trained on the same one of `homes` share their seeds, so their luck must not cancel."""
    together = []
    for part, home in zip(parts, homes, strict=True):
        first = parts[homes.index(home)].luck
        if isinstance(part.luck, np.ndarray) and isinstance(first, np.ndarray):
            part = part._replace(luck=np.sort(part.luck)[first.argsort().argsort()])
        together.append(part)
    return _estimate(weighted(together, [1 / len(parts)] * len(parts)))


def _estimate(scaled: Scaled) -> Estimate:
    return Estimate(scaled.score, scaled.interval)
