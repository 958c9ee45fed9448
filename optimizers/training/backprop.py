"""The gradient of a network policy's rewards, back through the network and the river, week by week."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.hold import holds_of
from hydro_gym.policies.network import TRIM
from hydro_gym.rivers.river import River
from hydro_gym.simulator import adjoint
from hydro_gym.simulator.kernel_layout import REWARD, plant_of
from hydro_gym.simulator.recall import given_rows

Parameters = dict[str, Array]
"""The arrays of a `NetworkPolicy` that are learnt."""


class Unrolled:
    """A `NetworkPolicy` with `squash` and `hold`, run for `weeks` in `lanes` episodes, keeping what gradients need."""

    def __init__(
        self,
        river: River,
        centre: Array,
        scale: Array,
        like: Parameters,
        lanes: int,
        weeks: int,
        dtype: Any = np.float32,
    ) -> None:
        plant = self.plant = plant_of(river)
        self.centre, self.scale, self.holds = centre[..., None], scale[..., None], holds_of(river)
        self._held = [np.flatnonzero(parts).tolist() for parts in self.holds.part]
        self.half_top = river.top_flows[:, None] / 2
        (inputs, width), depth = like["first"].shape, len(like["middle"]) + 1
        self.states = np.zeros((weeks + 1, plant.state_rows, lanes))
        self.ledgers = np.zeros((weeks, plant.ledger_rows, lanes))
        self.inputs = np.zeros((weeks, inputs, lanes), dtype)
        self.hidden = np.zeros((weeks, depth, width, lanes), dtype)
        self.outputs = np.zeros((weeks, len(river.dams), lanes), dtype)
        self.slopes = np.zeros_like(self.outputs)  # of each request, by the last layer's sum
        pasts = len(river.dams) + 1  # These are places among the inputs.
        self._volumes, self._pasts = slice(len(river.dams)), slice(pasts, pasts + plant.past.stop - plant.past.start)
        self._given_rows = given_rows(river)

    def forward(self, net: Parameters, state: Array, first_week: int, recalled: Array, forecasts: Array) -> Array:
        """Each lane's sum of rewards. `forecasts` is (weeks, lanes).

        `recalled` (weeks + 1, rows, lanes) is as each week begins and as the last ends, and so holds what is given.
        """
        plant, holds = self.plant, self.holds
        recalled = recalled.reshape(len(recalled), -1, state.shape[1])
        self._given = recalled[1:, self._given_rows]
        self.weeks = (first_week + np.arange(len(forecasts))) % WEEKS
        self.states[0] = state
        raw = np.empty(self.inputs.shape[1:])
        for t, week in enumerate(self.weeks.tolist()):
            state, hidden = self.states[t], self.hidden[t]
            raw[self._volumes], raw[self._pasts] = state[plant.volume], state[plant.past]
            raw[self._volumes.stop], raw[self._pasts.stop : -1], raw[-1] = recalled[t, 0], recalled[t, 1:], forecasts[t]
            self.inputs[t] = (raw - self.centre[week]) * self.scale[week]
            _layer(net["first"], net["first_bias"][week], self.inputs[t], hidden[0])
            for k in range(len(hidden) - 1):
                _layer(net["middle"][k], net["middle_bias"][k], hidden[k], hidden[k + 1])
            output = _layer(net["last"], net["last_bias"][week], hidden[-1], self.outputs[t])

            requests = state[plant.request]
            requests[:] = (output + 1) * self.half_top
            self.slopes[t] = (1 - output * output) * self.half_top
            for r in self._held[week]:
                flow = state[plant.past][holds.past[week, r]] - holds.side[week, r] * forecasts[t]
                requests[r] = np.maximum(holds.part[week, r] * flow + 2 * TRIM * self.half_top[r] * output[r], 0)
                self.slopes[t, r] *= 2 * TRIM * (requests[r] > 0)
            adjoint.forward(plant.data, week, self._given[t], state, self.states[t + 1], self.ledgers[t])
        return self.ledgers[:, REWARD].sum(axis=0)

    def backward(
        self, net: Parameters, final_values: Array, each_week: Callable[[int, Array], None] | None = None
    ) -> tuple[Parameters, Array]:
        """Derivatives of the last `forward`'s rewards plus its final volumes at `final_values` (reservoirs, lanes).

        They are by the network, summed over the lanes, and by each lane's first volumes. `each_week` gets the week and
        the derivative by its first volumes, which it may change.
        """
        plant, holds = self.plant, self.holds
        gradient = {name: np.zeros_like(array) for name, array in net.items()}
        d_state = np.zeros_like(self.states[0])
        d_state[plant.volume] = final_values
        ones = np.ones(d_state.shape[1], self.hidden.dtype)
        for t in reversed(range(len(self.weeks))):
            week, state, hidden = int(self.weeks[t]), self.states[t], self.hidden[t]
            adjoint.backward(plant.data, week, self._given[t], state, self.states[t + 1], self.ledgers[t], d_state)
            d_requests = d_state[plant.request]
            for r in self._held[week]:
                d_held = d_requests[r] * (state[plant.request][r] > 0)
                d_state[plant.past][holds.past[week, r]] += holds.part[week, r] * d_held

            d_sum = d_requests.astype(ones.dtype) * self.slopes[t]
            gradient["last"] += hidden[-1] @ d_sum.T
            gradient["last_bias"][week] += d_sum @ ones
            d_sum = _through_tanh(net["last"] @ d_sum, hidden[-1])
            for k in reversed(range(len(hidden) - 1)):
                gradient["middle"][k] += hidden[k] @ d_sum.T
                gradient["middle_bias"][k] += d_sum @ ones
                d_sum = _through_tanh(net["middle"][k] @ d_sum, hidden[k])
            gradient["first"] += self.inputs[t] @ d_sum.T
            gradient["first_bias"][week] += d_sum @ ones
            d_inputs = (net["first"] @ d_sum) * self.scale[week]
            d_state[plant.volume] += d_inputs[self._volumes]
            d_state[plant.past] += d_inputs[self._pasts]
            if each_week:
                each_week(week, d_state[plant.volume])
        return gradient, d_state[plant.volume]


def _layer(weights: Array, bias: Array, inputs: Array, out: Array) -> Array:
    np.matmul(weights.T, inputs, out=out)
    out += bias[:, None]
    return np.tanh(out, out=out)


def _through_tanh(d_units: Array, units: Array) -> Array:
    d_units *= 1 - units * units
    return d_units


def seasonal_biases(width: int, rng: np.random.Generator) -> Array:
    """(52, width) to start from, in which each week is like its neighbours."""
    angles = 2 * np.pi * np.outer(np.arange(WEEKS), [1, 2]) / WEEKS
    return np.hstack([np.sin(angles), np.cos(angles)]) @ rng.normal(0, 0.4, (4, width))
