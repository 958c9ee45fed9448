"""Many linear policies through many years, in compiled code: what every search of them runs on."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from hydro_gym.base.compiling import kernel
from hydro_gym.base.errors import InputError
from hydro_gym.base.simd_packs import LANES, aligned, fma, maximum, nowhere, one_pack, zero
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies.hold import Holds, holds_of
from hydro_gym.policies.linear import (
    BELOW,
    CONSTANT,
    FORECAST,
    OWN,
    PRICE,
    reservoirs_below,
    weight_sets,
    weights_shape,
)
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import RANDOM_PRICE, plant_of, unpack, views
from hydro_gym.simulator.physics import advance
from hydro_gym.simulator.score import score


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Threads are kept, since starting them costs a tenth of a call. A fork has none of them, and makes its own."""
    return ThreadPoolExecutor(threads)


class Rollout:
    """Scores `LinearPolicy` weights on one trajectory, the same for all of them.

    `inflows` is one episode, and `forecasts` is (years, 52). Policies run in packs of `LANES`, each to the end
    before the next, so memory does not grow with policies × years and no result depends on the threads.
    """

    def __init__(
        self, river: River, inflows: Replay | Array, forecasts: Array | None = None, hold: bool = True
    ) -> None:
        self.river, self._plant = river, plant_of(river)
        given = Replay.of(inflows, river).priced(river).given
        self._given = np.ascontiguousarray(given).reshape(-1, given.shape[-1])
        self._forecasts = np.zeros(len(self._given)) if forecasts is None else np.array(forecasts, float).ravel()
        if len(self._forecasts) != len(self._given):
            raise InputError("A rollout needs one forecast for each week of its inflows.")
        self.weeks = len(self._given)
        self._sets, self._holds = weight_sets(river), holds_of(river, hold)
        windows = [week for rule in river.constraints if rule.kind == "steady_flow" for week in rule.window]
        self._steady = np.isin(np.arange(WEEKS), windows)
        self.shape = weights_shape(river)  # of one policy's weights
        self._next_below = np.array([row.argmax() if row.any() else -1 for row in reservoirs_below(river)])
        self._start = self._plant.start(river.start_volumes, default_model(river).weekly_mean[-1])
        self._first_price = river.random_price.moments()[0][-1] if river.random_price else 0.0

    def scores(self, weights: Array, threads: int = 1) -> Array:
        """Each policy's score, for `weights` (policies, sets, reservoirs, features)."""
        packs = self._split(weights)
        each = map if min(threads, len(packs)) == 1 else _pool(os.getpid(), threads).map
        return np.concatenate(list(each(self._run, packs)))

    def rewards(self, weights: Array) -> Array:
        """Each policy's reward in every week, as (policies, weeks)."""
        traces = []
        for pack in self._split(weights):
            trace = np.empty((self.weeks, LANES))
            self._run(pack, trace)
            traces.append(trace.T[: len(pack)])
        return np.concatenate(traces)

    def _split(self, weights: Array) -> list[Array]:
        weights = np.asarray(weights, float)
        if weights.shape[1:] != self.shape or not len(weights) or not np.isfinite(weights).all():
            raise InputError(f"weights must be finite, of the shape (policies, *{self.shape}), not {weights.shape}.")
        return [weights[first : first + LANES] for first in range(0, len(weights), LANES)]

    def _run(self, weights: Array, trace: Array | None = None) -> Array:
        count, rows, reservoirs = len(weights), self._plant.state_rows, len(self.river.dams)
        work = aligned(rows + 1 + reservoirs + weights[0].size, LANES)
        state, total, table = work[:rows], work[rows], work[rows + 1 + reservoirs :]
        state[:], table[:, :count] = self._start[:, None], weights.reshape(count, -1).T
        trace = np.empty((0, LANES)) if trace is None else trace
        policy = (self._sets, self._next_below, self._steady, self._holds)
        run_pack(self._plant.data, *policy, self._given, self._forecasts, self._first_price, rows, work, trace)
        return score(self.river, total, state[self._plant.volume].T, self.weeks // WEEKS)[:count]


@kernel
def run_pack(
    data: Array,
    sets: Array,
    next_below: Array,
    steady: Array,
    holds: Holds,
    given: Array,
    forecasts: Array,
    price: float,
    rows: int,
    work: Array,
    trace: Array,
) -> None:
    """`work` holds `rows` of state, the sum of rewards, a sum of volumes for each reservoir, and the weights."""
    plant = unpack(data)
    reservoirs, priced = plant.reservoirs, plant.head[0].market == RANDOM_PRICE
    water = views(plant, one_pack(work, 0), nowhere())
    from_here_down = one_pack(work, 0) + (rows + 1)
    total, week = zero(water.volume), 0
    for t in range(len(given)):
        for r in range(reservoirs - 1, -1, -1):
            weights = from_here_down + (reservoirs + (PRICE + priced) * (sets[week] * reservoirs + r))
            volume = water.volume[r]
            request = fma(weights[OWN], volume, fma(weights[FORECAST], forecasts[t], weights[CONSTANT]))
            if priced:
                request = fma(weights[PRICE], price, request)
            if next_below[r] >= 0:
                below = from_here_down[next_below[r]]
                request = fma(weights[BELOW], below, request)
                volume += below
            from_here_down[r] = volume
            water.request[r] = maximum(request, 0.0)  # The physics caps it at what the turbines can pass.
        if steady[week]:
            for r in range(reservoirs):
                if holds.part[week, r] > 0:
                    held = water.past[holds.past[week, r]] - holds.side[week, r] * forecasts[t]
                    water.request[r] = maximum(holds.part[week, r] * held, 0.0)
        reward = advance(plant, water, week, given[t], steady[week])
        price = given[t, -1]
        total += reward
        if len(trace):
            one_pack(trace, 0)[t] = reward
        week = 0 if week == WEEKS - 1 else week + 1
    one_pack(work, 0)[rows] = total
