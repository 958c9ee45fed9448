"""The coverage of every interval, by simulation."""

import numpy as np
import pytest
from scipy import stats

import hydro_gym
from benchmarks.leaderboard import coverage
from benchmarks.leaderboard.board import entries
from hydro_gym.statistics import (
    FEWEST_EPISODES,
    central,
    few_interval,
    finite,
    interquartile_mean,
    iqm_interval,
    mean_interval,
    probability_of_improvement,
    seed_draws,
    share_ceiling,
)
from hydro_gym.tasks import STANDARD, TASKS
from tests import rliable_figures
from tests.conftest import ROOT


@pytest.mark.parametrize("id", TASKS)
def test_every_stored_score_and_gap_is_covered_on_the_fewest_episodes_that_get_an_interval(id):
    stored = entries(ROOT / "leaderboard", id)
    found = [*coverage.of_entries(stored, 1000, [FEWEST_EPISODES]), *coverage.of_dams(stored, 1000)]
    assert not found or min(found).share >= coverage.LEAST, min(found)


def test_students_interval_would_fail_that_test(monkeypatch):
    monkeypatch.setattr("hydro_gym.statistics._UNSEEN", 0)
    assert min(coverage.of_entries(entries(ROOT / "leaderboard", STANDARD), 200, [FEWEST_EPISODES])).share < 0.85


def test_the_interval_of_a_mean_is_near_students_on_many_normal_samples():
    samples = np.random.default_rng(0).normal(size=2000)
    (low, high), student = mean_interval(samples), stats.ttest_1samp(samples, 0).confidence_interval()
    assert low < student.low and student.high < high and high - low < 1.1 * (student.high - student.low)
    assert iqm_interval(samples[None], np.random.default_rng(0)) == pytest.approx((low, high), abs=1e-4)


def test_too_few_episodes_give_no_interval():
    rng = np.random.default_rng(0)
    few, many = rng.normal(size=(3, FEWEST_EPISODES - 1)), rng.normal(size=(3, FEWEST_EPISODES))
    for interval in mean_interval(few[0], rng), iqm_interval(few, rng), iqm_interval(many, rng, minus=few):
        assert interval == (-np.inf, np.inf) and finite(interval) is None
    assert finite(few_interval([1.0])) is None and finite(iqm_interval([[1.0]], rng)) is None
    assert finite(mean_interval(many[0])) == list(few_interval(many[0]))


def test_samples_that_hardly_vary_give_a_sane_interval():
    assert mean_interval(np.full(200, 3.0)) == (3.0, 3.0)
    low, high = mean_interval(np.r_[np.zeros(199), 1.0])
    assert 0 <= low < 0.005 < high < 0.1


@pytest.mark.parametrize("count", [3, 8, 17])
def test_the_interval_of_a_few_skewed_values_covers_their_mean(count):
    low, high = np.transpose([few_interval(each) for each in np.random.default_rng(0).exponential(size=(1000, count))])
    assert np.mean((low <= 1) & (high >= 1)) >= 0.93


@pytest.mark.parametrize("seeds", [3, 5, 8, 20])
def test_the_interval_over_skewed_seeds_covers_their_interquartile_mean(seeds):
    rng = np.random.default_rng(0)
    truth = stats.trim_mean(rng.lognormal(size=100_000), 0.25)
    low, high = np.transpose([iqm_interval(each, rng) for each in rng.lognormal(size=(1000, seeds, 1))])
    assert np.mean((low <= truth) & (truth <= high)) >= 0.93


@pytest.mark.parametrize("seeds", [3, 8])
def test_the_interval_of_a_difference_over_seeds_covers_it(seeds):
    """Two methods 5 apart, whose seeds vary by 10, on episodes that vary by 400 and are shared."""
    rng, covered, widths = np.random.default_rng(seeds), [], []
    for _ in range(250):
        shared = rng.normal(0, 400, 200)
        ours, theirs = (
            shared + gain + rng.normal(0, 10, (seeds, 1)) + rng.normal(0, 20, 200) + rng.normal(0, 5, (seeds, 200))
            for gain in (5, 0)
        )
        low, high = iqm_interval(ours, rng, minus=theirs)
        covered.append(low <= 5 <= high)
        widths.append(high - low)
    print(f"{seeds} seeds: {np.mean(covered):.1%}")
    assert 0.93 <= np.mean(covered) < 1
    assert np.mean(widths) < 100  # Unpaired, the episodes alone would give 160.


