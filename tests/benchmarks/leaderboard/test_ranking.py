from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.leaderboard import coverage, ranking, remake, tracks
from benchmarks.leaderboard.anchoring import anchors_for, extend
from benchmarks.leaderboard.baselines import STOCK, check_claim
from benchmarks.leaderboard.board import entries
from benchmarks.leaderboard.entry import Seen, result_of
from benchmarks.leaderboard.host import CORE
from benchmarks.leaderboard.overall import overall
from benchmarks.leaderboard.scale import Scale, scale_for
from hydro_gym import evaluate, get_task, load_policy, make_task
from hydro_gym.evaluation.anchors import Anchors, shipped_anchors
from hydro_gym.policies.catalogue import shipped_policies
from hydro_gym.statistics import iqm_interval
from hydro_gym.tasks import BROKEN_LIMIT, RIVER_TASKS, SUITE, TASKS
from optimizers.bound.relaxation import upper_bound
from tests import rliable_figures

ROOT = Path(__file__).parents[3]
TASK = get_task("HydroSingle-v0")


@pytest.fixture
def scale(invent):
    """`rule` is 100 below `YEARS`, which are the best baseline's scores, and the bound is 1,000."""
    return Scale(
        Anchors(YEARS - 100, YEARS + 200, TASK.episodes, 0.0), "best", invent("best", YEARS).policies[0].result
    )


@pytest.fixture
def ranked(scale):
    """Rows by name, of the open track or of another."""

    def rows(*invented, track=None):
        task = ranking.rank(TASK, invented, scale)
        return {row["name"]: row for row in (task["tracks"][track] if track else task["entries"])}

    return rows


def noise(seed, spread=4):
    values = np.random.default_rng(seed).normal(0, spread, TASK.episodes)
    return values - values.mean()


YEARS = 800 + noise(0, 400) + 300 * ((np.arange(TASK.episodes) < TASK.few) - TASK.few / TASK.episodes)  # wet at first


def test_pairing_tells_close_entries_apart_and_ties_do_not_blur_the_rank(invent, ranked):
    gains = {"d": -50, "b": 0, "a": 3, "c": -0.2}
    rows = ranked(*(invent(name, YEARS + gain + noise(k + 1)) for k, (name, gain) in enumerate(gains.items())))
    assert {name: row["rank"] for name, row in rows.items()} == {"a": 1, "b": 2, "c": 3, "d": 4}
    assert [row["tied_with"] for row in rows.values()] == [[], ["c"], ["b"], []] and rows["b"]["lowest_rank"] == 3
    assert rows["b"]["gap"] == pytest.approx(-3)
    assert rows["b"]["interval"][1] > rows["a"]["score"]  # Unpaired, it could not.


def test_copies_of_one_policy_share_a_rank(invent, ranked):
    rows = ranked(invent("a", YEARS), invent("b", YEARS), invent("c", YEARS - 1))
    assert [(row["rank"], row["tied_with"]) for row in rows.values()] == [(1, ["b"]), (1, ["a"]), (3, [])]


@pytest.mark.parametrize(("losses", "of"), [((1000, 12_000), "policies"), ((1000, 6000, 12_000), "method")])
def test_bad_seeds_rank_last_and_tie_with_nobody(invent, ranked, losses, of):
    rows = ranked(invent("a", YEARS + 190), invent("poor", *(YEARS - loss for loss in losses)), invent("b", YEARS))
    assert [(row["rank"], row["tied_with"]) for row in rows.values()] == [(1, []), (2, []), (3, [])]
    low, high = rows["poor"]["interval"]
    assert rows["poor"]["interval_of"] == of and (high - low < 200) == (of == "policies")
    assert high < 1000 and rows["a"]["interval"][1] == pytest.approx(1000)
    assert rows["poor"]["gap_interval"][0] == pytest.approx(low - rows["a"]["score"], rel=0.05)


