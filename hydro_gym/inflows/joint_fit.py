"""Fitting the joint model to a record of one or several series."""

import numpy as np

from hydro_gym.base.units import MEMORIES, WEEKS, Array
from hydro_gym.inflows.joint import ENTRY, PARTS, SCORES, Joint, moments, transitions
from hydro_gym.inflows.model import BEYOND, describe_record
from hydro_gym.records import Record

_SMALL = 0.02  # A factor with less variance than this share of the mean one's is left out, which spares its draws.
_ROUNDS = 50  # of cutting quantiles and restoring their mean
_LONGEST = 0.98  # The most that a regression may add up to, so that a trend in the record cannot run away.


def fit_joint(record: Record) -> Joint:
    source = describe_record(record)["source"]
    quantiles, scores = zip(*map(_by_week, np.moveaxis(np.atleast_3d(record.weeks), -1, 0)), strict=True)
    regressions = [_regress(each, record.years) for each in scores]
    memory, residuals = (np.array(each) for each in zip(*regressions, strict=True))
    covariance = residuals @ residuals.T / residuals.shape[1]
    return assemble(source, record.series, np.array(quantiles), memory, covariance)


def assemble(source: str, series: tuple[str, ...], quantiles: Array, memory: Array, covariance: Array) -> Joint:
    """The model whose shocks have the correlations of `covariance`, and whose scores have a variance of 1."""
    covariance = covariance + np.diag(np.diag(covariance) < 1e-12)  # A constant series may have any scores.
    shocks, step = _factors(covariance, _SMALL), transitions(memory)
    # The long-run covariance solves C = F C Fᵀ + Q, for each pair of series on its own.
    pairs = np.einsum("aik,bjl->abijkl", step, step).reshape(len(step), len(step), PARTS**2, PARTS**2)
    echoes = np.linalg.solve(np.eye(PARTS**2) - pairs, np.outer(ENTRY, ENTRY).reshape(-1, 1))
    settled = echoes.reshape(*pairs.shape[:2], PARTS, PARTS) * (shocks @ shocks.T)[..., None, None]
    widths = np.sqrt(np.diagonal(settled[..., 0, 0]))
    settled = (settled / np.outer(widths, widths)[..., None, None]).swapaxes(1, 2).reshape(PARTS * len(step), -1)
    arrays = {"memory": memory, "shocks": shocks / widths[:, None], "settled": _factors(settled, _SMALL / 20)}
    return Joint.of(source, series, {**arrays, "quantiles": quantiles, "weights": np.ones(len(memory))})


def _factors(covariance: Array, small: float) -> Array:
    """A matrix whose product with itself has the diagonal of `covariance`, and nearly all of the rest."""
    widths = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(widths, widths))
    factors = (vectors * np.sqrt(np.maximum(values, 0)))[:, values > small][:, ::-1]
    factors *= np.sign(factors[np.abs(factors).argmax(axis=0), np.arange(factors.shape[1])])
    return factors * (widths / np.linalg.norm(factors, axis=1))[:, None]


def _by_week(flows: Array) -> tuple[Array, Array]:
    """One series' quantiles (52, knots) and normal scores (years, 52). Each week borrows from its two neighbours."""
    from scipy.special import ndtr, ndtri

    means = flows.mean(axis=0)
    shares = flows / np.where(means > 0, means, 1)
    quantiles, scores = np.empty((WEEKS, len(SCORES))), np.empty(flows.shape)
    for week in range(WEEKS):
        pool = np.sort(shares[:, [week - 1, week, (week + 1) % WEEKS]], axis=None)
        quantiles[week] = np.quantile(pool, ndtr(SCORES), method="hazen")
        ranks = sum(np.searchsorted(pool, shares[:, week], side) for side in ("left", "right"))
        scores[:, week] = ndtri(ranks / (2 * len(pool)))
    return _scaled(quantiles, means, BEYOND * flows.max()), scores - scores.mean(axis=0)


def _scaled(quantiles: Array, means: Array, ceiling: float) -> Array:
    """At each week's mean, and under `ceiling`: a storm in a dry week is a share that its wet neighbour cannot take."""
    for _ in range(_ROUNDS):
        found = moments(quantiles)[0]
        wanted = quantiles * (means / np.where(found > 0, found, 1))[:, None]
        quantiles = np.minimum(wanted, ceiling)
        if wanted.max() <= ceiling:
            break
    return quantiles


def _regress(scores: Array, years: tuple[int, ...]) -> tuple[Array, Array]:
    """One series' regression and residuals. After a gap, the running means start afresh."""
    from scipy.signal import lfilter

    known, coming = [], []
    for run in np.split(scores, np.flatnonzero(np.diff(years) != 1) + 1):
        run = run.ravel()
        means = [lfilter([1 / weeks], [1, 1 / weeks - 1], run) for weeks in MEMORIES]
        known.append(np.column_stack([run, *means])[:-1])
        coming.append(run[1:])
    x, y = np.concatenate(known), np.concatenate(coming)
    memory = np.linalg.lstsq(x, y, rcond=None)[0]
    while memory.sum() > _LONGEST or np.abs(np.linalg.eigvals(transitions(memory[None]))).max() > 0.9995:
        memory *= 0.99
    return memory, y - x @ memory
