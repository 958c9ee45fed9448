"""`rule` on the dams: follow a guide curve that lies under the flood line, within the turbines and the rules."""

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.dams.observation import NAMES
from hydro_gym.policies.base import shaped
from hydro_gym.policies.dams.base import DamPolicy


class DamRulePolicy(DamPolicy):
    """Pass the month's expected inflow, plus what would reach next month's guide in so many `weeks`.

    The guide is the flood line less `headroom`, a share of the lake's size.
    """

    kind = "dam rule"
    stored = ("headroom", "weeks")

    def __init__(self, *, headroom: Array, weeks: Array) -> None:
        super().__init__()
        self.headroom, self.weeks = shaped("headroom", headroom), np.maximum(shaped("weeks", weeks), 1)

    def actions(self, observations: Array) -> Array:
        seen = dict(zip(NAMES, observations.T, strict=True))
        flow = seen["usual_4"] * seen["wetness_4"] + (self.headroom * seen["size"] - seen["room_4"]) / self.weeks
        # Water passes the turbines by only to keep the lake under the flood line.
        flow = np.minimum(flow, np.maximum(seen["design_flow"], seen["last_inflow"] - seen["room_1"]))
        return self.action_for(np.maximum(np.minimum(flow, seen["greatest"]), seen["least_1"]), seen["gate"])

    def describe(self) -> str:
        return f"A guide curve for any dam: {self.headroom:.0%} of the lake under the flood line."
