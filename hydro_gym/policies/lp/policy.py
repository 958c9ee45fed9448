"""What the policies of `mpc` and `sddp` share: tables of the usual year, around which the river is made linear."""

import copy
import threading
from typing import Any, ClassVar, Self

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.base import Policy, PolicyForecast, shaped
from hydro_gym.rivers.checks import MAX_NUMBER
from hydro_gym.rivers.river import River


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
    - `dry` (52, sites), only on a river with losses: how often they go short, as a share of the years.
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
        "dry",
    )
    optional: ClassVar[tuple[str, ...]] = ("dry",)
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
        self.dry = shaped("dry", arrays.get("dry", np.zeros_like(self.margins)), *self.margins.shape)
        self._check_range(*self.shared)
        self._local = threading.local()

    @classmethod
    def stored_for(cls, river: River) -> tuple[str, ...]:
        return tuple(name for name in cls.stored if name != "dry" or river.takes.any())

    @property
    def water_scale(self) -> float:
        """What water is worth to its programme, over what the score pays for it."""
        return float(self.end_values.max() / (self.river.water_values.max() + 1e-30))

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
