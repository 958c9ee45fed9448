"""The volumes at which an SDDP policy keeps its risk curves."""

import numpy as np

from hydro_gym.base.units import Array

RISK_SHARES = np.linspace(0, 1, 11) ** 1.5
"""Of a live volume. They lie closest near empty, where the risk is steepest."""


def risk_worths(risks: Array, live: Array) -> Array:
    """(reservoirs, pieces): what a hm³ saves of a week's `risks`, between each two of the `RISK_SHARES`."""
    return -np.diff(risks) / np.outer(live, np.diff(RISK_SHARES))
