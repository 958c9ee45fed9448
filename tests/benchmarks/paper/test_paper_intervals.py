"""How often the intervals of a paper hold the truth, when seeds are drawn and the board's episodes are resampled."""

import numpy as np
import pytest
from scipy.stats import binomtest, norm

from benchmarks.leaderboard.board import entry_folder
from benchmarks.leaderboard.entry import read_entry
from benchmarks.leaderboard.scale import Scaled
from benchmarks.paper.baselines import BOARD
from benchmarks.paper.comparing import mean_over_tasks
from benchmarks.paper.improvement import improvement
from hydro_gym.statistics import interquartile_mean, seed_draws
from hydro_gym.tasks import STANDARD

DRAWS = 200


@pytest.mark.parametrize(
    ("seeds", "rivals", "tasks"),
    [(3, 1, "a"), (3, 3, "a"), (5, 1, "abc"), (4, 3, "aab"), (20, 1, "a")],
    ids=str,
)
@pytest.mark.parametrize(("lead", "spread"), [(0, 30), (40, 30), (0.1, 0.1)], ids=["equal", "ahead", "hairline"])
def test_the_probability_of_improvement_is_covered(seeds, rivals, tasks, lead, spread):
    """A seed is `ppo` or `champion`, moved by a normal draw. Tasks with the same letter share their seeds."""
    ours, theirs = (read_entry(entry_folder(BOARD, STANDARD, name)).scores[0] for name in ("ppo", "champion"))
    ours, rng, held = ours - ours.mean() + theirs.mean() + lead, np.random.default_rng(0), 0
    truth = norm.cdf(lead / spread / np.sqrt(1 + (rivals > 1)))
    for _ in range(DRAWS):
        episodes = rng.integers(len(ours), size=200)
        a = {task: ours[episodes] + rng.normal(0, spread, (seeds, 1)) for task in dict.fromkeys(tasks)}
        b = {task: theirs[episodes] + rng.normal(0, spread * (rivals > 1), (rivals, 1)) for task in a}
        low, high = improvement([a[task] for task in tasks], [b[task] for task in tasks], tasks).interval
        held += low <= truth <= high
    assert held / DRAWS >= 0.93


def test_clear_wins_give_clopper_and_pearsons_interval_and_shared_seeds_add_nothing():
    rival = np.zeros((1, 200))
    ours = rival + np.array([[1], [2], [3], [-1], [4]])
    exact = tuple(binomtest(4, 5).proportion_ci())
    assert improvement([ours], [rival], "a") == (0.8, pytest.approx(exact))
    assert improvement([ours] * 2, [rival] * 2, "aa").interval == pytest.approx(exact)
    assert improvement([ours] * 2, [rival] * 2, "ab").interval == pytest.approx(tuple(binomtest(8, 10).proportion_ci()))
    assert round(improvement([ours[:3]], [rival], "a").interval[0], 2) == 0.29  # as the manual says
    assert improvement([ours], [rival[:, :50]], "a") == (0.8, None)


@pytest.mark.parametrize("homes", ["aa", "ab", "aab"])
def test_the_mean_over_tasks_is_covered_where_they_share_their_seeds(homes):
    rng, held = np.random.default_rng(0), 0
    for _ in range(5 * DRAWS):
        seeds = {home: rng.normal(0, 10, (20, 1)) for home in dict.fromkeys(homes)}
        parts = [Scaled(interquartile_mean(seeds[home]), np.zeros(200), seed_draws(seeds[home], rng)) for home in homes]
        low, high = mean_over_tasks(parts, homes).interval
        held += low <= 0 <= high
    assert 0.93 <= held / (5 * DRAWS) <= 0.99
