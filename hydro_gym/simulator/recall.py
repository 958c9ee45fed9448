"""What an observation keeps of the inflows and prices that have passed. No action changes it.

Its rows are last week's weighted total; on a river of several series, each of them; a random price; and, again for
several series, two running means of the total.
"""

from typing import Any

import numpy as np

from hydro_gym.base.units import MEMORIES, WEEKS, Array
from hydro_gym.compiler.kernels import inline, kernel
from hydro_gym.compiler.simd_packs import column, fma, zero
from hydro_gym.inflows.model import InflowModel
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import RANDOM_PRICE, Layout, plant_of, unpack


def recalled_names(river: River) -> tuple[str, ...]:
    """Of the rows after the first."""
    means = [f"mean_inflow_{weeks}" for weeks in MEMORIES if river.series]
    return (*(f"last_inflow_{name}" for name in river.series_names), *["last_price"] * bool(river.random_price), *means)


def given_rows(river: River) -> slice:
    """The rows that hold what last week was given."""
    first = int(bool(river.series))
    return slice(first, first + plant_of(river).given_rows)


@inline
def recall(plant: Layout, recalled: Any, given: Any) -> None:
    """Take in a week."""
    head = plant.head[0]
    if not head.series:
        recalled[0] = given[0]
    else:
        total = zero(recalled)
        for s in range(head.series):
            recalled[1 + s] = given[s]
            total = fma(head.weight[s], given[s], total)
        recalled[0] = total
        means = recalled + (1 + head.given)
        for k in range(len(MEMORIES)):
            means[k] = fma(total - means[k], 1 / MEMORIES[k], means[k])
    if head.market == RANDOM_PRICE:
        recalled[1 + head.series] = given[head.inflows]


def recall_along(river: River, start: Array, given: Array) -> Array:
    """(weeks, rows, lanes) after each week of `given` (weeks, given rows, lanes), from `start` (rows, lanes)."""
    recalled = np.empty((len(given) + 1, *start.shape))
    recalled[0], lanes = start, start.shape[1]
    _along(
        plant_of(river).data, np.ascontiguousarray(given).reshape(-1, lanes), recalled.reshape(-1, lanes), len(start)
    )
    return recalled[1:]


@kernel
def _along(data: Array, given: Array, recalled: Array, rows: int) -> None:
    plant = unpack(data)
    for t in range(len(recalled) // rows - 1):
        for lane in range(given.shape[1]):
            now = column(recalled, lane) + (t + 1) * rows
            for k in range(max(rows - len(MEMORIES), 0), rows):
                now[k] = now[k - rows]
            recall(plant, now, column(given, lane) + t * plant.head[0].given)


def usual_recall(river: River, model: InflowModel) -> tuple[Array, Array]:
    """The mean and about the standard deviation (52, rows) of what is recalled as each week begins."""
    means, spreads = [model.weekly_mean], [model.weekly_spread]
    if river.series:
        means, spreads = [*means, *model.series_mean.T], [*spreads, *model.series_spread.T]
    if river.random_price:
        price, spread = river.random_price.moments()
        means, spreads = [*means, price], [*spreads, spread]
    ago = (np.arange(WEEKS)[:, None] - np.arange(WEEKS)) % WEEKS
    for weeks in MEMORIES if river.series else ():
        weights = (1 - 1 / weeks) ** ago
        weights /= weights.sum(axis=1, keepdims=True)
        means.append(weights @ model.weekly_mean)
        spreads.append(weights @ model.weekly_spread * (1 + weeks / 4) ** -0.5)
    return np.roll(np.transpose(means), 1, axis=0), np.roll(np.transpose(spreads), 1, axis=0)
