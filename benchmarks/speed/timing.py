"""Timing contenders in turn, so that a machine whose speed drifts treats them all alike."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hydro_gym.base.units import Array

Contender = Callable[[], int]
"""Does a piece of work, and returns how many steps that was."""


def interleave(contenders: Mapping[str, Contender], rounds: int) -> dict[str, Array]:
    """Each contender's steps a second in every round. An uncounted first round compiles and warms."""
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, contender in contenders.items():
            began = time.perf_counter()
            steps = contender()
            rates[name].append(steps / (time.perf_counter() - began))
    return {name: np.array(each[1:]) for name, each in rates.items()}


def spread(samples: Array) -> dict[str, Any]:
    low, median, high = np.percentile(samples, [25, 50, 75]).tolist()
    return {"median": median, "quartiles": [low, high]}


def spread_text(figure: dict[str, Any], unit: float = 1) -> list[str]:
    """Two cells: the median, and the quartiles."""
    low, high = (value / unit for value in figure["quartiles"])
    return [f"{figure['median'] / unit:.3g}", f"{low:.3g} to {high:.3g}"]
