"""What the networks of `champion`, `ppo` and `sac` share. They run on NumPy alone."""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.policies.base import Policy, shaped
from hydro_gym.simulator.observation import Reading

MAX_WIDTH = 1024
MAX_DEPTH = 8


def inputs_of(reading: Reading) -> Array:
    """(n, inputs) in real units: the observation without its season."""
    return np.column_stack(
        [reading.volumes, reading.last_inflow, reading.past_flows, reading.recalled, reading.forecast]
    )


class LayeredPolicy(Policy):
    """What our networks share: the layers of tanh units after the first, and the limits on their size."""

    def _take_middle(self, arrays: dict[str, Array], width: int) -> None:
        self.middle = shaped("middle", arrays["middle"], None, width, width)
        self.middle_bias = shaped("middle_bias", arrays["middle_bias"], len(self.middle), width)
        if width > MAX_WIDTH or len(self.middle) >= MAX_DEPTH:
            raise InputError(f"a network may have up to {MAX_DEPTH} layers of {MAX_WIDTH} units")

    def _through_middle(self, hidden: Array) -> Array:
        for weights, bias in zip(self.middle, self.middle_bias, strict=True):
            hidden = np.tanh(hidden @ weights + bias)
        return hidden

    @property
    def _layers(self) -> str:
        return f"{len(self.middle) + 1} layers of {self.middle.shape[1]} tanh units"