def test_a_worse_entry_never_changes_the_rows_above_it(invent, ranked, monkeypatch):
    """And no interval passes the bound. The boards mix slow entries, wild seeds and every track."""
    monkeypatch.setattr("hydro_gym.statistics.RESAMPLES", 100)
    rng = np.random.default_rng(0)

    def entry(name):
        count, spread = rng.choice([TASK.few, TASK.episodes]), rng.choice([1, 1, 3000])
        own = YEARS + rng.normal(0, 3) + rng.normal(0, 10) * (np.arange(TASK.episodes) < TASK.few)
        seeds = [own + rng.normal(0, 5, len(own)) - rng.exponential(spread) for _ in range(rng.integers(1, 6))]
        return invent(name, *(each[:count] for each in seeds), broken=0, steps=1000, model_free=True)

    for track in [None, None, "steps_200k", "safe"] * 3:
        board = [entry(name) for name in rng.permutation(list("abcde")).tolist()]
        after = ranked(*board, track=track)
        for place, newcomer in enumerate(after):
            before = ranked(*(each for each in board if each.name != newcomer), track=track)
            for name in list(after)[:place]:
                assert before[name]["rank"] == after[name]["rank"]
                assert before[name]["tied_with"] == [each for each in after[name]["tied_with"] if each != newcomer]
        for row in (row for row in after.values() if track is None and row["interval"]):
            assert row["interval"][0] <= row["score"] <= row["interval"][1] <= 1000 + 1e-9
            assert row["gap_interval"][1] - row["gap"] + row["score"] <= 1000 + 1e-9


def test_a_slow_entry_is_not_lifted_by_wet_first_episodes(invent, ranked):
    rows = ranked(invent("fast", YEARS + 5), invent("slow", YEARS[: TASK.few] - 10))
    assert list(rows) == ["fast", "slow"] and rows["slow"]["episodes"] == TASK.few
    assert (rows["slow"]["score"], rows["slow"]["income"]) == pytest.approx((790, 790))
    assert rows["slow"]["gap"] == pytest.approx(-15)


def test_a_slow_entry_has_no_interval_and_no_tie(invent, ranked):
    rows = ranked(invent("fast", YEARS), *(invent(f"slow {k}", (YEARS + noise(k))[: TASK.few]) for k in (1, 2)))
    assert [row["tied_with"] for row in rows.values()] == [[]] * 3
    assert [rows["slow 1"][key] for key in ("interval", "gap_interval", "scaled_interval")] == [None] * 3


def test_a_slow_entry_has_one_place_whether_or_not_the_best_baseline_is_an_entry():
    named = {entry.name: entry for entry in entries(ROOT / remake.BOARD, TASK.id)}
    boards = [named["mpc"]], [named["mpc"], named["champion-strict"]]
    alone, beside = (ranking.rank(TASK, each, scale_for(TASK, each))["entries"][-1]["score"] for each in boards)
    assert alone == pytest.approx(beside, abs=0.01)


def test_a_row_of_seeds_is_their_interquartile_mean_throughout(invent, ranked):
    seeds = [YEARS + gain + noise(1) for gain in (10, -900, 0, 30, 20)]
    one = invent("one", YEARS + 12 + noise(2))
    many = invent("many", *seeds, costs=[1, 800, 2, 0, 6], broken=[[1], [10], [2], [0], [3]])
    row = ranked(one, many)["many"]
    figures = [row[key] for key in ("score", "energy", "income", "cost", "water_left", "share_broken")]
    assert figures == pytest.approx([810, 813, 813, 3, 0, 0.2], abs=1e-9)
    assert row["probability_of_improvement"] == {"one": pytest.approx(0.4)}
    assert row["tied_with"] == ["one"]
    expected = iqm_interval(many.scores, np.random.default_rng(0), minus=one.scores)
    assert row["gap_interval"] == pytest.approx(expected, rel=0.2)


def test_the_tracks_by_steps_take_model_free_methods_within_their_limits(invent, ranked):
    def entry(name, gain, seeds=3, steps=200_000, model_free=True, **more):
        return invent(name, *(YEARS + gain + k for k in range(seeds)), steps=steps, model_free=model_free, **more)

    board = [entry("small", 0), entry("large", 9, steps=1_000_000), entry("larger", 20, steps=1_000_001)]
    board += [entry("two", 30, seeds=2), entry("modelled", 40, model_free=False), entry("silent", 50, steps=None)]
    board.append(entry("seer", 60, seen=Seen("oracle", 1, False)))
    assert list(ranked(*board, track="steps_200k")) == ["small"]
    rows = ranked(*board, track="steps_1m")
    assert [(name, row["rank"], round(row["gap"])) for name, row in rows.items()] == [("large", 1, 0), ("small", 2, -9)]


