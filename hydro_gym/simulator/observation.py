"""What a policy sees: the observation's layout, its space, and the way back to real units."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import plant_of
from hydro_gym.simulator.recall import recalled_names

# The slow wave gives the time of year, and the fast ones set each week well apart from the next.
_PERIODS = (52, 13, 4)
SEASONS = (
    np.array(
        [[wave(2 * np.pi * week / period) for period in _PERIODS for wave in (np.sin, np.cos)] for week in range(WEEKS)]
    )
    .round(6)
    .astype(np.float32)
)
SEASON_SIZE = SEASONS.shape[1]
_YEAR_WAVE, _HALF_A_WEEK = SEASONS[:, :2].T.copy(), float(np.cos(np.pi / WEEKS))

FLOW_CEILING = 50.0
"""Scaled flows stop here, at a hundred times the mean inflow, so that the space is bounded."""


def by_week(observation: Any, *tables: Array) -> list[Any]:
    """Each table's row for the coming week of a plain observation, or of a batch, by arithmetic that can be traced."""
    nearest = (observation[..., :2] @ _YEAR_WAVE > _HALF_A_WEEK).astype(float)
    return [nearest @ table for table in tables]


class _Always(NamedTuple):
    week: Array  # the coming week, from 1
    volumes: Array  # by reservoir, hm³
    last_inflow: Array  # m³/s; of several series, their weighted total
    past_flows: Array  # the outflows that the observation names `flow_<site>_<weeks ago>`, m³/s
    forecast: Array  # the appended columns, m³/s: the expected inflows, then their spreads; empty without a forecast


class Reading(_Always):
    """An observation in real units. Each field has the observation's leading axes.

    It unpacks into the five fields that every river has. The others are empty where they do not apply.
    """

    recalled: Array  # the three below, side by side
    last_inflows: Array  # by series, m³/s
    last_price: Array  # per MWh, on an axis of its own
    mean_inflows: Array  # running means of the weighted total, m³/s


def forecast_names(horizon: int, spread: bool) -> tuple[str, ...]:
    return tuple(f"{kind}_{week + 1}" for kind in ("forecast", "spread")[: 1 + spread] for week in range(horizon))


class Observer:
    """The layout of a river's observations, with `extra` forecast columns at the end."""

    def __init__(self, river: River, extra: tuple[str, ...] = ()) -> None:
        memories = zip(river.sites, plant_of(river).sites["memory"], strict=True)
        self.river = river
        self.names = (
            *(f"{wave}_{period}" for period in _PERIODS for wave in ("sin", "cos")),
            *(f"volume_{name}" for name in river.reservoir_names),
            "last_inflow",
            *(f"flow_{site.name}_{ago + 1}" for site, memory in memories for ago in range(memory)),
            *(recalled := recalled_names(river)),
            *extra,
        )
        self.flow_unit = 2 * river.mean_inflow  # m³/s
        self.last_inflow = SEASON_SIZE + len(river.dams)  # its column
        self.base_size = len(self.names) - len(extra)
        self.units = np.full(len(self.names), self.flow_unit)
        self.units[: self.last_inflow] = np.r_[np.ones(SEASON_SIZE), river.full_volumes]
        self.recalled = slice(self.base_size - len(recalled), self.base_size)
        self.past_flows = slice(self.last_inflow + 1, self.recalled.start)
        own = [series.mean for series in river.series]
        if river.random_price:
            own.append(river.random_price.moments()[0].mean())
        self.units[self.recalled][: len(own)] = 2 * np.array(own)
        self._series, self._means = len(river.series), len(own)  # where they end and begin, among the recalled

    def sources(self) -> Array:
        """For each column between the season and the forecast: its row in an environment's state, scale and top."""
        plant = plant_of(self.river)
        recalled = plant.state_rows + np.arange(1 + len(self.names[self.recalled]))
        rows = np.r_[plant.volume, recalled[0], plant.past, recalled[1:]]
        scales = 1 / self.units[SEASON_SIZE : self.base_size]
        return np.column_stack([rows, scales, np.where(rows < plant.volume.stop, 1, FLOW_CEILING)])

    def space(self) -> gym.spaces.Box:
        low, high = np.zeros((2, len(self.names)), np.float32)
        low[:SEASON_SIZE], high[: self.last_inflow], high[self.last_inflow :] = -1, 1, FLOW_CEILING
        return gym.spaces.Box(low, high)

    def decode(self, observation: Array) -> Reading:
        """One observation, or a batch of them, in real units. Columns that a wrapper appended are forecasts too."""
        observation = np.asarray(observation)
        if observation.shape[-1:] < self.units.shape:
            raise InputError(
                f"An observation of the river {self.river.name!r} has {len(self.names)} values here "
                f"({', '.join(self.names)}), but this one has the shape {observation.shape}."
            )
        real = observation * np.float64(self.flow_unit)
        real[..., : self.base_size] = observation[..., : self.base_size] * self.units[: self.base_size]
        week = np.rint(np.arctan2(real[..., 0], real[..., 1]) * (WEEKS / (2 * np.pi))).astype(int) % WEEKS + 1
        inflow, end, recalled = self.last_inflow, self.base_size, real[..., self.recalled]
        volumes = real[..., SEASON_SIZE:inflow]
        reading = Reading(week, volumes, real[..., inflow], real[..., self.past_flows], real[..., end:])
        reading.recalled, reading.last_inflows = recalled, recalled[..., : self._series]
        reading.last_price, reading.mean_inflows = (
            recalled[..., self._series : self._means],
            recalled[..., self._means :],
        )
        return reading
