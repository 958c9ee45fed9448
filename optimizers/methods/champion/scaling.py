"""Bringing a policy's inputs to order one."""

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.simulator.kernel_layout import plant_of
from hydro_gym.simulator.recall import usual_recall
from optimizers.common.problem import Problem


def standardisation(problem: Problem) -> dict[str, Array]:
    """A `ChampionPolicy`'s `centre` and `scale`, for one that reads the forecast."""
    river, model = problem.river, problem.model
    floor = river.working_volumes
    flows = river.mean_inflow * np.repeat(river.drained_shares, plant_of(river).sites["memory"]) + 1e-6
    spread = model.weekly_spread + 0.02 * river.mean_inflow

    means, spreads = (each[:, 1:] for each in usual_recall(river, model))
    spreads = 1.5 * (spreads + 0.02 * means.mean(axis=0))
    if river.random_price:  # A price counts by how high it is, and not by how unusual.
        price = len(river.series)
        means[:, price], spreads[:, price] = means[:, price].mean(), spreads[:, price].mean() / 1.5

    def table(volumes: Array, last_inflow: Array, past_flows: Array, recalled: Array, forecast: Array) -> Array:
        constants = np.tile(volumes, (WEEKS, 1)), np.tile(past_flows, (WEEKS, 1))
        return np.column_stack([constants[0], last_inflow, constants[1], recalled, forecast])

    # Last week's inflow says how unusual the season is, and the forecast how much water that means.
    usual = np.full(WEEKS, river.mean_inflow)
    centre = table((river.full_volumes + floor) / 2, np.roll(model.weekly_mean, 1), flows, means, usual)
    width = table((river.full_volumes - floor) / 3, 1.5 * np.roll(spread, 1), flows / 1.5, spreads, usual)
    return {"centre": centre, "scale": 1 / width}
