"""`champion` and `ppo` on the dams: one small network for all of them, on the twin's standardised observation."""

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.dams.observation import NAMES
from hydro_gym.dams.twin import DamRanges, DamStandardiser
from hydro_gym.policies.base import shaped
from hydro_gym.policies.dams.base import DamPolicy
from hydro_gym.policies.layers import LayeredPolicy

BANDS = 4
"""Of flow, between the five edges that `band_edges` gives."""

_EDGES = [NAMES.index(name) for name in ("least_1", "design_flow", "dead_head", "greatest", "gate")]


def band_edges(observations: Array) -> Array:
    """(…, 5): the flows at which one more m³/s changes its worth, rising from the least outflow to the gate.

    Between those lie what the turbines take at the dead volume and at the full one, and the greatest outflow.
    """
    least, design, dead_head, greatest, gate = (observations[..., k, None] for k in _EDGES)
    edges = np.concatenate([least, design * np.sqrt(np.abs(dead_head)), design, greatest, gate], axis=-1)
    return np.sort(np.minimum(np.maximum(edges, least), gate))


class _DamNetwork(DamPolicy, LayeredPolicy):
    """Layers of tanh units."""

    stored = ("first", "first_bias", "middle", "middle_bias", "last", "last_bias")
    outputs: int

    def __init__(self, **arrays: Array) -> None:
        super().__init__()
        self.first = shaped("first", arrays["first"], len(NAMES), None)
        width = self.first.shape[1]
        self.first_bias = shaped("first_bias", arrays["first_bias"], width)
        self._take_middle(arrays, width)
        self.last = shaped("last", arrays["last"], width, self.outputs)
        self.last_bias = shaped("last_bias", arrays["last_bias"], self.outputs)

    def _output(self, observations: Array) -> Array:
        hidden = np.tanh(DamStandardiser()(observations) @ self.first + self.first_bias)
        return self._through_middle(hidden) @ self.last + self.last_bias


class DamChampionPolicy(_DamNetwork):
    """It releases the least outflow, and a share of each band of flow above that. An output gives each share."""

    kind = "dam network"
    outputs = BANDS

    def actions(self, observations: Array) -> Array:
        edges, shares = band_edges(observations), (np.tanh(self._output(observations)) + 1) / 2
        return self.action_for(edges[:, 0] + (np.diff(edges) * shares).sum(axis=1), observations[:, _EDGES[-1]])

    def describe(self) -> str:
        return f"A network of {self._layers} for any dam."


class DamPpoPolicy(_DamNetwork):
    """Its output is the twin's action."""

    kind = "dam twin"
    outputs = 1

    def actions(self, observations: Array) -> Array:
        return DamRanges()(self._output(observations), observations)[:, 0]

    def describe(self) -> str:
        return f"A network of {self._layers} for any dam, trained on the twin for learning."
