"""`sdp`, stochastic dynamic programming, as it runs: a table of values, and a fine search for releases every week."""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.base import PolicyForecast, between, shaped
from hydro_gym.policies.grid.bellman import Backup, Week, steady_weeks
from hydro_gym.policies.grid.policy import GridPolicy
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Reading

RESOLUTION = 1e-3
"""Of the releases, as a share of the top flow."""


class SdpPolicy(GridPolicy):
    """Chooses the releases with the best expected reward plus value of the state that they lead to.

    After the first week of a steady window, the state also has the flow that is being held.
    """

    kind = "lookahead"
    stored = ("volumes", "sizes", "levels", "chances", "held", "values")

    def __init__(self, river: River, forecast: PolicyForecast, **arrays: Array) -> None:
        super().__init__(river, forecast, **arrays)
        count = self.levels.shape[1]
        # Of each level in a week, given the level of the week before.
        self.chances = shaped("chances", arrays["chances"], WEEKS, count, count)
        self.held = shaped("held", arrays["held"], WEEKS, None)  # levels of the held flow, m³/s
        if not (np.diff(self.held) > 1e-9).all() or self.held.shape[1] < 2:
            raise InputError("it needs two or more rising levels of held flow")
        self._steady, self._elapsed = steady_weeks(river)
        self._held = [self.held[week, : None if elapsed else 1] for week, elapsed in enumerate(self._elapsed)]
        self._ends = np.cumsum([count * len(held) * self.grid.count for held in self._held])
        # At the start of each week in turn, by last week's inflow level, held flow and node.
        self.values = shaped("values", arrays["values"], self._ends[-1], dtype=np.float32)
        self.backup = Backup(river, self.grid, RESOLUTION)

    def values_in(self, week: int) -> Array:
        """A view (inflow levels, held flows, nodes) of the values at the start of a week, counted from 0."""
        flat = self.values[self._ends[week - 1] if week else 0 : self._ends[week]]
        return flat.reshape(self.levels.shape[1], -1, self.grid.count)

    def week(self, week: int) -> Week:
        after = (week + 1) % WEEKS
        steady, elapsed = int(self._steady[week]), int(self._elapsed[week])
        return Week(
            week, self.levels[week], self.values_in(after).ravel(), self._held[after], steady, elapsed, 0.0, 0.0
        )

    def requests(self, reading: Reading) -> Array:
        plant, requests = self.backup.plant, np.empty_like(reading.volumes)
        states = np.zeros((len(requests), plant.state_rows))
        states[:, plant.volume], states[:, plant.past] = reading.volumes, reading.past_flows
        for week in (np.unique(reading.week) - 1).tolist():
            now = reading.week == week + 1
            low, share = between(self.levels[week - 1], reading.last_inflow[now])
            chances = (1 - share[:, None]) * self.chances[week, low] + share[:, None] * self.chances[week, low + 1]
            if elapsed := self._elapsed[week]:  # Flows from before the window do not count.
                site = plant.sites[plant.rules[self._steady[week]]["site"]]
                first = plant.past.start + site["past"]
                states[now, first + elapsed : first + site["memory"]] = states[now, first + elapsed - 1, None]
            requests[now] = self.backup(self.week(week), states[now], chances)[0]
        return requests

    def water_values(self, reservoir: int, others: Array) -> tuple[Array, Array]:
        """A reservoir's grid in hm³, and what one more hm³ is worth between its volumes, as (52, cells).

        The other reservoirs stand at `others` (52, reservoirs), last week's inflow at its middle level, and any held
        flow at its lowest.
        """
        axis = self.grid.axes[reservoir]
        slopes = np.empty((WEEKS, len(axis) - 1))
        for week in range(WEEKS):
            volumes = np.tile(others[week], (len(axis), 1))
            volumes[:, reservoir] = axis
            nodes, weights = self.grid.corners(volumes)
            values = self.values_in(week)[self.levels.shape[1] // 2, 0]
            slopes[week] = np.diff((values[nodes] * weights).sum(axis=1)) / np.diff(axis)
        return axis, slopes
