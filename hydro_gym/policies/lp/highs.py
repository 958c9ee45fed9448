"""Solving a programme with HiGHS."""

from typing import Any

import highspy
import numpy as np

from hydro_gym.policies.lp.programme import Programme

# Scaling and exact edge weights take longer to set up than so few steps save.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": 50_000,
}


def loaded(programme: Programme) -> Any:
    """HiGHS, set to minimise its negative by many small warm solves."""
    gains, matrix, totals, limits = programme.arrays()
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = -gains, np.zeros_like(limits), limits
    model.row_lower_ = model.row_upper_ = totals
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    return highs
