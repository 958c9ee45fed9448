"""Uncertainty over independent episodes and training seeds. Weeks and years are not independent, and never resampled.

A rare drought or flood can cost a policy a hundred times its usual loss, and a sample may hold none. Student's interval
and the bootstrap then claim too much. So ours is Student's, on a variance that allows for one more value, four times as
far from the mean as the furthest that was seen. Under 200 episodes even that fails, and the interval is infinite.
`python -m benchmarks.leaderboard.coverage` measures how often the intervals hold. Over training seeds they add
Student's t on the seeds' winsorised variance.

`interquartile_mean` and `probability_of_improvement` agree with rliable's, on each seed's mean score. `iqm_interval` is
close to its bootstrap with 20 seeds, and wider with 3, where that gives only their range. Give rliable a column for
each task and not for each episode, or it trims away the droughts.
"""

from functools import cache

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array

__all__ = [
    "few_interval",
    "interquartile_mean",
    "iqm_interval",
    "mean_interval",
    "probability_of_improvement",
    "share_ceiling",
]

Interval = tuple[float, float]

RESAMPLES = 4000
FEWEST_EPISODES = 200  # that support an interval
UNKNOWN = (-np.inf, np.inf)  # the interval of fewer
_UNSEEN = 4  # the least whole number with which every entry of the board passes the test of coverage on 200 episodes


def mean_interval(samples: Array, rng: object = None) -> Interval:
    """A 95% interval for the mean of `samples` (episodes,). Pass differences for a paired one.

    It is infinite for fewer than 200 episodes. It draws nothing, so `rng` may be left out.
    """
    samples = np.asarray(samples, float)
    if len(samples) < FEWEST_EPISODES:
        return UNKNOWN
    low, high = np.clip(few_interval(samples), samples.min(), samples.max())  # so that a share stays within 0 and 1
    return float(low), float(high)


def few_interval(values: Array) -> Interval:
    """A 95% interval for the mean of a few `values` that are each well known, such as the scores of eight dams."""
    values = np.asarray(values, float)
    if len(values) < 2:
        return UNKNOWN
    return float(values.mean() - margin(values)), float(values.mean() + margin(values))


def finite(interval: Interval) -> list[float] | None:
    """An interval for JSON or for print: None where the episodes were too few for one."""
    return [float(end) for end in interval] if np.isfinite(interval).all() else None


def margin(samples: Array) -> Array:
    """Half the width of the 95% interval for the mean over the last axis."""
    from scipy.special import stdtrit  # SciPy is slow to import.

    return stdtrit(samples.shape[-1] - 1, 0.975) * mean_error(samples)


def mean_error(samples: Array) -> Array:
    """The standard error of the mean over the last axis, with the allowance for a value that was not seen."""
    count, furthest = samples.shape[-1], np.abs(samples - samples.mean(axis=-1, keepdims=True)).max(axis=-1)
    return np.sqrt(samples.var(axis=-1, ddof=1) / count + (_UNSEEN * furthest / count) ** 2)


def interquartile_mean(scores: Array) -> float:
    """Of `scores` (seeds, episodes): the mean over the seeds, without the best and the worst quarter, rounded down."""
    return float(middle_seeds(scores).mean())


def iqm_interval(scores: Array, rng: np.random.Generator, *, minus: Array | None = None) -> Interval:
    """A 95% interval for `interquartile_mean`, over seeds and episodes. With `minus`, for the paired difference.

    It is infinite for fewer than 200 episodes. For an interval over the seeds alone, give each seed's mean (seeds, 1).
    """
    series, luck = middle_seeds(scores), seed_draws(scores, rng)
    if minus is not None:
        theirs = middle_seeds(minus)[: len(series)]
        series, luck = series[: len(theirs)] - theirs, luck - seed_draws(minus, rng)
    if len(series) >= FEWEST_EPISODES:
        return central(mean_draws(series, rng) + luck)
    return central(series[0] + luck) if len(series) == 1 and len(scores) > 1 else UNKNOWN


