"""Uncertainty over independent episodes and training seeds. Weeks and years are not independent, and never resampled.

Scores are skewed, by the rare drought that costs a policy dearly. So intervals come from the studentised bootstrap,
which holds its 95% on fewer episodes than the plain one does. Over training seeds they add Student's t on the seeds'
winsorised variance, which is cautious with few seeds.

`interquartile_mean` and `probability_of_improvement` agree with rliable's, on each seed's mean score. `iqm_interval` is
close to its bootstrap with 20 seeds, and wider with 3, where that gives only their range. Give rliable a column for
each task and not for each episode, or it trims away the droughts.
"""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array

__all__ = ["interquartile_mean", "iqm_interval", "mean_interval", "probability_of_improvement", "share_ceiling"]

RESAMPLES = 4000
_LEAST_SPREAD = 0.1  # of the sample's: a resample that misses every outlier must not stretch an interval without end


def mean_interval(samples: Array, rng: np.random.Generator) -> tuple[float, float]:
    """A 95% interval for the mean of `samples` (episodes,), by the bootstrap. Pass differences for a paired one."""
    return central(mean_draws(np.asarray(samples, float)[None], rng)[0])


def interquartile_mean(scores: Array) -> float:
    """Of `scores` (seeds, episodes): the mean over the seeds, without the best and the worst quarter, rounded down."""
    return float(middle_seeds(scores).mean())


def iqm_interval(scores: Array, rng: np.random.Generator, *, minus: Array | None = None) -> tuple[float, float]:
    """A 95% interval for `interquartile_mean`, over seeds and episodes. With `minus`, for the paired difference."""
    if minus is None:
        return central(mean_draws(middle_seeds(scores)[None], rng)[0] + seed_draws(scores, rng))
    ours, theirs = middle_seeds(scores), middle_seeds(minus)
    shared = min(len(ours), len(theirs))
    draws = mean_draws((ours[:shared] - theirs[:shared])[None], rng)[0]
    return central(draws + seed_draws(scores, rng) - seed_draws(minus, rng))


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


def central(draws: Array) -> tuple[float, float]:
    low, high = np.quantile(draws, [0.025, 0.975])
    return float(low), float(high)


def mean_draws(samples: Array, rng: np.random.Generator) -> Array:
    """Plausible values (rows, RESAMPLES) for the true mean of each row of `samples` (rows, episodes)."""
    count, means, spreads = samples.shape[1], samples.mean(axis=1), samples.std(axis=1)
    standard = ((samples - means[:, None]) / np.where(spreads > 0, spreads, 1)[:, None]).T
    size, pivots = RESAMPLES // 20, []
    for _ in range(20):
        picks = rng.integers(count, size=(size, count)) + count * np.arange(size)[:, None]
        weights = np.bincount(picks.ravel(), minlength=picks.size).reshape(size, count) / count
        shifts = weights @ standard
        pivots.append(shifts / np.sqrt(np.maximum(weights @ standard**2 - shifts**2, _LEAST_SPREAD**2)))
    draws = means - spreads * np.concatenate(pivots)
    return np.clip(draws, samples.min(axis=1), samples.max(axis=1)).T  # so that a share stays within 0 and 1


def middle_seeds(scores: Array) -> Array:
    """(episodes,): the mean of the seeds that the interquartile mean keeps."""
    return _by_seed(scores)[kept_seeds(scores)].mean(axis=0)


def kept_seeds(scores: Array) -> Array:
    """The places of those seeds, from the worst to the best."""
    order = np.argsort(_by_seed(scores).mean(axis=1), kind="stable")
    return order[len(order) // 4 : len(order) - len(order) // 4]


def seed_draws(scores: Array, rng: np.random.Generator, room: float = np.inf) -> Array:
    """Plausible errors (RESAMPLES,) of the interquartile mean that come from the luck of training; none for one seed.

    Seeds are too few to resample, so this is Student's t on their winsorised variance (Tukey and McLaughlin).
    Where the truth can be only `room` higher, upward errors are taken on the logarithm of that distance. Seeds that
    fail in very different degrees are then no evidence that the method may be the best.
    """
    means = np.sort(_by_seed(scores).mean(axis=1))
    cut = len(means) // 4
    kept = len(means) - 2 * cut
    if kept == 1:
        return np.zeros(RESAMPLES)
    variance = np.clip(means, means[cut], means[-1 - cut]).var() * len(means) / (kept * (kept - 1))
    errors = np.sqrt(variance) * rng.standard_t(kept - 1, RESAMPLES)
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
