"""Inflows for a river without a record: its own mean year, with a variability that is assumed."""

import math

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.inflows.joint import PARTS, SCORES, moments
from hydro_gym.inflows.joint_fit import assemble
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.par1 import PAR1, Week
from hydro_gym.rivers.river import River

WIDTH = 0.5
"""The standard deviation of the logarithm of a week's flow."""

PERSISTENCE = 0.8
"""Its correlation with last week's."""

TOGETHER = 0.7
"""Its correlation between any two series."""


def assumed_model(river: River, seasons: Array, origin: str) -> InflowModel:
    """Log-normal flows whose weeks have the shape of `seasons` (series, 52), and whose means are the river's."""
    means = seasons * (river.series_means / seasons.mean(axis=1))[:, None]
    source = f"{origin}, with an assumed variability"
    if river.series:
        count, shape = len(means), np.exp(WIDTH * SCORES)
        memory = np.tile(np.eye(PARTS)[0] * PERSISTENCE, (count, 1))
        covariance = TOGETHER + (1 - TOGETHER) * np.eye(count)
        quantiles = means[..., None] * shape / moments(shape)[0]
        return assemble(source, river.series_names, quantiles, memory, covariance).for_river(river)
    weeks = tuple(
        Week("log", 0.0, math.log(mean) - WIDTH**2 / 2, WIDTH, 0.0, PERSISTENCE)
        if mean > 0
        else Week("gamma", 0.0, 0.0, 0.0, 0.0, PERSISTENCE)
        for mean in means[0].tolist()
    )
    spreads = means[0] * math.sqrt(math.expm1(WIDTH**2))
    return PAR1(source=source, means=tuple(means[0].tolist()), spreads=tuple(spreads.tolist()), weeks=weeks)
