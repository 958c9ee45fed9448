"""The gradient of a network's score on dams side by side, back through the network and the physics, week by week."""

from typing import Any

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import kernel
from hydro_gym.compiler.simd_packs import column
from hydro_gym.dams.observation import NAMES, ONE, VOLUME
from hydro_gym.dams.twin import CENTRES
from hydro_gym.policies.dams.networks import BANDS, DamChampionPolicy, band_edges
from hydro_gym.simulator.adjoint import undo_week
from hydro_gym.simulator.kernel_layout import unpack
from optimizers.common.dams_problem import DamLanes
from optimizers.methods.champion.backprop import Parameters
from optimizers.methods.champion.layer_kernels import activate, through_tanh

_GATE = NAMES.index("gate")


@kernel
def _backward(
    plants: Array, dams: Array, week: int, given: Array, before: Array, after: Array, ledger: Array, d_state: Array
) -> None:
    """`adjoint.backward`, on each lane's own dam."""
    for lane in range(len(dams)):
        own = column(before, lane), column(after, lane), column(ledger, lane), column(d_state, lane)
        undo_week(unpack(plants[dams[lane]]), week, column(given, lane), *own)


class Unrolled:
    """Room to run a `DamChampionPolicy` through whole episodes, and to keep what its gradient needs."""

    def __init__(self, like: Parameters, lanes: int, weeks: int, dtype: Any = np.float32) -> None:
        self.inputs = np.zeros((weeks, len(NAMES), lanes), dtype)
        self.hidden = np.zeros((weeks, len(like["middle"]) + 1, len(like["first_bias"]), lanes), dtype)
        self.outputs = np.zeros((weeks, BANDS, lanes), dtype)

    def gradient(self, net: Parameters, run: DamLanes, steepest: float = np.inf) -> Parameters:
        """Play `run` to its end. The gradient is of the sum of all its rewards and of the water left.

        Where the network overcorrects the volume week after week, the derivative by that volume explodes, and one lane
        would rule the sum. So it is cut to `steepest` times the worth of the water left.
        """
        dtype, plant, tables = self.hidden.dtype, run.plant, run.tables
        layers = [net["first"], *net["middle"], net["last"]]
        biases = [net["first_bias"], *net["middle_bias"], net["last_bias"]]
        fixed = tables.observations[run.dams, :, ONE]  # The edges do not move with the volume or the inflow.
        edges, gate = band_edges(fixed).transpose(1, 2, 0), fixed[:, 0, _GATE]
        halves, middles = np.ascontiguousarray(np.diff(edges, axis=1) / 2), (edges[:, 0] + edges[:, -1]) / 2

        states = np.empty((len(self.inputs) + 1, *run.state.shape))
        ledgers, states[0] = np.empty((len(self.inputs), *run.ledger.shape)), run.state
        for t, units in enumerate(self.inputs):
            units[...] = run.observations.T
            np.subtract(np.arcsinh(units, units), CENTRES[:, None], units)
            for weights, bias, above in zip(layers, biases, (*self.hidden[t], self.outputs[t]), strict=True):
                activate(units := np.dot(weights.T, units, above), bias)
            flows = middles[t % WEEKS] + (halves[t % WEEKS] * units).sum(axis=0)
            run.step(DamChampionPolicy.action_for(flows, gate)[:, None])
            states[t + 1], ledgers[t] = run.state, run.ledger
        states[:-1, plant.request] = states[1:, plant.request].copy()  # A step leaves its request behind, in m³/s.

        by_volume = tables.observations[run.dams, 0, VOLUME].T
        moved = np.flatnonzero(by_volume.any(axis=1))  # the columns that the volume moves
        input_slopes = by_volume[moved].astype(dtype) / np.cosh(self.inputs[:, moved] + CENTRES[moved, None])
        means = np.array([tables.dams[dam].mean_inflow for dam in run.dams])
        output_slopes = np.tile((halves * means).astype(dtype), (len(run.inflows), 1, 1)) * (1 - self.outputs**2)

        d_state, ones, first = np.zeros_like(run.state), np.ones(len(run.dams), dtype), layers[0][moved]
        d_state[plant.volume] = run.water_values
        d_layers = [np.zeros_like(weights) for weights in layers]
        d_biases = [np.empty((len(self.inputs), len(bias)), dtype) for bias in biases]
        given, limit = run.inflows.reshape(len(self.inputs), 1, -1), steepest * run.water_values
        for t in reversed(range(len(self.inputs))):
            _backward(tables.plants, run.dams, t % WEEKS, given[t], states[t], states[t + 1], ledgers[t], d_state)
            d_sum, below = d_state[plant.request].astype(dtype) * output_slopes[t], (self.inputs[t], *self.hidden[t])
            for k in reversed(range(len(layers))):
                d_layers[k] += np.dot(below[k], d_sum.T)
                np.dot(d_sum, ones, d_biases[k][t])
                if k:
                    through_tanh(d_sum := np.dot(layers[k], d_sum), below[k])
            d_volume = d_state[plant.volume] + (np.dot(first, d_sum) * input_slopes[t]).sum(axis=0)
            d_state[plant.volume] = np.minimum(np.maximum(d_volume, -limit), limit)

        sums = [each.sum(axis=0) for each in d_biases]
        gradient = {"first": d_layers[0], "middle": np.array(d_layers[1:-1]), "last": d_layers[-1]}
        return gradient | {"first_bias": sums[0], "middle_bias": np.array(sums[1:-1]), "last_bias": sums[-1]}
