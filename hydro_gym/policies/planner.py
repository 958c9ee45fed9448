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


class PlannerPolicy(Policy):
    """Plans on expected inflows, and leaves room for their error. Every table has a row for each week of the year.

    - `weekly_means` (52,), in m³/s, and `persistence` (52, horizon, 2): how much of an anomaly in the forecast, and of
      one in last week's inflow, is expected in each week ahead.
    - `usual_volumes` and `usual_flows` (52, reservoirs), in hm³ as the week starts and m³/s: energy is made linear
      around them.
    - `end_values` (52, reservoirs, 2), for each hm³: of water below and above the usual volume as the week starts.
    - `headroom` and `reserve` (52, horizon, reservoirs), in hm³: how far above and below the plan a volume may end up,
      as standard deviations. The plan pays for the spill and the shortfall that they lead it to expect.
    - `spill_costs` (52, reservoirs), for each hm³ of that spill.
    - `margins` (52, sites), in m³/s: by how much the rules on a site's flow are tightened.
    - With several series or a random price, `outlook` (52, horizon, given, signs) takes the place of `persistence`: how
      each of them follows from its own `signs`.
    """

    kind = "planner"
    stored = (
        "weekly_means",
        "persistence",
        "usual_volumes",
        "usual_flows",
        "end_values",
        "headroom",
        "reserve",
        "spill_costs",
        "margins",
    )
    slow: ClassVar[bool] = True

    @classmethod
    def stored_for(cls, river: River) -> tuple[str, ...]:
        return (*cls.stored, *["outlook"] * bool(river.series or river.random_price))

    def __init__(
        self,
        river: River,
        forecast: PolicyForecast,
        *,
        weekly_means: Array,
        persistence: Array,
        usual_volumes: Array,
        usual_flows: Array,
        end_values: Array,
        headroom: Array,
        reserve: Array,
        spill_costs: Array,
        margins: Array,
        outlook: Array | None = None,
    ) -> None:
        super().__init__(river, forecast)
        if forecast is None:
            raise InputError("a planner needs a forecast")
        reservoirs = len(river.dams)
        self.weekly_means = shaped("weekly_means", weekly_means, WEEKS)
        self.persistence = shaped("persistence", persistence, WEEKS, None, 2)
        self.horizon = self.persistence.shape[1]
        if self.horizon > (limit := longest_horizon(river)):
            raise InputError(f"the policy plans {self.horizon} weeks ahead, past the limit of {limit} for its river")
        self.usual_volumes = shaped("usual_volumes", usual_volumes, WEEKS, reservoirs)
        self.usual_flows = shaped("usual_flows", usual_flows, WEEKS, reservoirs)
        self.end_values = shaped("end_values", end_values, WEEKS, reservoirs, 2)
        self.headroom = shaped("headroom", headroom, WEEKS, self.horizon, reservoirs)
        self.reserve = shaped("reserve", reserve, WEEKS, self.horizon, reservoirs)
        self.spill_costs = shaped("spill_costs", spill_costs, WEEKS, reservoirs)
        self.margins = shaped("margins", margins, WEEKS, len(river.sites))
        self.outlook = None
        if "outlook" in self.stored_for(river):
            shape = plant_of(river).given_rows, 3 + len(MEMORIES) * bool(river.series)
            self.outlook = shaped("outlook", outlook, WEEKS, self.horizon, *shape, dtype=np.float32)
        for name in self.stored_for(river):
            table, low = getattr(self, name), -MAX_NUMBER if name in ("persistence", "outlook") else 0.0
            if not ((low <= table) & (table <= MAX_NUMBER)).all():
                raise InputError(f"the policy's {name!r} must be from {low:g} to {MAX_NUMBER:g}")
        self._local = threading.local()  # Each thread has its own solvers, by week, made when first needed.

    def requests(self, reading: Reading) -> Array:
        from hydro_gym.policies.planner_lp import Plan  # HiGHS and SciPy's optimisers are slow to import.

        plans, requests = vars(self._local).setdefault("plans", {}), np.empty(reading.volumes.shape)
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

    def fresh(self) -> Self:
        return copy.copy(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    def describe(self) -> str:
        return (
            f"A planner for the river {self.river.name}. Each week it solves a linear programme over the next "
            f"{self.horizon} weeks, and carries out the first."
        )
