"""Learning the PSR from generated trajectories by the paper's spectral method (its section 3.2)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds
from threadpoolctl import threadpool_limits

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.forecast.psr import BINS, PSR
from hydro_gym.inflows.model import InflowModel

_LENGTH = 3  # of histories and of tests, in weeks
_SEQUENCES = BINS**_LENGTH
_CHUNK = 30_000  # trajectories in memory at once


@dataclass(frozen=True)
class Settings:
    trajectories: int = 300_000
    rank: int = 6


def learn_psr(model: InflowModel, rng: np.random.Generator, settings: Settings = Settings()) -> PSR:
    """Learn from what `model` generates, knowing nothing else about it."""
    edges, means, spreads, bins = _binned_trajectories(model, rng, settings.trajectories)
    rank = settings.rank
    operators, starts, norms = np.zeros((WEEKS, BINS, rank, rank)), np.zeros((WEEKS, rank)), np.zeros((WEEKS, rank))

    def sequence(first: int) -> Array:
        """Each trajectory's three bins from week `first` on, as one number."""
        return np.ravel_multi_index(tuple(bins[first : first + _LENGTH]), (BINS,) * _LENGTH)

    def joint(rows: Array, histories: Array, height: int) -> sparse.csr_array:
        weights = np.full(len(rows), 1 / len(rows))
        return sparse.csr_array((weights, (rows, histories)), shape=(height, _SEQUENCES))

    # Trajectories last two years. The first three weeks are read in the second, where they have a history.
    times = [week if week >= _LENGTH else week + WEEKS for week in range(WEEKS)]
    with threadpool_limits(1):  # The same sums on any number of cores.
        bases, inverses = [], []
        for week, t in enumerate(times):
            p_th = joint(sequence(t), sequence(t - _LENGTH), _SEQUENCES)
            bases.append(_leading_vectors(p_th, rank, rng))
            projected = (p_th.T @ bases[week]).T  # Uᵀ P_TH
            inverses.append(np.linalg.pinv(projected, 1e-8))
            starts[week] = projected.sum(axis=1)
            norms[week] = inverses[week].T @ p_th.sum(axis=0)
        for week, t in enumerate(times):
            rows = bins[t].astype(int) * _SEQUENCES + sequence(t + 1)
            p_toh = joint(rows, sequence(t - _LENGTH), BINS * _SEQUENCES)
            # The paper prints U[w − 1] here, but only with U[w + 1] do the operators chain.
            operators[week] = bases[(week + 1) % WEEKS].T @ (p_toh @ inverses[week]).reshape(BINS, _SEQUENCES, rank)
    return PSR(edges, means, spreads, operators, starts, norms)


def _leading_vectors(matrix: sparse.csr_array, rank: int, rng: np.random.Generator) -> Array:
    """The leading left singular vectors, with zeros for those that a dry week's few sequences do not span."""
    rows, columns = (np.unique(each) for each in matrix.nonzero())
    seen = matrix[rows][:, columns]
    if min(seen.shape) <= 10 * rank:
        vectors, values, _ = np.linalg.svd(seen.toarray(), full_matrices=False)
    else:
        vectors, values, _ = svds(seen, rank, v0=rng.random(min(seen.shape)), tol=1e-6)
    keep = [i for i in np.argsort(-values)[:rank] if values[i] > 1e-8 * values.max()]
    basis = np.zeros((matrix.shape[0], rank))
    basis[rows, : len(keep)] = vectors[:, keep]
    return basis


def _binned_trajectories(model: InflowModel, rng: np.random.Generator, count: int) -> tuple[Array, Array, Array, Array]:
    """Each week's quantile bins, the mean and spread within them, and the bins (weeks, count) of fresh trajectories."""
    length = WEEKS + 2 * _LENGTH + 1
    edges = np.quantile(model.run_totals(model.start(rng, _CHUNK), rng), np.arange(1, BINS) / BINS, axis=1).T
    bins = np.empty((length, count), np.uint8)
    sums = np.zeros((3, WEEKS, BINS))
    for first in range(0, count, _CHUNK):
        inflows = model.run_totals(model.start(rng, min(_CHUNK, count - first)), rng, years=2)
        for t, flows in enumerate(inflows[:length]):
            found = bins[t, first : first + _CHUNK] = np.searchsorted(edges[t % WEEKS], flows)
            sums[:, t % WEEKS] += [np.bincount(found, flows**power, BINS) for power in range(3)]
    means, squares = sums[1:] / np.maximum(sums[0], 1)
    return edges, means, np.sqrt(np.maximum(squares - means**2, 0)), bins
