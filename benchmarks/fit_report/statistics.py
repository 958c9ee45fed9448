"""Statistics of weekly flows (years, 52). NaN marks a value that a gap hides or that does not exist."""

from collections.abc import Callable

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.forecast import Forecast

FLOOD_WEEKS = 12


def mean(values: Array) -> Array:
    """The mean along the first axis of the values that are there."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def spread(values: Array) -> Array:
    """Their standard deviation."""
    count = np.isfinite(values).sum(axis=0)
    return np.sqrt(ratio(np.nansum(_centred(values) ** 2, axis=0), count - 1))


def skew(values: Array) -> Array:
    centred = _centred(values)
    return ratio(mean(centred * centred * centred), mean(centred**2) ** 1.5)


def correlation(pairs: Array) -> Array:
    """Between the two halves of `pairs` (years, 2, ...)."""
    centred = _centred(np.where(np.isnan(pairs).any(axis=1, keepdims=True), np.nan, pairs))
    return ratio(mean(centred.prod(axis=1)), np.sqrt(mean(centred**2).prod(axis=0)))


def correlations(values: Array) -> Array:
    """(series, series), of `values` (years, ..., series) less their means over the years."""
    centred = _centred(values).reshape(-1, values.shape[-1])
    products = centred.T @ centred
    return ratio(products, np.sqrt(np.outer(np.diag(products), np.diag(products))))


def least_of_twenty(values: Array) -> Array:
    """The 5% quantile of the yearly values that are there."""
    known = values[np.isfinite(values)]
    return np.array(np.quantile(known, 0.05) if len(known) else np.nan)


def greatest_of_twenty(values: Array) -> Array:
    return -least_of_twenty(-values)


def plain(value: Array) -> float | None:
    """For JSON."""
    return float(value) if np.isfinite(value) else None


def ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)


def _centred(values: Array) -> Array:
    shifted = values - np.fmin.reduce(values, axis=0)  # so that equal values give exactly zero
    return shifted - mean(shifted)


def running_mean(flows: Array, years: tuple[int, ...], length: int) -> Array:
    """(years, 52): the mean flow of the `length` weeks, at most 52, that end with each week."""
    totals = np.r_[np.zeros(length), flows.cumsum()]
    means = ((totals[length:] - totals[:-length]) / length).reshape(flows.shape)
    means[np.r_[True, np.diff(years) != 1], : length - 1] = np.nan
    return means


def flood_end(flows: Array) -> int:
    """The last week, from 0, of the `FLOOD_WEEKS` in a row that carry the most water on average."""
    return int(running_mean(np.tile(flows.mean(axis=0), (2, 1)), (1, 2), FLOOD_WEEKS)[1].argmax())


def flood_volumes(flows: Array, years: tuple[int, ...], end: int) -> Array:
    """(years,): the water, in hm³, of the `FLOOD_WEEKS` that end with week `end`."""
    return running_mean(flows, years, FLOOD_WEEKS)[:, end] * FLOOD_WEEKS * HM3_PER_FLOW_WEEK


def driest_runs(flows: Array, years: tuple[int, ...], length: int) -> Array:
    """(years,): the least mean flow of any `length` weeks in a row that end in each year."""
    return running_mean(flows, years, length).min(axis=1)


def sampling_error(statistic: Callable[[Array], Array], values: Array, rng: np.random.Generator) -> Array:
    """The standard error of `statistic(values)`, from 300 resamplings of whole years (the first axis)."""
    return spread(np.array([statistic(values[rows]) for rows in rng.integers(len(values), size=(300, len(values)))]))


def beside(
    statistic: Callable[[Array], Array], measured: Array, generated: Array, rng: np.random.Generator
) -> dict[str, float | None]:
    """A statistic of the record's years and of the model's, for JSON."""
    real, made = statistic(measured), statistic(generated)
    return {
        "record": plain(real),
        "record_error": plain(sampling_error(statistic, measured, rng)),
        "model": plain(made),
        "difference": plain(ratio(made, real) - 1),
    }


def squared_errors(forecast: Forecast, episodes: Array, horizon: int, seen: Array | None = None) -> Array:
    """(all years, horizon): each year's mean square error by weeks ahead, for `episodes` (episodes, years, 52).

    Every horizon scores the same weeks: a forecast that is due before an episode begins is made as it begins.
    `seen` is what the forecast observes, if that is not `episodes` but the series whose total they are.
    """
    expected = forecast.along(episodes if seen is None else seen, horizon).reshape(len(episodes), -1, horizon)
    target = np.arange(expected.shape[1])[:, None]
    ahead = np.minimum(np.arange(horizon), target)
    misses = expected[:, target - ahead, ahead] - episodes.reshape(len(episodes), -1, 1)
    return (misses.reshape(-1, WEEKS, horizon) ** 2).mean(axis=1)


def unbroken_stretches(flows: Array, years: tuple[int, ...]) -> list[Array]:
    """`flows`, cut at its gaps."""
    return np.split(flows, np.flatnonzero(np.diff(years) != 1) + 1)
