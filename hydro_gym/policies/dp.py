"""`dp`, the paper's dynamic programme, as it runs: a table of releases."""

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import kernel
from hydro_gym.compiler.simd_packs import column
from hydro_gym.policies.base import PolicyForecast, between, shaped
from hydro_gym.policies.grid.policy import GridPolicy
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import plant_of, unpack, views
from hydro_gym.simulator.observation import Reading
from hydro_gym.simulator.physics import route


class TablePolicy(GridPolicy):
    """Reads its releases between the nodes of a table, and then turbines what would spill if there is room."""

    kind = "table"
    stored = ("volumes", "sizes", "levels", "expected", "releases")

    def __init__(self, river: River, forecast: PolicyForecast, **arrays: Array) -> None:
        super().__init__(river, forecast, **arrays)
        count = self.levels.shape[1]
        # Both by the week and by the level of the week before.
        self.expected = shaped("expected", arrays["expected"], WEEKS, count)  # the inflow, m³/s
        shape = (WEEKS, count, self.grid.count, len(river.dams))
        self.releases = shaped("releases", arrays["releases"], *shape, dtype=np.float32)  # m³/s
        self._plant = plant_of(river)

    def requests(self, reading: Reading) -> Array:
        week = reading.week - 1
        nodes, weights = self.grid.corners(reading.volumes)
        low, share = between(self.levels[week - 1], reading.last_inflow)
        requests, inflows = np.zeros_like(reading.volumes), np.zeros(len(week))
        for level, weight in (low, 1 - share), (low + 1, share):
            releases = self.releases[week[:, None], level[:, None], nodes]
            requests += np.einsum("n,nc,ncr->nr", weight, weights, releases)
            inflows += weight * self.expected[week, level]

        plant = self._plant
        state, ledger = np.zeros((plant.state_rows, len(week))), np.zeros((plant.ledger_rows, len(week)))
        state[plant.volume], state[plant.request] = reading.volumes.T, requests.T
        _try_week(plant.data, state, ledger, week, inflows)
        dams = list(self.river.dams)
        turbined, spilled = ledger[plant.turbined][dams].T, ledger[plant.spilled][dams].T
        asked_for = np.maximum(requests - turbined, 0) * (plant.sites["gate"][dams] > 0)  # to pass the turbines by
        return requests + np.maximum(spilled - asked_for, 0)


@kernel
def _try_week(data: Array, state: Array, ledger: Array, weeks: Array, inflows: Array) -> None:
    plant = unpack(data)
    for lane in range(len(inflows)):
        route(plant, views(plant, column(state, lane), column(ledger, lane)), weeks[lane], inflows[lane:])
