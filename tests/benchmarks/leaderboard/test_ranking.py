from pathlib import Path

import numpy as np
import pytest

from benchmarks.leaderboard import remake
from benchmarks.leaderboard.anchoring import anchors_for, extend
from benchmarks.leaderboard.board import entries
from benchmarks.leaderboard.ranking import rank
from benchmarks.leaderboard.standings import rank_label
from hydro_gym import evaluate, get_task, load_policy, make_task
from hydro_gym.scoring.anchors import shipped_anchors
from hydro_gym.statistics import iqm_interval
from optimizers.bounds.relaxation import upper_bound

ROOT = Path(__file__).parents[3]
TASK = get_task("HydroSingle-v0")


def ranked(*invented):
    return {row["name"]: row for row in rank(TASK, invented, anchors_for(TASK))["entries"]}


def noise(seed, spread=4):
    values = np.random.default_rng(seed).normal(0, spread, TASK.episodes)
    return values - values.mean()


def test_pairing_tells_close_entries_apart_and_marks_true_ties(invent):
    years, gains = 800 + noise(0, 400), {"d": -50, "b": 0, "a": 3, "c": -0.2}
    rows = ranked(*(invent(name, years + gain + noise(k + 1)) for k, (name, gain) in enumerate(gains.items())))
    assert {name: rank_label(row) for name, row in rows.items()} == {"a": "1", "b": "2–3", "c": "2–3", "d": "4"}
    assert rows["b"]["tied_with"] == ["c"] and rows["a"]["tied_with"] == []
    assert rows["b"]["gap"] == pytest.approx(-3)
    assert rows["b"]["interval"][1] > rows["a"]["score"]  # Unpaired, it could not.


def test_copies_of_one_policy_tie(invent):
    rows = ranked(invent("a", noise(0)), invent("b", noise(0)))
    assert [rank_label(row) for row in rows.values()] == ["1–2", "1–2"]


def test_a_slow_entry_is_not_lifted_by_wet_first_episodes(invent):
    years = 800 + noise(0, 400) + 1000 * (np.arange(TASK.episodes) < TASK.few)
    rows = ranked(invent("fast", years), invent("slow", years[: TASK.few] - 10))
    assert list(rows) == ["fast", "slow"]
    assert rows["slow"]["score"] == pytest.approx(rows["fast"]["score"] - 10)
    assert rows["slow"]["episodes"] == TASK.few


def test_seeds_give_their_interquartile_mean_and_widen_the_interval(invent):
    one, many = invent("one", 12 + noise(0)), invent("many", *(gain + noise(1) for gain in (-900, 0, 10, 20, 30)))
    row = ranked(one, many)["many"]
    assert row["score"] == pytest.approx(10)
    assert row["probability_of_improvement"] == {"one": pytest.approx(0.4)}
    assert row["tied_with"] == ["one"]
    expected = iqm_interval(many.scores, np.random.default_rng(0), minus=one.scores)
    assert row["gap_interval"] == pytest.approx(expected, rel=0.2)


def test_anchors_can_be_computed_for_any_task_and_seed():
    task = make_task("single", water=0.9, episodes=6, bounded=5, years=2)
    anchors, rule = anchors_for(task, "seed"), load_policy("rule", task=TASK.id)
    assert anchors.rule == pytest.approx(evaluate(rule, task, seed="seed").scores)
    assert anchors.bound[4] == upper_bound(task.river, task.test_inflows("seed")[4])
    assert anchors.error > 0 and len(anchors.bound) == 6


def test_the_fitted_bound_is_within_its_error():
    """Fit on a random quarter of the episodes that are solved, and see how often the mean of them all is covered."""
    task, rng, covered = get_task(), np.random.default_rng(0), []
    solved, inflows = shipped_anchors(task.id).bound[: task.bounded], task.test_inflows()[: task.bounded]
    for order in (rng.permutation(task.bounded) for _ in range(100)):
        bound, error = extend(solved[order[:50]], inflows[order], task.river)
        covered.append(abs(bound.mean() - solved.mean()) <= error)
    assert 0.88 <= np.mean(covered) < 1


def test_the_docs_give_the_repositorys_board_and_nothing_on_it_passes_the_bound():
    page = (ROOT / remake.DOCS).read_text(encoding="utf-8")
    assert "| bound |" in page
    assert remake.with_tables(page, remake.shipped_standings(ROOT / remake.BOARD)) == page
    for entry in entries(ROOT / remake.BOARD):
        anchors = shipped_anchors(entry.task)
        count = min(anchors.solved, entry.scores.shape[1])
        assert (entry.scores[:, :count] <= anchors.bound[:count]).all()
