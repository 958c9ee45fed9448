"""Bringing an observation to order one, by figures that are fixed in advance."""

from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.inflows.model import InflowModel
from hydro_gym.simulator.kernel_layout import plant_of
from hydro_gym.simulator.observation import SEASON_SIZE, Observer, by_week
from hydro_gym.simulator.recall import usual_recall

LIMIT = 10.0
"""Standardised values stop here."""

TRICKLE = 0.01
"""Of the observation's flow unit, added before a logarithm so that a dry week has one."""


class Standardiser:
    """(value − centre) × scale, by tables (52, columns) for the coming week. Inflows go in as their logarithms."""

    def __init__(self, observer: Observer, centre: Array, scale: Array) -> None:
        self.centre, self.scale = centre, scale
        self._logged = np.arange(len(observer.names)) >= observer.base_size
        self._logged[observer.last_inflow] = True
        self._logged[observer.recalled] = [name != "last_price" for name in observer.names[observer.recalled]]

    @classmethod
    def of(cls, observer: Observer, model: InflowModel) -> "Standardiser":
        """Volumes go by their working range, and past flows by their mean. An inflow is an anomaly for its own week."""
        river, names = observer.river, observer.names
        centre, width = np.zeros((WEEKS, len(names))), np.ones((WEEKS, len(names)))
        floor = river.working_volumes / river.full_volumes
        volumes, flows = slice(SEASON_SIZE, observer.last_inflow), observer.past_flows
        centre[:, volumes], width[:, volumes] = (1 + floor) / 2, (1 - floor) / 3
        usual = np.repeat(river.drained_shares, plant_of(river).sites["memory"]) * model.mean_flow / observer.flow_unit
        centre[:, flows], width[:, flows] = usual, usual / 1.5 + TRICKLE

        recalled = observer.recalled
        means, spreads = (each[:, 1:] / observer.units[recalled] for each in usual_recall(river, model))
        centre[:, recalled], width[:, recalled] = _log_normal(means, spreads)
        if river.random_price:
            column, place = names.index("last_price"), len(river.series)
            centre[:, column], width[:, column] = (
                means[:, place].mean(),
                spreads[:, place].mean() + means[:, place].std(),
            )

        spread = model.weekly_spread / observer.flow_unit
        middle, deviation = _log_normal(model.weekly_mean / observer.flow_unit, spread)
        for column in observer.last_inflow, *range(observer.base_size, len(names)):
            kind, _, ahead = names[column].partition("_")
            weeks = (np.arange(WEEKS) + (-1 if kind == "last" else int(ahead) - 1)) % WEEKS
            if kind == "spread":
                centre[:, column] = np.log(spread + TRICKLE)[weeks]
            else:
                centre[:, column], width[:, column] = middle[weeks], deviation[weeks]
        return cls(observer, centre, 1 / width)

    def space(self) -> gym.spaces.Box:
        return gym.spaces.Box(-LIMIT, LIMIT, self._logged.shape, np.float32)

    def __call__(self, observation: Any, weeks: Array | None = None) -> Any:
        """For one observation, or a batch. It is quicker where their coming `weeks`, from 0, are at hand."""
        values = np.where(self._logged, np.log(np.abs(observation) + TRICKLE), observation)
        tables = self.centre, self.scale
        centre, scale = by_week(observation, *tables) if weeks is None else (table.take(weeks, 0) for table in tables)
        return np.minimum(np.maximum((values - centre) * scale, -LIMIT), LIMIT).astype(np.float32)


def _log_normal(mean: Array, spread: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of the logarithm, for a log-normal flow that has that mean and spread."""
    mean = mean + TRICKLE
    variance = np.log1p((spread / mean) ** 2)
    return np.log(mean) - variance / 2, np.maximum(np.sqrt(variance), 0.05)
