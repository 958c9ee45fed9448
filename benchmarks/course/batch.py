"""`simulate` for a function that takes every episode's observation at once."""

from collections.abc import Callable
from typing import Any

from hydro_gym.river import River
from hydro_gym.run import Run, replay_weeks
from hydro_gym.supply import check_inflows
from hydro_gym.units import Array


def simulate_batch(act: Callable[[Array], Any], river: River, inflows: Array) -> Run:
    """Run `act` through `inflows` (episodes, years, 52), side by side. Its observations end with the PSR's forecast."""
    inflows = check_inflows(inflows)
    return Run(river, tuple(range(1, inflows.shape[1] + 1)), inflows, **replay_weeks(act, inflows, river, "psr"))