def probability_of_improvement(ours: Array, theirs: Array) -> float:
    """The chance that a seed of `ours` (seeds, episodes) scores above one of `theirs`. A draw counts a half."""
    ours, theirs = _by_seed(ours), _by_seed(theirs)
    shared = min(ours.shape[1], theirs.shape[1])
    gains = ours[:, :shared].mean(axis=1)[:, None] - theirs[:, :shared].mean(axis=1)
    return float((np.sign(gains).mean() + 1) / 2)


def share_ceiling(shares: Array) -> float:
    """What the true mean of `shares` (episodes,), each from 0 to 1, is under with 95% confidence.

    The bootstrap would trust a few episodes in which nothing broke. This allows for one more in which all did: it is
    the Bayesian bootstrap with a 1 added, as a beta law of its mean and variance. On 0s and 1s it is Clopper-Pearson's.
    """
    from scipy.special import betaincinv  # SciPy is slow to import.

    shares = np.asarray(shares, float)
    if shares.ndim != 1 or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(
            "shares must be an array (episodes,) of values from 0 to 1, such as result.broken / task.years."
        )
    padded = np.append(shares, 1.0)
    mean, variance = padded.mean(), padded.var() / (len(padded) + 1)
    if not variance:
        return 1.0
    size = mean * (1 - mean) / variance - 1
    return float(betaincinv(mean * size, (1 - mean) * size, 0.95))


def central(draws: Array) -> Interval:
    low, high = np.quantile(draws, [0.025, 0.975])
    return float(low), float(high)


def mean_draws(samples: Array, rng: np.random.Generator) -> Array:
    """Plausible values (RESAMPLES,) for the true mean of `samples` (episodes,), to which other errors can be added."""
    return samples.mean() + mean_error(samples) * _student(len(samples) - 1, rng)


def _student(freedom: int, rng: np.random.Generator) -> Array:
    """Evenly spaced quantiles in a random order, so that an interval does not depend on the luck of the draws."""
    return rng.permutation(_quantiles(freedom, RESAMPLES))


@cache
def _quantiles(freedom: int, count: int) -> Array:
    from scipy.special import stdtrit

    return stdtrit(freedom, (np.arange(count) + 0.5) / count)


def middle_seeds(scores: Array) -> Array:
    """(episodes,): the mean of the seeds that the interquartile mean keeps."""
    return _by_seed(scores)[kept_seeds(scores)].mean(axis=0)


def kept_seeds(scores: Array) -> Array:
    """The places of those seeds, from the worst to the best."""
    order = np.argsort(_by_seed(scores).mean(axis=1), kind="stable")
    return order[len(order) // 4 : len(order) - len(order) // 4]


def seed_draws(scores: Array, rng: np.random.Generator, room: float = np.inf) -> Array:
    """Plausible errors (RESAMPLES,) of the interquartile mean that come from the luck of training; none for one seed.

    Seeds are too few to resample, so this is Student's t on their winsorised variance (Tukey and McLaughlin). That
    covers as little as 91% on skewed seeds. So it allows for one more, as far out as the furthest that is kept, or
    twice as far where trimming hides the tails.

    Where the truth can be only `room` higher, upward errors are taken on the logarithm of that distance. Seeds that
    fail in very different degrees are then no evidence that the method may be the best.
    """
    means = np.sort(_by_seed(scores).mean(axis=1))
    cut = len(means) // 4
    kept = len(means) - 2 * cut
    if kept == 1:
        return np.zeros(RESAMPLES)
    winsorised = np.clip(means, means[cut], means[-1 - cut])
    unseen = (2 if cut else 1) * np.abs(winsorised - means[cut : cut + kept].mean()).max()
    variance = winsorised.var() * len(means) / (kept * (kept - 1)) + (unseen / kept) ** 2
    errors = np.sqrt(variance) * _student(kept - 1, rng)
    if room == np.inf:
        return errors
    return np.minimum(errors, 0) - (room * np.expm1(-np.maximum(errors, 0) / room) if room > 0 else 0)


def _by_seed(scores: Array) -> Array:
    wanted = "scores must be an array (seeds, episodes), such as [result.scores for result in results]"
    try:
        table = np.asarray(scores, float)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, with the same episodes for every seed.") from None
    if table.ndim != 2 or not table.size:
        raise InputError(f"{wanted}, not of the shape {table.shape}.")
    return table
