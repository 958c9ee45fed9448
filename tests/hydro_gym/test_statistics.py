"""The coverage of every interval, by simulation."""

import numpy as np
import pytest
from scipy import stats

import hydro_gym
from benchmarks.leaderboard.board import entry_folder
from benchmarks.leaderboard.entry import read_entry
from hydro_gym.statistics import (
    central,
    interquartile_mean,
    iqm_interval,
    mean_draws,
    mean_interval,
    probability_of_improvement,
    seed_draws,
    share_ceiling,
)
from tests import rliable_figures
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def populations():
    """Real scores and paired differences, with their long tails, to draw samples of a known mean from."""
    folders = (
        entry_folder(ROOT / "leaderboard", "HydroCascadeSnowpack-v0", name) for name in ("champion", "linear-psr")
    )
    ours, theirs = (read_entry(folder).scores[0] for folder in folders)
    return {"score": ours, "difference": ours - theirs, "lognormal": np.random.default_rng(0).lognormal(size=100_000)}


@pytest.mark.parametrize("kind", ["score", "difference", "lognormal"])
@pytest.mark.parametrize(("episodes", "least"), [(20, 0.85), (50, 0.88), (2000, 0.93)])
def test_the_interval_of_a_mean_covers_it(populations, kind, episodes, least):
    rng, population = np.random.default_rng(1), populations[kind]
    low, high = np.quantile(mean_draws(rng.choice(population, (800, episodes)), rng), [0.025, 0.975], axis=1)
    covered = np.mean((low <= population.mean()) & (population.mean() <= high))
    print(f"{kind}, {episodes} episodes: {covered:.1%}")
    assert least <= covered <= 0.975


def test_the_interval_of_a_mean_is_students_on_normal_samples():
    samples = np.random.default_rng(0).normal(size=30)
    student = stats.ttest_1samp(samples, 0).confidence_interval()
    assert mean_interval(samples, np.random.default_rng(1)) == pytest.approx(student, abs=0.04)


def test_samples_that_hardly_vary_give_a_sane_interval():
    rng = np.random.default_rng(0)
    assert mean_interval(np.full(20, 3.0), rng) == (3.0, 3.0)
    assert mean_interval(np.array([5.0]), rng) == (5.0, 5.0)
    low, high = mean_interval(np.r_[np.zeros(99), 1.0], rng)
    assert 0 <= low < 0.01 < high < 0.2


@pytest.mark.parametrize("seeds", [3, 8])
def test_the_interval_of_a_difference_over_seeds_covers_it(seeds):
    """Two methods 5 apart, whose seeds vary by 10, on episodes that vary by 400 and are shared."""
    rng, covered, widths = np.random.default_rng(seeds), [], []
    for _ in range(250):
        shared = rng.normal(0, 400, 30)
        ours, theirs = (
            shared + gain + rng.normal(0, 10, (seeds, 1)) + rng.normal(0, 20, 30) + rng.normal(0, 5, (seeds, 30))
            for gain in (5, 0)
        )
        low, high = iqm_interval(ours, rng, minus=theirs)
        covered.append(low <= 5 <= high)
        widths.append(high - low)
    print(f"{seeds} seeds: {np.mean(covered):.1%}")
    assert 0.93 <= np.mean(covered) < 1
    assert np.mean(widths) < 80  # Unpaired, it would be 400.


def test_the_interquartile_mean_drops_the_outer_seeds():
    scores = np.array([0, 10, 11, 12, 13, 14, 15, 1000.0])[:, None] + np.arange(4)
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
