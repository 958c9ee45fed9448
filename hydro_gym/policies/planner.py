"""Model predictive control: each week, plan ahead by linear programming and carry out the plan's first week."""

import copy
import threading
from typing import Any, ClassVar, Self

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import MEMORIES, WEEKS, Array
from hydro_gym.policies.base import Policy, PolicyForecast, shaped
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


class SolverPolicy(Policy):
    """One that solves a linear programme each week. Every table has a row for each week of the year.

    - `weekly_means` (52,), in m³/s.
    - `usual_volumes` and `usual_flows` (52, reservoirs), in hm³ as the week starts and m³/s: energy is made linear
      around them.
    - `end_values` (52, reservoirs, 2), for each hm³: of water below and above the usual volume as the week starts.
    - `headroom` and `reserve` (52, horizon, reservoirs), in hm³: how far above and below the plan a volume may end up,
      as standard deviations. The plan pays for the spill and the shortfall that they lead it to expect.
    - `spill_costs` (52, reservoirs), for each hm³ of that spill.
    - `margins` (52, sites), in m³/s: by how much the rules on a site's flow are tightened.
    """

    shared = (
        "weekly_means",
        "usual_volumes",
        "usual_flows",
        "end_values",
        "headroom",
        "reserve",
        "spill_costs",
        "margins",
    )
    slow: ClassVar[bool] = True

    def __init__(self, river: River, forecast: PolicyForecast, horizon: int, arrays: dict[str, Array]) -> None:
        super().__init__(river, forecast)
        if forecast is None:
            raise InputError("a planner needs a forecast")
        reservoirs, self.horizon = len(river.dams), horizon
        self.weekly_means = shaped("weekly_means", arrays["weekly_means"], WEEKS)
        self.usual_volumes, self.usual_flows, self.spill_costs = (
            shaped(name, arrays[name], WEEKS, reservoirs) for name in ("usual_volumes", "usual_flows", "spill_costs")
        )
        self.end_values = shaped("end_values", arrays["end_values"], WEEKS, reservoirs, 2)
        self.headroom, self.reserve = (
            shaped(k, arrays[k], WEEKS, horizon, reservoirs) for k in ("headroom", "reserve")
        )
        self.margins = shaped("margins", arrays["margins"], WEEKS, len(river.sites))
        self._check_range(*self.shared)
        self._local = threading.local()

    def _check_range(self, *names: str, low: float = 0.0) -> None:
        for name in names:
            if not ((low <= getattr(self, name)) & (getattr(self, name) <= MAX_NUMBER)).all():
                raise InputError(f"the policy's {name!r} must be from {low:g} to {MAX_NUMBER:g}")

    @property
    def _solvers(self) -> dict[int, Any]:
        """Each thread has its own, by week, made when first needed."""
        return vars(self._local).setdefault("solvers", {})

    def fresh(self) -> Self:
        return copy.copy(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())


class PlannerPolicy(SolverPolicy):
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
        return (*cls.stored, *["outlook"] * bool(river.series or river.random_price))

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
        from hydro_gym.policies.planner_lp import Plan  # HiGHS and SciPy's optimisers are slow to import.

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
