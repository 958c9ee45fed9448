"""The paper's hold rule: after a steady window's first week, ask for last week's flow again."""

from typing import NamedTuple

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import plant_of
from hydro_gym.simulator.observation import Reading


class Holds(NamedTuple):
    """Tables (52, reservoirs). Where `part` is above 0, the request is part × (past flow − side × forecast)."""

    part: Array  # of the flow that this reservoir supplies, by its turbines' size among those that feed the site
    past: Array  # which of the past flows is held
    side: Array  # the share of the inflow that reaches the site without passing a reservoir

    def apply(self, requests: Array, reading: Reading) -> Array:
        """`requests` (n, reservoirs), with the held ones replaced."""
        week = reading.week - 1
        if not self.part.take(week, axis=0).any():
            return requests
        expected = reading.forecast[:, :1].sum(axis=1, keepdims=True)
        held = np.take_along_axis(reading.past_flows, self.past[week], axis=1) - self.side[week] * expected
        return np.where(self.part[week] > 0, self.part[week] * held, requests)


def holds_of(river: River, enabled: bool = True) -> Holds:
    """On the standard river: in weeks 44 and 45, R2 requests last week's river flow less R1's share of the forecast."""
    shape = (WEEKS, len(river.dams))
    holds = Holds(np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape))
    for rule in river.constraints:
        if enabled and rule.kind == "steady_flow":
            site = river.index[rule.site]
            reservoirs, side = river.feeders(site)
            where = np.ix_(rule.window[1:], reservoirs)
            holds.part[where] = river.top_flows[reservoirs] / river.top_flows[reservoirs].sum()
            holds.past[where], holds.side[where] = plant_of(river).sites["past"][site], side @ river.series_shares
    return holds
