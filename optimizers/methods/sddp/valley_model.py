"""Linear inflows, fitted to training years: what SDDP knows of chance where each valley has its own weather."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.optimize import nnls

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.sddp.valleys import MAX_VALLEYS, Valleys, log_signs
from hydro_gym.rivers.river import River
from optimizers.common.problem import Problem, Stream
from optimizers.methods.sddp.markov_chain import AHEAD, history

YEARS = 2000
_LAG = 4  # weeks
_DRAWS = 500  # sets of branches, of which the most typical is kept
_ALIKE = 3e-4  # Series that differ less than this would get vast and opposite weights, which rounding ruins.
_MISSED = 0.2  # of a week's spread: what the branches are taken to miss


def valley_weights(river: River) -> Array:
    """(series, valleys): each series' energy, if it reaches that outlet. They are the largest with a lake."""
    outlets = sorted({[i, *river.downstream(i)][-1] for i in river.dams})
    weights = (river.series_weights[:, None] + 1e-9) * river.drains[:, outlets]
    sizes = river.series_shares @ weights
    return weights[:, np.sort(np.argsort(-sizes)[: min(MAX_VALLEYS, np.count_nonzero(sizes))])]


def valley_model(problem: Problem, branches: int) -> tuple[dict[str, Array], Array]:
    """`SddpPolicy`'s tables of chance, with a chain of one node, and the covariances of what a branch misses."""
    river, (given, totals) = problem.river, history(problem, YEARS)
    signs, weights = log_signs(river, given[:-1], totals), valley_weights(river)
    years, series, by_valley = WEEKS * np.arange(1, YEARS - 2), len(river.joins), given @ weights

    gauges, floors, wetness = [], [], np.ones((len(given), weights.shape[1]))
    for week in range(WEEKS):
        now = np.r_[years, years[-1] + WEEKS] + week
        coming = np.hstack([given[now], by_valley[now[:, None] + np.arange(AHEAD)].mean(axis=1)])
        gauges.append(_gauge(signs[now - 1], coming))
        shares = np.exp(signs[now - 1] @ gauges[-1][:, series:])
        floors.append(1 - np.maximum(1.1 * (1 - np.quantile(shares, 0.005, axis=0)), 0.01))
        wetness[now] = np.maximum(shares - floors[-1], 0)

    # Branches should differ in what each lake catches, what none does, and what is to come in each valley.
    caught = river.caught * river.series_weights[:, None]
    uncaught = river.series_weights - caught.sum(axis=1)
    rng, follows, shocks, chances, usual, covariances = problem.rng(Stream.SEARCH), [], [], [], [], []
    for week in range(WEEKS):
        now = years + week
        usual.append(given[now].mean(axis=0) + 1e-9)
        known, earlier = (np.column_stack([np.ones(len(now)), wetness[t]]) for t in (now, now - _LAG))
        coming = np.hstack([given[now] / usual[-1], wetness[now + 1]]) + 1e-6
        fitted = np.column_stack([nnls(known, each)[0] for each in coming.T])
        fitted[0] += 1e-3 * coming.mean(axis=0)
        follows.append(_lasting(fitted, known, earlier, coming))
        foreseen, expected = known @ fitted, known @ follows[-1]
        errors = coming - foreseen
        left = np.maximum(coming.var(axis=0) - expected.var(axis=0), 0.2 * errors.var(axis=0))
        spreads, ratios = np.sqrt(left / (expected**2).mean(axis=0)), coming / foreseen
        ratios = 1 + (ratios / ratios.mean(axis=0) - 1) * np.minimum(spreads / (ratios.std(axis=0) + 1e-12), 1)
        now_energy = (ratios[:, :series] * usual[-1]) @ np.column_stack([caught, 2 * uncaught])
        to_come = ratios[:, series:] * coming[:, series:].mean(axis=0) * AHEAD * (usual[-1] @ weights)
        picks, chance = _typical(np.hstack([now_energy, to_come]), branches, rng)
        shocks.append(_with_spreads(ratios[picks], chance, spreads))
        chances.append(chance)
        covariances.append(np.atleast_2d(np.cov(_MISSED * (errors[:, :series] * usual[-1]).T)))

    by_series, by_wetness = np.split(np.array(shocks), [series], axis=2)
    tables = {
        "wetness": np.zeros((WEEKS, totals.shape[1])),
        "wet_levels": np.zeros((WEEKS, 1)),
        "price_levels": np.zeros((WEEKS, 1)),
        "lasts": np.zeros((WEEKS, 1, series)),
        "echoes": np.zeros((WEEKS, series)),
        "given": by_series * np.array(usual)[:, None],
        "nodes": np.zeros(branches, int),
        "chances": np.array(chances)[:, None, None],
    }
    valleys = Valleys(np.array(gauges), np.array(floors), np.array(follows), by_wetness)
    return tables | valleys._asdict(), np.array(covariances)


def _gauge(signs: Array, coming: Array) -> Array:
    """Weights whose exponentials follow `coming`, with a mean of 1."""
    weights = np.linalg.lstsq(signs, np.log(coming + 0.02 * coming.mean(axis=0) + 1e-9), rcond=_ALIKE)[0]
    weights[0] -= np.log(np.exp(signs @ weights).mean(axis=0))
    return weights


def _lasting(fitted: Array, known: Array, earlier: Array, coming: Array) -> Array:
    """A gauge's own noise makes wetness seem to fade too fast. What an earlier week foretells of it is free of that."""
    foretold, fitted = earlier @ np.linalg.lstsq(earlier, known)[0], fitted.copy()
    for row, column in zip(range(1, len(fitted)), range(1 - len(fitted), 0), strict=True):
        rest, mean = coming[:, column] - known[:, 1:] @ fitted[1:, column], known[:, row].mean()
        more = np.clip(np.linalg.lstsq(foretold[:, [0, row]], rest)[0][1], 0, 0.98 * fitted[0, column] / mean)
        fitted[[0, row], column] += -more * mean, more
    return fitted


def _typical(points: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """One point from each of `count` clusters, and its cluster's share. Unlike the centres, they keep the variance."""
    points = points - points.mean(axis=0) + rng.normal(0, 1e-6, points.shape)  # so that no two tie
    points /= np.sqrt(points.std(axis=0))
    with warnings.catch_warnings(action="ignore"):  # An empty cluster gets no chance.
        clusters = kmeans2(points, count, minit="++", seed=rng)[1]
    chances = np.bincount(clusters, minlength=count) / len(points)
    picks = np.column_stack(
        [rng.choice(np.flatnonzero(clusters == k) if chances[k] else 1, _DRAWS) for k in range(count)]
    )
    drawn = points[picks] - (chances @ points[picks])[:, None]
    misses = np.einsum("k,nkd,nke->nde", chances, drawn, drawn) - np.cov(points.T)
    return picks[(misses**2).sum(axis=(1, 2)).argmin()], chances


def _with_spreads(ratios: Array, chances: Array, spreads: Array) -> Array:
    """With a mean of 1 and about those standard deviations, and positive."""
    for _ in range(4):
        errors = ratios / (chances @ ratios) - 1
        ratios = np.maximum(1 + errors * spreads / np.sqrt(chances @ errors**2 + 1e-12), 0.02)
    return ratios / (chances @ ratios)
