"""`rule` on the dams: keep some room under the flood line, and stay between the least and the greatest outflow."""

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.dams.observation import NAMES
from hydro_gym.policies.base import shaped
from hydro_gym.policies.dams.base import DamPolicy


class DamRulePolicy(DamPolicy):
    """Release the usual inflow of the next quarter, plus what brings the room then to `headroom` over `weeks`."""

    kind = "dam rule"
    stored = ("headroom", "weeks")

    def __init__(self, *, headroom: Array, weeks: Array) -> None:
        super().__init__()
        self.headroom = shaped("headroom", headroom)  # as a share of the lake's size
        self.weeks = np.maximum(shaped("weeks", weeks), 1)

    def actions(self, observations: Array) -> Array:
        seen = dict(zip(NAMES, observations.T, strict=True))
        flow = seen["usual_13"] + (self.headroom * seen["size"] - seen["room_9"]) / self.weeks
        flow = np.maximum(np.minimum(flow, seen["greatest"]), seen["least_1"])
        return 2 * np.cbrt(flow / seen["gate"]) - 1
