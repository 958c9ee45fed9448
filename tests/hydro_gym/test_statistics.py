"""The coverage of every interval, by simulation."""

import numpy as np
import pytest
from scipy import stats

import hydro_gym
from hydro_gym.statistics import (
    interquartile_mean,
    iqm_interval,
    mean_draws,
    mean_interval,
    probability_of_improvement,
)


@pytest.fixture(scope="module")
def populations():
    """Real scores and paired differences, with their long tails, to draw samples of a known mean from."""
    ours, theirs = (hydro_gym.evaluate(name, "HydroCascadeSnowpack-v0").scores for name in ("champion", "linear-psr"))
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