def test_the_safe_track_leaves_out_penalties_and_counts_episodes_not_years(invent, ranked):
    episode = np.arange(TASK.episodes)
    spread, bunched = 1 * (episode < 70), 10 * (episode < 7)  # Both break 3.5% of years.
    board = [invent("spread", YEARS, broken=spread, costs=20.0), invent("clean", YEARS + 10, broken=0)]
    board += [invent("bunched", YEARS + 50, broken=bunched), invent("slow", YEARS[: TASK.few] + 50, broken=0)]
    board.append(invent("covered", YEARS + 50, YEARS + 51, broken=[0 * spread, 2 * spread]))
    rows = ranked(*board, track="safe")
    assert [(name, round(row["gap"])) for name, row in rows.items()] == [("spread", 0), ("clean", -10)]


def with_result(entry, result):
    return replace(entry, policies=[replace(entry.policies[0], result=result)])


@pytest.mark.parametrize(("last", "most_kept"), [(16, 0), (8, 0), (4, 0.02)])
def test_draining_the_lake_at_the_end_gains_nothing_in_the_safe_track(invent, ranked, last, most_kept):
    """The water left is valued at the reference head, so the top of a lake that stands higher is worth a bit more."""
    policy = load_policy("champion", TASK.id)

    def draining(observations, weeks):
        return np.where(weeks >= TASK.years * 52 - last, 1, policy(observations)), weeks + 1

    sight = {"forecast": "psr", "batched": True, "memory": np.zeros(1)}
    kept, drained = evaluate(policy, TASK), evaluate(draining, TASK, **sight)
    assert drained.income > kept.income + 5
    board = [with_result(invent(name, YEARS), result_of(each)) for name, each in [("kept", kept), ("drained", drained)]]
    rows = ranked(*board, track="safe")
    gain = rows["drained"]["gap"] - rows["kept"]["gap"]
    assert gain < most_kept * (drained.income - kept.income)
    assert gain == pytest.approx(drained.score + drained.cost - kept.score - kept.cost, abs=1e-3)


def test_an_entry_without_costs_by_episode_has_its_right_place_in_the_safe_track_and_no_interval(invent, scale):
    costs, best = np.abs(noise(1, 50)), invent("best", YEARS + 1, broken=0)
    entry = invent("penalised", YEARS - costs, broken=0, costs=costs.mean())
    for stored in costs.tolist(), None:
        ours = with_result(entry, replace(entry.policies[0].result, costs=stored))
        task = ranking.rank(TASK, [best, ours], scale)
        row = task["tracks"]["safe"][1]
        assert (row["name"], row["gap"]) == ("penalised", pytest.approx(-1))
        assert not row["tied_with"] and (row["gap_interval"] is None) == (stored is None)


