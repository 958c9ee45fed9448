"""A trader's rule: run the turbines when the price is above what the water is worth."""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.base import Policy, PolicyForecast, between, shaped
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Reading


class BidPolicy(Policy):
    """A request rises from `least` to the top flow as last week's price crosses a band around the strike price.

    `strikes` (52, points, reservoirs) are per MWh, at evenly spaced volumes from each reservoir's dead to its full one.
    `least` (52, reservoirs) is in m³/s, and the band's `width` is per MWh.
    """

    kind = "bids"
    stored = ("strikes", "least", "width")

    def __init__(
        self, river: River, forecast: PolicyForecast, *, strikes: Array, least: Array, width: Array | float
    ) -> None:
        super().__init__(river, forecast)
        if not river.random_price:
            raise InputError(f"bids need a random price, and the river {river.name!r} has none")
        self.strikes = shaped("strikes", strikes, WEEKS, None, len(river.dams))
        self.least = shaped("least", least, WEEKS, len(river.dams))
        self.width = shaped("width", width)
        if self.strikes.shape[1] < 2 or not self.width > 0:
            raise InputError("bids need `strikes` at two or more volumes, and a `width` above 0")
        self._volumes = np.linspace(river.dead_volumes, river.full_volumes, self.strikes.shape[1]).T

    def requests(self, reading: Reading) -> Array:
        week, reservoirs = reading.week - 1, np.arange(len(self._volumes))
        low, share = between(self._volumes, reading.volumes)
        under, over = (self.strikes[week[:, None], low + k, reservoirs] for k in (0, 1))
        opening = np.clip(0.5 + (reading.last_price - under - share * (over - under)) / self.width, 0, 1)
        return self.least[week] + opening * (self.top_flows - self.least[week])
