"""The gradient of a network policy's rewards, back through the network and the river, week by week."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.champion import TRIM
from hydro_gym.policies.hold import holds_of
from hydro_gym.rivers.river import River
from hydro_gym.rivers.seasons import harmonics
from hydro_gym.simulator import adjoint
from hydro_gym.simulator.kernel_layout import REWARD, plant_of
from hydro_gym.simulator.recall import given_rows
from optimizers.methods.champion.layer_kernels import activate, add_rows, standardise_rows, through_tanh

Parameters = dict[str, Array]
"""The arrays of a `ChampionPolicy` that are learnt."""


class Unrolled:
    """A `ChampionPolicy` with `squash` and `hold`, run for `weeks` in `lanes` episodes, keeping what gradients need."""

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
        self.centre, self.scale, self.holds = np.ascontiguousarray(centre), np.ascontiguousarray(scale), holds_of(river)
        self._held = [np.flatnonzero(parts).tolist() for parts in self.holds.part]
        self.half_top = river.top_flows[:, None] / 2
        (inputs, width), depth = like["first"].shape, len(like["middle"]) + 1
        self.states = np.zeros((weeks + 1, plant.state_rows, lanes))
        self.ledgers = np.zeros((weeks, plant.ledger_rows, lanes))
        self.inputs = np.zeros((weeks, inputs, lanes), dtype)
        self.hidden = np.zeros((weeks, depth, width, lanes), dtype)
        self.outputs = np.zeros((weeks, len(river.dams), lanes), dtype)
        rows = np.r_[plant.volume, plant.past]  # Among the inputs, the last inflow lies between them.
        self._places = np.column_stack([np.arange(len(rows)) + (rows >= plant.past.start), rows])
        self._unmoved = np.setdiff1d(np.arange(inputs), self._places[:, 0])  # those that no action changes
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
        known, now = np.concatenate([recalled[:-1], forecasts[:, None]], axis=1), np.ix_(self.weeks, self._unmoved)
        self.inputs[:, self._unmoved] = (known - self.centre[now][..., None]) * self.scale[now][..., None]
        transposed = [weights.T for weights in (net["first"], *net["middle"], net["last"])]
        for t, week in enumerate(self.weeks.tolist()):
            state, units = self.states[t], self.inputs[t]
            standardise_rows(state, self._places, self.centre[week], self.scale[week], units)
            biases = net["first_bias"][week], *net["middle_bias"], net["last_bias"][week]
            for weights, bias, above in zip(transposed, biases, (*self.hidden[t], self.outputs[t]), strict=True):
                activate(units := np.dot(weights, units, above), bias)

            requests = np.multiply(units + 1, self.half_top, out=state[plant.request])
            for r in self._held[week]:
                flow = state[plant.past][holds.past[week, r]] - holds.side[week, r] * forecasts[t]
                requests[r] = np.maximum(holds.part[week, r] * flow + 2 * TRIM * self.half_top[r] * units[r], 0)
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
        d_state = np.zeros_like(self.states[0])
        d_state[plant.volume] = final_values
        layers, ones = [net["first"], *net["middle"], net["last"]], np.ones(d_state.shape[1], self.hidden.dtype)
        d_layers, moved = [np.zeros_like(weights) for weights in layers], net["first"][self._places[:, 0]]
        d_biases = [np.empty((len(self.weeks), weights.shape[1]), ones.dtype) for weights in layers]
        slopes = (1 - self.outputs * self.outputs) * self.half_top.astype(ones.dtype)  # of a request, by its last sum
        for t in reversed(range(len(self.weeks))):
            week, state, units = int(self.weeks[t]), self.states[t], (self.inputs[t], *self.hidden[t])
            adjoint.backward(plant.data, week, self._given[t], state, self.states[t + 1], self.ledgers[t], d_state)
            d_requests = d_state[plant.request]
            for r in self._held[week]:
                positive = state[plant.request][r] > 0
                d_state[plant.past][holds.past[week, r]] += holds.part[week, r] * d_requests[r] * positive
                slopes[t, r] *= 2 * TRIM * positive

            d_sum = d_requests.astype(ones.dtype) * slopes[t]
            for k in reversed(range(len(layers))):
                d_layers[k] += np.dot(units[k], d_sum.T)
                np.dot(d_sum, ones, d_biases[k][t])
                if k:
                    through_tanh(d_sum := np.dot(layers[k], d_sum), units[k])
            add_rows(np.dot(moved, d_sum), self._places, self.scale[week], d_state)
            if each_week:
                each_week(week, d_state[plant.volume])

        by_week = (np.arange(WEEKS)[:, None] == self.weeks).astype(ones.dtype)
        gradient = {"first": d_layers[0], "first_bias": by_week @ d_biases[0]}
        gradient |= {"middle": np.array(d_layers[1:-1]), "middle_bias": np.sum(d_biases[1:-1], axis=1)}
        return gradient | {"last": d_layers[-1], "last_bias": by_week @ d_biases[-1]}, d_state[plant.volume]


def seasonal_biases(width: int, rng: np.random.Generator) -> Array:
    """(52, width) to start from, in which each week is like its neighbours."""
    return harmonics(2) @ rng.normal(0, 0.4, (4, width))
