"""A dam's head at three volumes, from the levels in its record."""

import numbers
from collections.abc import Sequence

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.records.operations import Operations

SHARES = (0.0, 0.35, 1.0)
"""Where the heads are given, on the way from the dead volume to the full one."""
CLOSE = 0.5
"""In m. A level this near the curve is no outlier, since two straight lines miss a real lake's shape by as much."""
_THREE = "the heads at the dead volume, 35% of the way up and at the full volume, as in --head 44,49.1,56.7"

Heads = float | Sequence[float]


def heads_for(operations: Operations, volumes: Array, given: Heads) -> list[float]:
    """The heads in m at three `volumes`: those that are given, or the full head and the levels' fall below it."""
    heads = list(given) if isinstance(given, Sequence) else [given]
    usable = all(isinstance(head, numbers.Real) and 0 < float(head) < np.inf for head in heads)
    if len(heads) not in (1, 3) or not usable or heads != sorted(heads):
        raise InputError(f"--head takes the full head in m, above zero; or {_THREE}. It cannot be {given!r}.")
    if len(heads) == 3:
        return [float(head) for head in heads]
    levels = _levels_at(operations, volumes)
    fitted = [round(float(heads[0] - levels[-1] + level), 2) for level in levels[:-1]] + [float(heads[0])]
    if fitted[0] <= 0:
        raise InputError(
            f"The levels in {operations.name} fall {levels[-1] - levels[0]:.4g} m, and the full head is only "
            f"{heads[0]:g}. Check --head and the levels' unit, or leave out the lake's first filling with --years."
        )
    return np.minimum.accumulate(fitted[::-1])[::-1].tolist()


def _levels_at(operations: Operations, volumes: Array) -> Array:
    """By least squares through straight lines between the `volumes`, once with the outliers and once without."""
    known = ~np.isnan(operations.level)
    if known.sum() < WEEKS:
        raise InputError(
            f"{operations.name} has levels for {known.sum()} weeks, too few to tell how the head varies. "
            f"Name their column with --level, or give {_THREE}. Give one head three times if it never changes."
        )
    level = operations.level[known]
    shares = np.column_stack([np.interp(operations.volume[known], volumes, point) for point in np.eye(len(volumes))])
    low, high = np.quantile(level, [0.05, 0.95])
    keep = np.abs(level - np.median(level)) <= 3 * (high - low) + CLOSE  # One wild level would pull the first fit too.
    errors = level - shares @ np.linalg.lstsq(shares[keep], level[keep])[0]
    keep &= np.abs(errors) <= max(3 * errors[keep].std(), CLOSE)
    levels, _, rank, _ = np.linalg.lstsq(shares[keep], level[keep])
    scatter = (level - shares @ levels)[keep].std()
    if rank < len(volumes):
        raise InputError(
            f"{operations.name} has levels for only a part of its volumes, which run from {volumes[0]:,.5g} to "
            f"{volumes[-1]:,.5g} hm³. Keep to the years that have levels with --years, or give {_THREE}."
        )
    if np.diff(levels).min() < -CLOSE or scatter > max(level[keep].std() * 2 / 3, CLOSE):
        raise InputError(
            f"The levels in {operations.name} do not rise with its storage, as when their datum changes or they are of "
            f"the tailwater. Choose other --years or another --level, or give {_THREE}."
        )
    return levels
