"""An operator's rule: follow a guide curve, and never release less than the river below needs."""

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.base import Policy, PolicyForecast, shaped
from hydro_gym.policies.hold import holds_of
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Reading

CATCH_UP = 4
"""The weeks over which the rule plans to return to its guide curve."""


class RulePolicy(Policy):
    """Release the usual flow, plus what brings the volume back to the guide, and at least the minimum flow."""

    kind = "rule"
    stored = ("guide", "usual", "least")

    def __init__(self, river: River, forecast: PolicyForecast, *, guide: Array, usual: Array, least: Array) -> None:
        super().__init__(river, forecast)
        self.guide = shaped("guide", guide, WEEKS, len(river.dams))  # hm³ at the start of each week
        self.usual = shaped("usual", usual, WEEKS, len(river.dams))  # m³/s that keep to the guide in a mean year
        self.least = shaped("least", least, WEEKS, len(river.dams))  # m³/s
        self._holds = holds_of(river)

    def requests(self, reading: Reading) -> Array:
        week = reading.week - 1
        surplus = (reading.volumes - self.guide[week]) / HM3_PER_FLOW_WEEK
        requests = np.maximum(self.usual[week] + surplus / CATCH_UP, self.least[week])
        return self._holds.apply(requests, reading)

    def describe(self) -> str:
        digits = self.river.flow_decimals - 1
        guides = zip(self.river.reservoir_names, self.guide.T, strict=True)
        return "\n".join(
            [
                f"Each reservoir returns to its guide curve over {CATCH_UP} weeks, and keeps up the minimum flow.",
                *(
                    f"{n}: from {g.min():,.{digits}f} hm³ in week {g.argmin() + 1} up to {g.max():,.{digits}f} hm³"
                    for n, g in guides
                ),
            ]
        )
