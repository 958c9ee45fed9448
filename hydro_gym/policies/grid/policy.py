"""What the two dynamic programmes' policies share: their discrete states."""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.base import Policy, PolicyForecast, shaped
from hydro_gym.policies.grid.states import Grid
from hydro_gym.rivers.river import River


class GridPolicy(Policy):
    """A policy whose last stored array is a table over the week, last week's inflow and the volumes."""

    def __init__(self, river: River, forecast: PolicyForecast, **arrays: Array) -> None:
        super().__init__(river, forecast)
        self.volumes = shaped("volumes", arrays["volumes"], None)
        self.sizes = shaped("sizes", arrays["sizes"], len(river.dams), dtype=np.int64)
        self.grid = Grid(self.volumes, self.sizes)
        self.levels = shaped("levels", arrays["levels"], WEEKS, None)  # of each week's inflow, m³/s
        if self.levels.shape[1] < 2:
            raise InputError("it needs two or more levels of inflow")

    def describe(self) -> str:
        volumes = " × ".join(map(str, self.sizes))
        return f"A table of {self.stored[-1]} for {WEEKS} weeks, {volumes} volumes and {self.levels.shape[1]} inflows."
