"""A programme kept ready in HiGHS for many small solves. Whatever HiGHS refuses or cannot solve is an error."""

from typing import Any

import highspy
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.policies.lp.programme import Programme

# Scaling and exact edge weights take longer to set up than so few steps save.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "solver": "choose",
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": 50_000,
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
}
# Nearly parallel rows now and then defeat those options. These are then tried in turn.
_LOOSE = {"primal_feasibility_tolerance": 1e-5, "dual_feasibility_tolerance": 1e-5}
_RETRIES: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 2},
    {"simplex_scale_strategy": 2, "presolve": "on", **_LOOSE},
    {"solver": "ipm", **_LOOSE},
)


class SolverError(InputError):
    """HiGHS failed, so the policy has no action to give."""

    @classmethod
    def because(cls, fault: str) -> "SolverError":
        return cls(
            f"HiGHS {fault}, so this policy has no action to give. That happens when the numbers of a river, an "
            "observation or a policy file differ vastly in size. Check their units, or use another method."
        )


def _check(status: highspy.HighsStatus, what: str) -> None:
    """A warning is no failure: it is for a factor too small to matter, or for bounds that `solve` then fails on."""
    if status == highspy.HighsStatus.kError:
        raise SolverError.because(f"rejected {what}")


class Solver:
    """HiGHS minimises, so its costs are the negatives of a programme's gains. Places are arrays of int32."""

    def __init__(self, programme: Programme) -> None:
        gains, matrix, totals, limits = programme.arrays()
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = -gains, np.zeros_like(limits), limits
        model.row_lower_ = model.row_upper_ = totals
        entries = model.a_matrix_
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        self._highs: Any = highspy.Highs()  # Its stubs lack `changeRowsBounds`.
        self._set(_OPTIONS)
        _check(self._highs.passModel(model), "the programme")

    def set_gains(self, columns: Array, gains: Array) -> None:
        _check(self._highs.changeColsCost(gains.size, columns, -gains.ravel()), "the prices")

    def set_limits(self, columns: Array, lower: Array, upper: Array) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper), "the volumes or the flows")

    def set_totals(self, rows: Array, totals: Array) -> None:
        _check(self._highs.changeRowsBounds(totals.size, rows, totals.ravel(), totals.ravel()), "the inflows")

    def add_free_columns(self, count: int) -> None:
        _check(self._highs.addVars(count, np.full(count, -np.inf), np.full(count, np.inf)), "new variables")

    def add_cuts(self, columns: Array, factors: Array, limits: Array) -> None:
        """New rows, in which the `factors` times the `columns`, both (rows, n), sum to no more than the `limits`."""
        count, starts = len(limits), np.arange(0, factors.size, factors.shape[1], dtype=np.int32)
        entries = factors.size, starts, columns.ravel().astype(np.int32), factors.ravel()
        _check(self._highs.addRows(count, np.full(count, -np.inf), limits, *entries), "a cut")

    def delete_rows(self, rows: Array) -> None:
        _check(self._highs.deleteRows(len(rows), rows), "the removal of a cut")

    def basis(self) -> highspy.HighsBasis:
        return self._highs.getBasis()

    def restart(self, basis: highspy.HighsBasis | None = None) -> None:
        """Forget the last solve, and start the next from `basis` or from nothing."""
        _check(self._highs.clearSolver(), "a fresh start")
        if basis is not None:
            _check(self._highs.setBasis(basis), "its own basis")

    def solve(self) -> highspy.HighsSolution:
        for changes in {}, *_RETRIES:
            self._set(changes)
            ran, status = self._highs.run(), self._highs.getModelStatus()
            self._set({name: _OPTIONS[name] for name in changes})
            if ran != highspy.HighsStatus.kError and status == highspy.HighsModelStatus.kOptimal:
                return self._highs.getSolution()
            self.restart()
        raise SolverError.because(f"found no solution ({self._highs.modelStatusToString(status)})")

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"its option {name}")