def test_the_interquartile_mean_drops_the_outer_seeds():
    scores = np.array([0, 10, 11, 12, 13, 14, 15, 1000.0])[:, None] + np.arange(200) % 4
    assert interquartile_mean(scores) == stats.trim_mean(scores.mean(axis=1), 0.25) == 14
    low, high = iqm_interval(scores, np.random.default_rng(0))
    assert 5 < low < 14 < high < 25
    with pytest.raises(hydro_gym.InputError, match=r"\(seeds, episodes\)"):
        interquartile_mean(scores[0])


def test_the_probability_of_improvement_is_mann_and_whitneys():
    ours, theirs = np.array([[1.0], [3], [5]]), np.array([[3.0], [4]])
    assert probability_of_improvement(ours, theirs) == pytest.approx(stats.mannwhitneyu(ours, theirs).statistic[0] / 6)
    assert probability_of_improvement(np.array([[2.0, -100]]), np.array([[1.0]])) == 1  # on the shared episodes


@pytest.mark.parametrize("seeds", rliable_figures.FIGURES)
def test_the_statistics_are_rliables(seeds):
    """Its bootstrap stays within the seeds' range, so it is the narrower with three. Ours is symmetric."""
    ours, theirs = (np.array(each[:seeds], float)[:, None] for each in (rliable_figures.OURS, rliable_figures.THEIRS))
    mean, (low, high), chance = rliable_figures.FIGURES[seeds]
    assert (interquartile_mean(ours), probability_of_improvement(ours, theirs)) == pytest.approx((mean, chance))
    interval = iqm_interval(ours, np.random.default_rng(0))
    print(f"{seeds} seeds: {interval[0]:.1f} to {interval[1]:.1f}, and rliable's {low} to {high}")
    if seeds == 3:
        assert interval[0] < low and high < interval[1]
    if seeds == 20:
        assert interval == pytest.approx((low, high), abs=0.2 * (high - low))


@pytest.mark.parametrize("spread", [0.1, 1.0])
def test_three_seeds_seldom_put_a_method_too_far_from_the_bound(spread):
    """The seeds fall short of a bound at 0 by a lognormal amount."""
    rng, missed = np.random.default_rng(0), []
    for scores in -rng.lognormal(0, spread, (400, 3, 1)):
        high = scores.mean() + central(seed_draws(scores, rng, room=-scores.mean()))[1]
        missed.append(high < -np.exp(spread**2 / 2))
        assert high < 0
    assert np.mean(missed) < 0.05


@pytest.mark.parametrize(("broken", "episodes"), [(0, 50), (3, 20), (80, 2000)])
def test_the_ceiling_of_a_share_is_clopper_and_pearsons_on_whole_episodes(broken, episodes):
    exact = stats.binomtest(broken, episodes, alternative="less").proportion_ci().high
    assert share_ceiling(np.arange(episodes) < broken) == pytest.approx(exact)
    assert share_ceiling(np.ones(episodes)) == 1
    with pytest.raises(hydro_gym.InputError, match="from 0 to 1"):
        share_ceiling(np.arange(episodes))


@pytest.mark.parametrize("episodes", [20, 200, 2000])
@pytest.mark.parametrize("alike", [0.1, 1, 100])
def test_the_ceiling_of_a_share_holds_however_an_episodes_years_go_together(episodes, alike):
    rng = np.random.default_rng(0)
    shares = rng.binomial(10, rng.beta(0.05 / alike, 0.95 / alike, (500, episodes))) / 10
    ceilings = np.array([share_ceiling(each) for each in shares])
    assert np.mean(ceilings > 0.05) >= 0.93
    assert episodes < 2000 or ceilings.mean() < 0.06
