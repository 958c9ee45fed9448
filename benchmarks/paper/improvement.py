"""The probability of improvement across tasks, with an interval that holds on three seeds.

A bootstrap over three seeds that all win gives the interval from 1 to 1. So this is Clopper and Pearson's interval, for
as many trials as there are independent pairs of seeds. Its lower end counts only the wins that the episodes leave in no
doubt, and its upper end all that they leave possible.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv

from benchmarks.paper.results import Estimate
from hydro_gym.base.units import Array
from hydro_gym.statistics import mean_interval, probability_of_improvement


def improvement(ours: Sequence[Array], theirs: Sequence[Array], trained_on: Sequence[str]) -> Estimate:
    """Each has an item for each task, and the scores are (seeds, episodes). A single seed stands for itself alone.

    Tasks that are `trained_on` the same one share their policies, so they add no trials.
    """
    value = float(np.mean(list(map(probability_of_improvement, ours, theirs))))
    gaps = list(map(_gaps, ours, theirs))
    if not all(np.isfinite(each).all() for each in gaps):
        return Estimate(value, None)
    sure, possible = np.mean([(np.sign(each).mean(axis=0) + 1) / 2 for each in gaps], axis=0)
    pairs = [len(a) if len(b) == 1 else min(len(a), len(b)) for a, b in zip(ours, theirs, strict=True)]
    sharing = Counter(trained_on)
    trials = len(pairs) ** 2 / sum(sharing[task] / count for task, count in zip(trained_on, pairs, strict=True))
    return Estimate(value, (_floor(sure, trials), 1 - _floor(1 - possible, trials)))


def _gaps(ours: Array, theirs: Array) -> Array:
    """(pairs, 2): the interval of each pair of seeds' paired difference."""
    shared = min(ours.shape[1], theirs.shape[1])
    return np.array([mean_interval(a[:shared] - b[:shared]) for a in ours for b in theirs])


def _floor(share: float, trials: float) -> float:
    return float(betaincinv(share * trials, (1 - share) * trials + 1, 0.025)) if share > 0 else 0.0
