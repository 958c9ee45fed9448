"""`champion` and `champion-strict` as they run: a small network whose biases follow the week of the year."""

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.base import PolicyForecast, shaped
from hydro_gym.policies.hold import holds_of
from hydro_gym.policies.layers import LayeredPolicy, inputs_of
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Reading

TRIM = 0.1
"""In the weeks of the hold rule, the output moves the held request by up to this share of the top flow."""


class ChampionPolicy(LayeredPolicy):
    """Layers of tanh units on standardised inputs, in which the week selects the first and the last layer's biases.

    With `squash` the output passes through tanh, and otherwise it is clipped. It is then the action, but for the weeks
    of the hold rule if `hold` is set.
    """

    kind = "network"
    stored = ("centre", "scale", "first", "first_bias", "middle", "middle_bias", "last", "last_bias", "squash", "hold")

    def __init__(self, river: River, forecast: PolicyForecast, **arrays: Array) -> None:
        super().__init__(river, forecast)
        inputs, outputs = len(self.observer.names) - self.observer.last_inflow + len(river.dams), len(river.dams)
        self.centre = shaped("centre", arrays["centre"], WEEKS, inputs)
        self.scale = shaped("scale", arrays["scale"], WEEKS, inputs)
        self.first = shaped("first", arrays["first"], inputs, None)
        width = self.first.shape[1]
        self.first_bias = shaped("first_bias", arrays["first_bias"], WEEKS, width)
        self._take_middle(arrays, width)
        self.last = shaped("last", arrays["last"], width, outputs)
        self.last_bias = shaped("last_bias", arrays["last_bias"], WEEKS, outputs)
        self.squash, self.hold = (shaped(name, arrays[name], dtype=bool) for name in ("squash", "hold"))
        self._holds = holds_of(river, bool(self.hold))

    def requests(self, reading: Reading) -> Array:
        week = reading.week - 1
        inputs = (inputs_of(reading) - self.centre[week]) * self.scale[week]
        hidden = np.tanh(inputs @ self.first + self.first_bias[week])
        output = self._through_middle(hidden) @ self.last + self.last_bias[week]
        output = np.tanh(output) if self.squash else np.clip(output, -1, 1)
        requests = self._holds.apply((output + 1) / 2 * self.top_flows, reading)
        return requests + (self._holds.part[week] > 0) * TRIM * self.top_flows * output

    def describe(self) -> str:
        held = ", with the hold rule" * bool(self._holds.part.any())
        return f"A network of {self._layers} for the river {self.river.name}{held}."
