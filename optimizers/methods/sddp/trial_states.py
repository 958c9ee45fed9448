"""The states at which SDDP makes its cuts. A cut is true wherever it is made, but helps only near there."""

import numpy as np
from numpy.typing import ArrayLike

from hydro_gym.base.units import Array
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import plant_of

FRESH = 0.25  # the share of a sweep's paths that start anywhere, and of a week's states that stray
_SWEEPS = 5  # about how far back an earlier state is drawn from
_REACH = 4.5  # over the number of reservoirs: the most of the way from an earlier state to a path's own
_SPREAD = 0.07  # of the stored energy, as a share of the most
_DAMP = 0.02  # added to a wetness, so that it has a logarithm


class TrialStates:
    """A state is each reservoir's live volume, the past flows, and any valleys' wetness.

    `last_inflow` and `wetness` are the usual ones as a year begins.
    """

    def __init__(self, river: River, last_inflow: float, rng: np.random.Generator, wetness: ArrayLike = ()) -> None:
        self._wetness = np.array(wetness)
        self._live, self._rng, plant = river.live_volumes, rng, plant_of(river)
        self._first, self._usual = (
            plant.start(self._live, flow)[plant.past] for flow in (last_inflow, river.mean_inflow)
        )
        energies = (river.water_values + 1e-12) * self._live
        self._shares = energies / energies.sum()

    def fresh(self, count: int) -> Array:
        """From anywhere, as a year begins."""
        fills = self._rng.uniform(0, 1, (count, len(self._live))) ** 0.5 * self._rng.uniform(0.3, 1, (count, 1))
        wetness = self._wetness * self._rng.gamma(4, 1 / 4, (count, len(self._wetness)))
        return np.hstack([self._live * fills, np.tile(self._first, (count, 1)), wetness])

    def stray(self, states: Array) -> Array:
        """Left alone, all paths meet a steady window with one flow, and learn nothing of any other."""
        live, rng = self._live, self._rng
        volumes, flows, wetness = self._split(np.array(states))
        count = int((moved := rng.random(len(states)) < FRESH).sum())
        volumes[moved] = np.clip(volumes[moved] + live * rng.normal(0, 0.03, (count, len(live))), 0, live)
        flows[moved] = self._usual * rng.uniform(0.3, 2, (count, 1)) * rng.uniform(0.9, 1.1, flows[moved].shape)
        return np.hstack([volumes, flows, wetness])

    def steadied(self, states: Array, earlier: Array) -> Array:
        """With about the same energy, but shared among the lakes more as in `earlier` states.

        With many lakes, all of a sweep's paths rush to one corner where the cuts promise too much. Cuts made only there
        send the next sweep, and in the end the policy, to the opposite one (Ben-Ameur and Neto, 2007).
        """
        if not len(earlier) or len(self._live) == 1:
            return states
        live, rng, count = self._live, self._rng, len(states)
        own, other = (each[:, : len(live)] / live for each in (states, rng.choice(earlier[-_SWEEPS * count :], count)))
        fills = other + rng.uniform(0, min(_REACH / len(live), 1), (count, 1)) * (own - other)
        stored = np.clip(own @ self._shares + rng.normal(0, _SPREAD, count), 0.01, 0.995)
        ease = fills * (1 - fills) + 0.02  # A lake that is kept full or empty stays so.
        fills += ease * ((stored - fills @ self._shares) / (ease @ self._shares))[:, None]
        return np.hstack([live * np.clip(fills, 0, 1), states[:, len(live) :]])

    def multiplied(self, states: Array, earlier: Array, times: int) -> Array:
        """Each state so many `times`, the copies with some of an `earlier` one's wetness. All are `steadied`."""
        states = self.steadied(np.repeat(states, times, axis=0), earlier)
        if times == 1 or not len(earlier):
            return states
        volumes, flows, wetness = self._split(states)
        logs = np.log(self._split(earlier[-_SWEEPS * len(states) :])[2] + _DAMP)
        mean, part = logs.mean(axis=0), self._rng.uniform(0, 0.7, (len(states), 1))
        part[::times] = 0
        own, other = np.log(wetness + _DAMP) - mean, self._rng.choice(logs, len(states)) - mean
        wetness = np.exp(mean + np.sqrt(1 - part**2) * own + part * other) - _DAMP  # The spread stays the same.
        return np.hstack([volumes, flows, np.maximum(wetness, 0)])

    def fills(self, states: Array) -> Array:
        """The mean share of each live volume."""
        return self._split(states)[0].mean(axis=0) / self._live

    def _split(self, states: Array) -> list[Array]:
        return np.split(states, np.cumsum([len(self._live), len(self._first)]), axis=1)
