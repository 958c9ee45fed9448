"""An interior-point solver for programmes that run along time.

Each week touches only its neighbours, so the normal equations are banded and the work grows in step with the weeks.
General solvers do not use that, and take many times longer over decades. The method is Mehrotra's predictor-corrector.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from threadpoolctl import threadpool_limits

from hydro_gym.base.errors import TooLarge
from hydro_gym.base.units import Array
from hydro_gym.policies.lp.programme import Programme

MAX_STEPS = 100
MAX_BAND = 100_000_000  # numbers


class Solution(NamedTuple):
    values: Array  # of the columns
    ceiling: float  # no feasible point gains more, however well or badly the solver converged


def solve(programme: Programme, tolerance: float) -> Solution:
    """Stop once the solution is within `tolerance` of the ceiling, as a share of it. Every limit must be finite."""
    gains, matrix, totals, limits = programme.arrays()
    free = np.flatnonzero(limits > 0)
    gains, matrix, values = gains[free], matrix[:, free].tocsr(), np.zeros(len(limits))
    pattern = abs(matrix)
    order = reverse_cuthill_mckee(pattern @ pattern.T, symmetric_mode=True)

    # Scale every column to run from 0 to 1, every row to a largest entry of 1, and the gains to the order of 1.
    matrix = matrix[order] @ sparse.diags_array(limits[free])
    sizes = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-100)
    matrix, totals, gains = sparse.diags_array(1 / sizes) @ matrix, totals[order] / sizes, gains * limits[free]
    unit = np.abs(gains).mean() or 1.0
    with threadpool_limits(1):
        shares, ceiling = _follow_path(gains / unit, matrix.tocsc(), totals, tolerance)
    values[free] = shares * limits[free]
    return Solution(values, float(ceiling * unit))


def _band_map(matrix: Any) -> tuple[Any, int]:
    """The sparse map from d to the lower band of matrix · diag(d) · matrixᵀ, and the band's depth."""
    matrix.sort_indices()
    counts = np.diff(matrix.indptr)
    partners = np.repeat(matrix.indptr[1:], counts) - np.arange(matrix.nnz)  # itself, and those below in its column
    before = np.r_[0, np.cumsum(partners)]
    upper = np.repeat(np.arange(matrix.nnz), partners)
    lower = upper + np.arange(len(upper)) - before[upper]
    rows = matrix.indices.astype(np.int64)
    below = rows[lower] - rows[upper]
    depth = int(below.max()) + 1
    if depth * matrix.shape[0] > MAX_BAND:
        raise TooLarge("This river is too large to solve over so many years at once. Give fewer years.")
    parts = matrix.data[upper] * matrix.data[lower], rows[upper] * depth + below, before[matrix.indptr]
    return sparse.csc_array(parts, shape=(depth * matrix.shape[0], matrix.shape[1])), depth


def _follow_path(gains: Array, matrix: Any, totals: Array, tolerance: float) -> tuple[Array, float]:
    """Maximise over 0 ≤ x ≤ 1. `gaps` holds x and 1 − x, and `duals` the multipliers of those two limits."""
    to_band, depth = _band_map(matrix)
    across = matrix.T
    gaps = np.array([[0.1], [0.9]]) * np.ones(len(gains))
    duals = np.maximum([-gains, gains], 0.0) + 0.1 / gaps
    prices, ceiling, sides = np.zeros(len(totals)), np.inf, np.array([[1.0], [-1.0]])
    for _ in range(MAX_STEPS):
        profits, missing = gains - across @ prices, totals - matrix @ gaps[0]
        # Weak duality: whatever the prices, no feasible x gains more than this.
        value = totals @ prices + np.maximum(profits, 0.0).sum()
        if 1e-15 * np.abs(prices).max() < 1e-3 * tolerance * (
            1 + abs(value)
        ):  # Vast prices would drown it in rounding.
            ceiling = min(ceiling, value)
        products = np.vdot(gaps, duals)
        close = tolerance * (1 + abs(ceiling))
        if products < 1e-3 * close or (ceiling - gains @ gaps[0] < close and np.abs(missing).max() < tolerance):
            break
        inverses = 1 / gaps
        ratios = duals * inverses
        ease = 1 / (ratios[0] + ratios[1])
        factor = _factorise((to_band @ ease).reshape(-1, depth).T)
        if factor is None:
            break

        pulls: Any = np.zeros((2, 1))
        for predicting in True, False:
            push = ease * (profits + pulls[0] - pulls[1])
            price_step = linalg.cho_solve_banded((factor, True), matrix @ push - missing, check_finite=False)
            gap_step = sides * (push - ease * (across @ price_step))
            dual_step = pulls - duals - ratios * gap_step
            primal = 1 / max(1.0, -(gap_step * inverses).min() / 0.995)
            dual = 1 / max(1.0, -(dual_step / duals).min() / 0.995)
            if predicting:
                centring = (np.vdot(gaps + primal * gap_step, duals + dual * dual_step) / products) ** 2
                pulls = (centring * products / gaps.size - min(primal, dual) * gap_step * dual_step) * inverses
        if not np.isfinite(price_step).all():
            break
        gaps += primal * gap_step
        duals += dual * dual_step
        prices += dual * price_step
    return gaps[0], ceiling


def _factorise(band: Array) -> Array | None:
    """Near the optimum the band is all but singular, and may need a heavier diagonal."""
    for lift in 1e-13, 1e-10, 1e-7:
        band[0] += lift * band[0] + 1e-30
        try:
            return linalg.cholesky_banded(band, lower=True, check_finite=False)
        except linalg.LinAlgError:
            continue
    return None
