"""How often the 95% intervals hold the truth, on a board's own scores. It exits with 1 if any does in under 93%.

python -m benchmarks.leaderboard.coverage [--board DIR] [--draws N]

Each entry's scores, and each pair's differences, stand for endless episodes, so their mean is the truth. Samples are
drawn from them with replacement, of every size on which an interval may be printed.
"""

import argparse
import itertools
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.leaderboard.anchoring import extend
from benchmarks.leaderboard.board import entries
from benchmarks.leaderboard.entry import Entry
from benchmarks.leaderboard.host import read_host
from benchmarks.leaderboard.left_to_win import EFFORTS, USUAL_GAP, weighted_mean, weighted_picks
from benchmarks.leaderboard.scale import Scale, on_scale, scale_for, weighted
from benchmarks.output.pages import percent
from benchmarks.output.text import table
from hydro_gym.base.units import Array
from hydro_gym.evaluation.anchors import shipped_anchors
from hydro_gym.evaluation.protocol import evaluate
from hydro_gym.statistics import FEWEST_EPISODES, kept_seeds, margin, middle_seeds
from hydro_gym.tasks import RIVER_TASKS, Task, get_task

LEAST = 0.93
SIZES = (FEWEST_EPISODES, 500, 1000, 2000)


class Covered(NamedTuple):
    share: float
    interval: str
    size: int  # of the samples
    of: str


def covered(population: Array, picks: Array) -> float:
    """For the samples `picks` (draws, size)."""
    samples = (population - population.mean()).astype(np.float32)[picks]
    return float(np.mean(np.abs(samples.mean(axis=1)) <= margin(samples)))


def of_entries(found: Sequence[Entry], draws: int, sizes: Sequence[int] = SIZES) -> Iterator[Covered]:
    """For one task's entries. Those of too few episodes get no interval, so there is none to test."""
    rng, found = np.random.default_rng(0), [entry for entry in found if entry.scores.shape[1] >= FEWEST_EPISODES]
    for figure, title in ("scores", "score"), ("before_penalties", "safe track"):
        series = {
            entry.name: np.mean([getattr(entry.policies[k].result, figure) for k in kept_seeds(entry.scores)], axis=0)
            for entry in found
            if figure == "scores" or entry.policies[0].result.costs is not None
        }
        series |= {f"{a} less {b}": series[a] - series[b] for a, b in itertools.combinations(series, 2)}
        for count in {len(each) for each in series.values()}:
            for size in (size for size in sizes if size <= count):
                picks = rng.integers(count, size=(draws, size))
                for name, population in series.items():
                    yield Covered(covered(population, picks), f"{title}, or gap", size, f"{found[0].task}: {name}")


def of_dams(found: Sequence[Entry], draws: int) -> Iterator[Covered]:
    """Here a task's dams stand for all dams."""
    for entry in (entry for entry in found if entry.policies[0].result.dams):
        scores = np.mean([list(entry.policies[k].result.dams.values()) for k in kept_seeds(entry.scores)], axis=0)
        picks = np.random.default_rng(0).integers(len(scores), size=(draws, len(scores)))
        yield Covered(covered(scores, picks), "mean over dams", len(scores), f"{entry.task}: {entry.name}")


def of_overall(found: Sequence[Entry], scales: dict[str, Scale], draws: int) -> Iterator[Covered]:
    """The tasks of `scales` share their picks, as they share their noise. So a pick stays within the same tasks."""
    rng, edges = np.random.default_rng(0), sorted({0, *(len(scale.top) for scale in scales.values())})
    picked = np.hstack([rng.integers(low, high, (draws, high - low)) for low, high in itertools.pairwise(edges)])
    for name in sorted({entry.name for entry in found}):
        tables = [
            np.array([middle_seeds(entry.scores), scale.anchors.rule, scale.top])
            for entry in found
            if entry.name == name and (scale := scales.get(entry.task)) and entry.scores.shape[1] == len(scale.top)
        ]
        if not tables:
            continue
        means = [
            weighted([on_scale(*each[:, picks[: each.shape[1]]]) for each in tables], [1 / len(tables)] * len(tables))
            for picks in (np.arange(edges[-1]), *picked)
        ]
        lows, highs = np.transpose([mean.interval or () for mean in means[1:]])
        held = (lows - 1e-9 <= means[0].score) & (means[0].score <= highs + 1e-9)
        yield Covered(float(held.mean()), "overall mean", len(tables), f"{name}, on the tasks that it ran")


def of_bound(task: Task, draws: int) -> Iterator[Covered]:
    """Here the episodes on which the bound is solved stand for all."""
    rng, solved = np.random.default_rng(0), shipped_anchors(task.id).bound[: task.bounded]
    inflows, held = task.test_episodes()[: task.bounded], []
    water, prices = task.model.total(inflows.table), inflows.prices
    for picks in rng.integers(task.bounded, size=(draws // 10, task.episodes)):  # A fit is slow.
        bound, error = extend(
            solved[picks[: task.bounded]], water[picks], task.river, None if prices is None else prices[picks]
        )
        held.append(abs(bound.mean() - solved[picks].mean()) <= error + 1e-9)
    yield Covered(float(np.mean(held)), "fitted bound", task.bounded, task.id)

    best = evaluate("champion", task, episodes=task.bounded)
    assert best.costs is not None
    gaps, sizes = solved - best.scores, best.costs + USUAL_GAP * task.river.usual_income
    for count in {min(effort.episodes, task.bounded // 2) for effort in EFFORTS.values()}:
        samples = (weighted_picks(sizes, count, rng) for _ in range(draws))
        means, errors = np.transpose([weighted_mean(gaps[picks], weights, sys.maxsize) for picks, weights in samples])
        yield Covered(float(np.mean(np.abs(means - gaps.mean()) <= errors)), "foresight gap", count, task.id)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--board", default="leaderboard", metavar="DIR")
    parser.add_argument("--draws", type=int, default=1000, metavar="N", help="samples of each size")
    given, found = parser.parse_args(), list[Covered]()
    host, stored, scales = read_host(given.board), entries(given.board), {}
    for id in sorted({entry.task for entry in stored}):
        ours = [entry for entry in stored if entry.task == id]
        found += [*of_entries(ours, given.draws), *of_dams(ours, given.draws)]
        found += of_bound(get_task(id), given.draws) if id in RIVER_TASKS else []
        if id in host.core:
            scales[id] = scale_for(host.task(id), ours)
    found += of_overall(stored, scales, given.draws) if scales else []
    rows = [["interval of", "least covered", "on", "tested", "least", "median"]]
    for (interval, size), group in itertools.groupby(sorted(found, key=lambda each: each[1:3]), lambda each: each[1:3]):
        some = sorted(group)
        shares = some[0].share, some[len(some) // 2].share
        rows.append([interval, some[0].of, f"{size:,}", f"{len(some):,}", *map(percent, shares)])
    print(table(rows, 2))
    sys.exit(int(any(each.share < LEAST for each in found)))


if __name__ == "__main__":
    main()
