"""Many linear policies through many years, in compiled code: what every search of them runs on."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError, TooLarge
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import kernel
from hydro_gym.compiler.machine_code import WIDTH, Form, compile_year, run_code
from hydro_gym.compiler.rebinding import Rows
from hydro_gym.compiler.recording import Recipe, Recorder
from hydro_gym.compiler.simd_packs import LANES, aligned, fma, maximum
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies.hold import holds_of
from hydro_gym.policies.linear.policy import BELOW, CONSTANT, FORECAST, OWN, PRICE, weight_sets, weights_shape
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import RANDOM_PRICE, Layout, in_force, plant_of, views
from hydro_gym.simulator.physics import advance
from hydro_gym.simulator.score import score

MOST_STEPS = 12_000  # for `compile_year`: about a quarter of a minute


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Threads are kept, since starting them costs a tenth of a call. A fork has none of them, and makes its own."""
    return ThreadPoolExecutor(threads)


class Rollout:
    """Scores `LinearPolicy` weights on one trajectory, the same for all of them.

    `inflows` is one episode, and `forecasts` is (years, 52). Policies run in packs of `LANES`, each to the end
    before the next, so memory does not grow with policies × years and no result depends on the threads.
    In `single` precision it is about twice as fast, and a score keeps about six digits.
    """

    def __init__(
        self,
        river: River,
        inflows: Replay | Array,
        forecasts: Array | None = None,
        hold: bool = True,
        single: bool = False,
    ) -> None:
        self.river, self._plant = river, plant_of(river)
        given = Replay.of(inflows, river).priced(river).given
        given = given.reshape(-1, given.shape[-1])
        forecasts = np.zeros(len(given)) if forecasts is None else np.ravel(forecasts)
        if len(forecasts) != len(given):
            raise InputError("A rollout needs one forecast for each week of its inflows.")
        last_prices = [np.r_[river.random_price.moments()[0][-1], given[:-1, -1]]] if river.random_price else []
        self._given = np.ascontiguousarray(
            np.column_stack([given, forecasts, *last_prices]), np.float32 if single else float
        )
        self.weeks, self.shape = len(given), weights_shape(river)  # The shape is of one policy's weights.
        self._start = self._plant.start(river.start_volumes, default_model(river).weekly_mean[-1])
        self._hold = hold

    @cached_property
    def _code(self) -> Array:
        return _policy_code(self.river, self._hold, self._given.dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_code"}  # It holds in one process only.

    def scores(self, weights: Array, threads: int = 1) -> Array:
        """Each policy's score, for `weights` (policies, sets, reservoirs, features)."""
        packs = self._split(weights)
        each = map if min(threads, len(packs)) == 1 else _pool(os.getpid(), threads).map
        return np.concatenate(list(each(self._score, packs)))

    def rewards(self, weights: Array) -> Array:
        """Each policy's reward in every week, as (policies, weeks)."""
        traces = []
        for pack in self._split(weights):
            rows, trace = self._rows(pack), np.zeros((self.weeks, LANES))
            for t in range(self.weeks):
                _run(self._code, rows, self._given[t : t + 1], t % WEEKS, self._plant.state_rows, trace[t])
            traces.append(trace.T[: len(pack)])
        return np.concatenate(traces)

    def _split(self, weights: Array) -> list[Array]:
        weights = np.asarray(weights, float)
        if weights.shape[1:] != self.shape or not len(weights) or not np.isfinite(weights).all():
            raise InputError(f"weights must be finite, of the shape (policies, *{self.shape}), not {weights.shape}.")
        return [weights[first : first + LANES] for first in range(0, len(weights), LANES)]

    def _rows(self, weights: Array) -> Array:
        """For one pack: the state, the sum of rewards, and the weights."""
        total = self._plant.state_rows
        dtype = self._given.dtype
        rows = aligned(total + 1 + weights[0].size, LANES * dtype.itemsize // 8).view(dtype)
        rows[:total], rows[total + 1 :, : len(weights)] = self._start[:, None], weights.reshape(len(weights), -1).T
        return rows

    def _score(self, weights: Array) -> Array:
        rows, plant, sums = self._rows(weights), self._plant, np.zeros(LANES)
        _run(self._code, rows, self._given, 0, plant.state_rows, sums)
        return score(self.river, sums, rows[plant.volume].T, self.weeks // WEEKS)[: len(weights)]


@kernel
def _run(code: Array, rows: Array, given: Array, first_week: int, total: int, sums: Array) -> None:
    """Rewards gather in the row `total`, and move to `sums` each year, before single precision loses their digits."""
    week = first_week
    for t in range(len(given)):
        for lane in range(0, LANES, WIDTH):  # In turn, so that one run's start overlaps the other's end.
            run_code(code, week, ((rows, 0, lane), (given, t, 0)))
        week = 0 if week == WEEKS - 1 else week + 1
        if week == 0 or t == len(given) - 1:
            for k in range(LANES):
                sums[k] += rows[total, k]
                rows[total, k] = 0


@lru_cache(maxsize=32)
def _policy_code(river: River, hold: bool, dtype: Any = float) -> Array:
    layout, recorder, holds = plant_of(river).in_python(), Recorder(_week, 2), holds_of(river, hold)
    next_below = [int(row.argmax()) if row.any() else None for row in river.lakes_below]
    steady = {week for rule in river.constraints if rule.kind == "steady_flow" for week in rule.window}

    def record(week: int, weight_set: int) -> tuple[Recipe, list[float]]:
        plant = layout._replace(rules=[rule for rule in layout.rules if in_force(rule, week)])
        held = list(zip(*(table[week].tolist() for table in holds), strict=True))
        return recorder.record(plant, week, weight_set, next_below, held, week in steady)

    weeks = map(record, range(WEEKS), weight_sets(river).tolist())
    code = compile_year(weeks, (Form(width=LANES, kept=False), Form(shared=True)), MOST_STEPS, dtype)
    if code is None:
        raise TooLarge(
            f"The river {river.name!r} is too large for a linear search, whose code would take too long to compile. "
            "The limit is about 200 sites if the same constraints hold all year, and 50 with six steady windows. "
            "Use champion or ppo, or give the constraints fewer different seasons."
        )
    return code


def _week(
    rows: Rows,
    given: Rows,
    plant: Layout,
    week: int,
    weight_set: int,
    next_below: list[int | None],
    held: list[tuple[float, int, float]],
    steady: bool,
) -> None:
    """A week of the policy and the river. After what the river is `given` come the forecast and last week's price."""
    head, water = plant.head[0], views(plant, rows, Rows({}))
    forecast, priced, from_here_down = given[head.given], head.market == RANDOM_PRICE, dict[int, Any]()
    for r in reversed(range(plant.reservoirs)):
        weights = rows + (head.state_rows + 1 + (PRICE + priced) * (weight_set * plant.reservoirs + r))
        from_here_down[r] = water.volume[r]
        request = fma(weights[OWN], water.volume[r], fma(weights[FORECAST], forecast, weights[CONSTANT]))
        if priced:
            request = fma(weights[PRICE], given[head.given + 1], request)
        if (below := next_below[r]) is not None:
            request = fma(weights[BELOW], from_here_down[below], request)
            from_here_down[r] += from_here_down[below]
        part, past, side = held[r]
        if part > 0:
            request = part * (water.past[past] - side * forecast)
        water.request[r] = maximum(request, 0.0)  # The physics caps it at what the turbines can pass.
    rows[head.state_rows] += advance(plant, water, week, given, steady)
