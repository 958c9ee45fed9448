"""The request that does best over a week's branches, in the real physics and against SDDP's cuts.

It takes a small part of a linear programme's time for each branch, and so can afford many more of them.
"""

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import kernel
from hydro_gym.compiler.simd_packs import LANES, fma, maximum, minimum, packed, zero
from hydro_gym.policies.lp.linearised import head_worth
from hydro_gym.policies.sddp.risk_grid import RISK_SHARES, risk_worths
from hydro_gym.policies.sddp.valleys import Valleys
from hydro_gym.policies.sddp.week_programme import DISCOUNT, WeekTables
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import plant_of, unpack, views
from hydro_gym.simulator.physics import advance

_REACHES = (1.0, 0.5, 0.3, 0.2, 0.1, 0.1)  # of each sweep's lines, as shares of a top flow
_WIDE = 3  # of those sweeps span any gate beside turbines; the rest are as fine as if it were not there
_NEAREST = 24  # cuts that a sweep looks at in each branch: the lowest where that ended in the sweep before
_PARTNERS = 3  # of the mightiest lakes, with which the others trade in turn
_STEPS = np.r_[0.0, np.delete(np.linspace(-1, 1, LANES + 1), [0, LANES // 2])]  # along a line; the first stays


class WeekSearch:
    """Tries a pack of requests along one line after another. Its state and its `requests` are as `WeekStage`'s."""

    def __init__(self, tables: WeekTables, valleys: Valleys, week: int) -> None:
        self._river = river = tables.river
        self._plant, self._week = plant_of(river), week
        turbines = np.array([river.sites[i].turbine_flow for i in river.dams])
        self._sweeps = [
            reach * _lines(river, turbines if k >= _WIDE else river.top_flows, k % _PARTNERS)
            for k, reach in enumerate(_REACHES)
        ]
        self._given, self._guess = tables.given[week], tables.usual_flows[week]
        self._lasting, self._shocks = valleys.follows[week][:, len(river.joins) :], valleys.shocks[week]
        self._thrift = 1e-7 * river.usual_income / WEEKS / river.top_flows  # Of equal requests, the least is taken.
        # What the cuts leave out is a curve on each lake's own volume, as a sum of hinges.
        live, following = river.live_volumes, np.array([(week + 1) % WEEKS])
        knots = river.dead_volumes[:, None] + np.outer(live, RISK_SHARES)
        heads = np.vstack([head_worth(tables, r, following, volumes[None]) for r, volumes in enumerate(knots)])
        worths = risk_worths(tables.risks[following[0]] - heads, live) + tables.end_values[following[0], :, :1]
        self._hinges = knots, np.diff(worths, prepend=0)

    def requests(self, state: Array, chances: Array, factors: Array, cuts: list[Array]) -> Array:
        plant, dead, tops = self._plant, self._river.dead_volumes, self._river.top_flows[:, None]
        rows, planes = np.r_[plant.volume, plant.past], DISCOUNT * cuts[0].astype(float)
        start, wetness = np.split(np.array(state), [len(rows)])
        start[: len(dead)] += dead
        heights, slopes, by_wetness = (each.copy() for each in np.split(planes, [1, 1 + len(rows)], axis=1))
        heights = (np.r_[1.0, wetness] @ self._lasting * self._shocks) @ by_wetness.T + heights.T
        heights -= slopes[:, : len(dead)] @ dead

        week = plant.data, self._week, rows, start, self._given * factors, chances
        lanes, ledger = np.zeros((plant.state_rows, LANES)), np.zeros((plant.ledger_rows, LANES))
        best, ends, values = self._guess, np.tile(start, (len(chances), 1)), np.empty((1, LANES))
        count = min(_NEAREST, len(slopes))
        for lines in self._sweeps:
            near = np.argpartition(heights + ends @ slopes.T, count - 1)[:, :count].copy()
            for line in lines:
                tried = np.clip(best[:, None] + np.outer(line, _STEPS), 0, tops)
                _try(*week, tried, heights, slopes, near, *self._hinges, lanes, ledger, values, ends)
                best = tried[:, (values - self._thrift @ tried).argmax()]
        return best


def _lines(river: River, tops: Array, rank: int) -> Array:
    """(lines, reservoirs) in m³/s: each request traded for the energy of the lake of that `rank`; passed on; alone."""
    worths = river.water_values + 1e-12
    alone, powers = np.diag(tops), tops * worths
    able = np.count_nonzero(powers >= 0.1 * powers.max())  # A weaker lake would be thrown from shut to wide open.
    main = np.argsort(-powers, kind="stable")[rank % able]
    traded = alone - np.outer(powers / worths[main], np.arange(len(tops)) == main)
    passed = (alone + tops[:, None] * river.lakes_below)[river.lakes_below.any(axis=1)]
    return np.vstack([alone[main], np.delete(traded, main, axis=0), passed, np.delete(alone, main, axis=0)])


@kernel
def _try(
    data: Array,
    week: int,
    rows: Array,
    start: Array,
    given: Array,
    chances: Array,
    tried: Array,
    heights: Array,
    slopes: Array,
    near: Array,
    knots: Array,
    bends: Array,
    state: Array,
    ledger: Array,
    values: Array,
    ends: Array,
) -> None:
    """The expected `values` of a pack of requests, and where each branch `ends` under the first.

    `start`, `slopes` and `ends` are by those `rows` of the state that last from one week to the next.
    """
    plant, lanes = unpack(data), packed(state, 0)
    water, total = views(plant, lanes, packed(ledger, 0)), zero(lanes)
    for k in range(len(given)):
        for s in range(len(rows)):
            lanes[rows[s]] = start[s]
        for r in range(plant.reservoirs):
            water.request[r] = packed(tried, 0)[r]
        value, lowest = advance(plant, water, week, given[k], True), zero(lanes) + np.inf
        for cut in near[k]:
            height = zero(lanes) + heights[k, cut]
            for s in range(len(rows)):
                height = fma(slopes[cut, s], lanes[rows[s]], height)
            lowest = minimum(lowest, height)
        for r in range(plant.reservoirs):
            for h in range(bends.shape[1]):
                value = fma(bends[r, h], maximum(water.volume[r] - knots[r, h], 0.0), value)
        total = fma(chances[k], value + lowest, total)
        for s in range(len(rows)):
            ends[k, s] = state[rows[s], 0]
    packed(values, 0)[0] = total
