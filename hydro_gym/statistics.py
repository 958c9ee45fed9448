"""Uncertainty over independent episodes. Weeks and years within one are not independent, so they are never resampled."""

import numpy as np

from hydro_gym.units import Array

RESAMPLES = 4000


def mean_interval(samples: Array, rng: np.random.Generator) -> tuple[float, float]:
    """A 95% interval for the mean of `samples` (episodes,), by the bootstrap. Pass differences for a paired one."""
    blocks = (rng.integers(len(samples), size=(RESAMPLES // 20, len(samples))) for _ in range(20))
    low, high = np.quantile(np.concatenate([samples[block].mean(axis=1) for block in blocks]), [0.025, 0.975])
    return float(low), float(high)
