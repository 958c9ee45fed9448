"""What a joint model must get right of each series, and of each pair."""

from typing import Any

import numpy as np

from benchmarks.fit_report import statistics as stats
from hydro_gym.base.units import Array
from hydro_gym.inflows import InflowModel


def series_statistics(
    model: InflowModel, measured: Array, generated: Array, rng: np.random.Generator
) -> dict[str, Any]:
    """For two arrays (years, 52, series). Weekly correlations are of flows less their week's mean."""
    real, made = measured.mean(axis=1), generated.mean(axis=1)
    weights = model.total(np.eye(len(model.series_names)))
    series: dict[str, dict[str, Any]] = {
        name: {
            "weight": float(weights[s]),
            "mean": stats.beside(stats.mean, real[:, s], made[:, s], rng),
            "annual_spread": stats.beside(stats.spread, real[:, s], made[:, s], rng),
        }
        for s, name in enumerate(model.series_names)
    }
    misses = {name: abs(each["mean"]["difference"] or 0) for name, each in series.items()}
    worst = max(misses, key=misses.__getitem__)
    return {
        "total": "sum" if (weights == 1).all() else "energy",
        "series": series,
        "worst_series": worst,
        "worst_series_mean_error": misses[worst],
        "correlations": {"weekly": _correlations(measured, generated), "annual": _correlations(real, made)},
    }


def _correlations(measured: Array, generated: Array) -> dict[str, Any]:
    real, made = stats.correlations(measured), stats.correlations(generated)
    gaps = (made - real)[np.triu_indices(len(real), 1)]
    return {
        "record": [list(map(stats.plain, row)) for row in real],
        "model": [list(map(stats.plain, row)) for row in made],
        "mean_gap": stats.plain(stats.mean(np.abs(gaps))),
    }
