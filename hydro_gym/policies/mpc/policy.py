"""Model predictive control: each week, plan ahead by linear programming and carry out the plan's first week."""

from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import MEMORIES, WEEKS, Array
from hydro_gym.policies.base import PolicyForecast, shaped
from hydro_gym.policies.lp.policy import SolverPolicy
from hydro_gym.policies.mpc.plan import Plan
from hydro_gym.rivers.checks import MAX_NUMBER
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import plant_of
from hydro_gym.simulator.observation import Reading
from hydro_gym.simulator.recall import given_rows

MAX_HORIZON = 52
MAX_PLAN = 2_000  # sites and constraints, times weeks


def longest_horizon(river: River) -> int:
    """In weeks. A larger river may plan less far, which keeps a decision's time and memory in bounds."""
    return min(MAX_HORIZON, MAX_PLAN // (len(river.sites) + len(river.constraints)))


def signs(river: River, recalled: Array, forecast: Array) -> Array:
    """(…, given, signs): its own last value, 1, the forecast and any running means, from `recalled` (…, rows)."""
    rows = given_rows(river)
    shared = [np.ones_like(forecast), forecast, *np.moveaxis(recalled[..., rows.stop :], -1, 0)]
    return np.stack(np.broadcast_arrays(recalled[..., rows], *(each[..., None] for each in shared)), axis=-1)


class MpcPolicy(SolverPolicy):
    """Plans on expected inflows, and leaves room for their error.

    - `persistence` (52, horizon, 2): how much of an anomaly in the forecast, and of one in last week's inflow, is
      expected in each week ahead.
    - With several series or a random price, `outlook` (52, horizon, given, signs) takes its place: how each of them
      follows from its own `signs`.
    """

    kind = "planner"
    stored = (SolverPolicy.shared[0], "persistence", *SolverPolicy.shared[1:])

    @classmethod
    def stored_for(cls, river: River) -> tuple[str, ...]:
        return (*super().stored_for(river), *["outlook"] * bool(river.series or river.random_price))

    def __init__(self, river: River, forecast: PolicyForecast, **arrays: Any) -> None:
        self.persistence, self.outlook = shaped("persistence", arrays["persistence"], WEEKS, None, 2), None
        if (horizon := self.persistence.shape[1]) > (limit := longest_horizon(river)):
            raise InputError(f"the policy plans {horizon} weeks ahead, past the limit of {limit} for its river")
        super().__init__(river, forecast, horizon, arrays)
        if "outlook" in self.stored_for(river):
            shape = plant_of(river).given_rows, 3 + len(MEMORIES) * bool(river.series)
            self.outlook = shaped("outlook", arrays["outlook"], WEEKS, horizon, *shape, dtype=np.float32)
        self._check_range(*set(self.stored_for(river)) - set(self.shared), low=-MAX_NUMBER)

    def requests(self, reading: Reading) -> Array:
        plans, requests = self._solvers, np.empty(reading.volumes.shape)
        recalled = np.column_stack([reading.last_inflow, reading.recalled])
        for n, week in enumerate(reading.week - 1):
            if week not in plans:
                plans[week] = Plan(self, week)
            if self.outlook is None:
                given = self.expected_inflows(week, reading.forecast[n, 0], reading.last_inflow[n])[:, None]
            else:
                known = signs(self.river, recalled[n], reading.forecast[n, 0])
                given = np.maximum((self.outlook[week] * known).sum(axis=-1), 0.0)
            requests[n] = plans[week].first_releases(reading.volumes[n], given, reading.past_flows[n])
        return requests

    def expected_inflows(self, week: int, forecast: float, last_inflow: float) -> Array:
        """Over the horizon, in m³/s, from `week` on, which counts from 0."""
        means = self.weekly_means
        anomalies = forecast - means[week], last_inflow - means[week - 1]
        return np.maximum(means[(week + np.arange(self.horizon)) % WEEKS] + self.persistence[week] @ anomalies, 0.0)

    def describe(self) -> str:
        return (
            f"A planner for the river {self.river.name}. Each week it solves a linear programme over the next "
            f"{self.horizon} weeks, and carries out the first."
        )
