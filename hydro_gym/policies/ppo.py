"""`ppo` and `sac` as they run: a network that was trained on a twin for learning, with the twin's wrappers inside."""

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.episodes.action_ranges import ActionRanges
from hydro_gym.episodes.standardising import Standardiser
from hydro_gym.policies.base import PolicyForecast, shaped
from hydro_gym.policies.layers import LayeredPolicy, inputs_of
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import SEASONS, Reading


class PpoPolicy(LayeredPolicy):
    """Layers of tanh units between `StandardisedObservation` and `MinimumFlowActions`."""

    kind = "twin"
    stored = ("centre", "scale", "first", "first_bias", "middle", "middle_bias", "last", "last_bias")

    def __init__(self, river: River, forecast: PolicyForecast, **arrays: Array) -> None:
        super().__init__(river, forecast)
        inputs, outputs = len(self.observer.names), len(river.dams)
        self.centre, self.scale = (shaped(name, arrays[name], WEEKS, inputs) for name in ("centre", "scale"))
        self.first = shaped("first", arrays["first"], inputs, None)
        width = self.first.shape[1]
        self.first_bias = shaped("first_bias", arrays["first_bias"], width)
        self._take_middle(arrays, width)
        self.last = shaped("last", arrays["last"], width, outputs)
        self.last_bias = shaped("last_bias", arrays["last_bias"], outputs)
        self._standardiser, self._ranges = Standardiser(self.observer, self.centre, self.scale), ActionRanges(river)

    def requests(self, reading: Reading) -> Array:
        observation = np.hstack([SEASONS[reading.week - 1], inputs_of(reading)]) / self.observer.units
        hidden = np.tanh(self._standardiser(observation) @ self.first + self.first_bias)
        return (
            (self._ranges(self._through_middle(hidden) @ self.last + self.last_bias, observation) + 1)
            / 2
            * self.top_flows
        )

    def describe(self) -> str:
        return f"A network of {self._layers} for the river {self.river.name}, trained on its twin for learning."