@pytest.mark.parametrize("id", [id for id in TASKS if "champion-strict" in shipped_policies(id)])
def test_a_tasks_limit_is_the_least_multiple_of_five_percent_that_champion_strict_meets(id):
    entry, limit = (
        remake.read_entry(remake.entry_folder(ROOT / remake.BOARD, id, "champion-strict")),
        TASKS[id].broken_limit,
    )
    assert [each.sha256 for each in entry.policies] == [remake._sha256("champion-strict", id)]
    assert tracks.SAFE not in tracks.left_out(entry, get_task(id)) and get_task(id).broken_limit == limit
    assert limit == pytest.approx(BROKEN_LIMIT * (tracks.broken_ceiling(entry, get_task(id)) // BROKEN_LIMIT + 1))


def test_the_offline_track_ranks_each_dataset_apart(invent, ranked):
    poor, expert = (f"hydro/cascade/{quality}-small-v0" for quality in ("poor", "expert"))
    gains = {"a": (-50, poor), "b": (-40, poor), "c": (-5, expert), "online": (0, None)}
    rows = ranked(
        *(invent(name, YEARS + gain, dataset=dataset) for name, (gain, dataset) in gains.items()), track="offline"
    )
    found = [(name, row["dataset"], row["rank"], round(row["gap"])) for name, row in rows.items()]
    assert found == [("c", expert, 1, 0), ("b", poor, 1, 0), ("a", poor, 2, -10)]


def test_the_overall_table_ranks_only_those_that_ran_every_core_task(invent, scale):
    def entered(name, *gains, count=None):
        return [
            replace(invent(name, (YEARS + gain + noise(len(name) + k))[:count]), task=str(k))
            for k, gain in enumerate(gains)
        ]

    board = [*entered("a", 10, -30), *entered("bb", -10, -10.1), *entered("one task", 90), *entered("poor", 50, -450)]
    board += [*entered("slower", -20, -20, count=TASK.few), replace(invent("A", YEARS - 900), task="2")]
    whole, apart = overall(dict.fromkeys("012", scale), board, core=["0", "1"])
    assert [(row["name"], row["rank"], row["tied_with"]) for row in whole] == [
        ("a", 1, ["bb"]),
        ("bb", 2, ["a"]),
        ("slower", 3, []),
        ("poor", 4, []),
    ]
    assert [row["mean"] for row in whole] == pytest.approx([90, 89.95, 80, -100], abs=1)
    assert whole[0]["scaled"] == pytest.approx({"0": 110, "1": 70})
    assert whole[0]["normalised"] == pytest.approx({"0": 110 / 3, "1": 70 / 3})
    assert 89 < whole[0]["interval"][0] < 89.7 and whole[2]["interval"] is None
    assert [(row["name"], row["missing"]) for row in apart] == [("one task", ["1"])]
    board = entered("a", *(np.maximum(rliable_figures.SUITE, 0) - 100))
    (row,), _ = overall({entry.task: scale for entry in board}, board)
    assert row["mean"] == pytest.approx(rliable_figures.SUITE_MEAN)


def test_tasks_whose_errors_go_together_do_not_narrow_the_overall_interval(invent, scale):
    board = [replace(invent("a", *(YEARS + noise(1) + k for k in range(3))), task=task) for task in "0123"]
    (four,), (one,) = (overall(dict.fromkeys(tasks, scale), board)[0] for tasks in ("0123", "0"))
    assert four["interval"] == pytest.approx(one["interval"])


def test_the_overall_intervals_cover_on_the_repositorys_board():
    found = [entry for entry in entries(ROOT / remake.BOARD) if entry.name in ("champion", "ppo")]
    scales = {id: scale_for(get_task(id), found) for id in CORE if id in {entry.task for entry in found}}
    assert min(coverage.of_overall(found, scales, 300)).share >= coverage.LEAST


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
    assert np.mean(covered) >= 0.93


def test_the_repositorys_board_is_complete_and_nothing_on_it_passes_the_bound():
    found = entries(ROOT / remake.BOARD)
    for id in SUITE:
        wanted = {*shipped_policies(id), *(STOCK if id in RIVER_TASKS else ())}
        assert wanted <= {entry.name for entry in found if entry.task == id and entry.is_baseline}, id
    for entry in found:
        check_claim(entry)
        anchors = shipped_anchors(entry.task)
        count = min(anchors.solved, entry.scores.shape[1])
        assert (entry.scores[:, :count] <= anchors.bound[:count]).all()


def test_every_shipped_policy_has_the_full_budget(tmp_path, monkeypatch):
    asked = []

    def train(name, problem, *_, **__):
        asked.append((name, problem.river))
        raise remake.TooLarge("Not here.")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(remake.catalogue, "train", train)
    for id in SUITE:
        remake.remake_policies(id, None, "full", again=False, threads=1)
    assert not asked
    remake.remake_policies("HydroSingle-v0", ["dp"], "full", again=True, threads=1)
    assert asked == [("dp", remake.get_task("HydroSingle-v0").river)]
