"""The Bellman backup in compiled code: the best releases for a week, given the value of the next.

Both dynamic programmes are solved with it, and `sdp` also runs on it. The lanes of a pack are candidate releases.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import inline, kernel
from hydro_gym.compiler.simd_packs import (
    LANES,
    aligned,
    floor,
    fma,
    gather,
    lane,
    lane_range,
    maximum,
    minimum,
    nowhere,
    packed,
    zero,
)
from hydro_gym.policies.grid.states import Grid
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import Layout, Water, plant_of, unpack, views
from hydro_gym.simulator.physics import income, penalise, route, unsteadiness

_UNLIKELY = 2e-4  # Inflow levels with less chance than this are skipped.
_SCRATCH = 24  # rows of work beyond the state: a share for each axis, a total, and a cell's corners


class Week(NamedTuple):
    """What a backup needs to know of its week."""

    number: int  # from 0
    inflows: Array  # the levels that may come, m³/s
    values: Array  # of next week's states, flat from (inflow level, held flow, node)
    held: Array  # next week's levels of held flow, m³/s; one level where it holds none
    steady: int  # the steady-flow constraint whose window this week is in, or −1
    elapsed: int  # that window's weeks before this one
    ceiling: float  # on that constraint's flow, for the paper's band, m³/s
    ceiling_weight: float  # the cost of each m³/s above it: squared, unless that constraint is linear


def steady_weeks(river: River) -> tuple[Array, Array]:
    """Each week's `Week.steady` and `Week.elapsed`. Where windows overlap, the first constraint has the week."""
    steady, elapsed = np.full(WEEKS, -1), np.zeros(WEEKS, int)
    for c, rule in enumerate(river.constraints):
        if rule.kind == "steady_flow" and (steady[rule.window] < 0).all():
            steady[rule.window], elapsed[rule.window] = c, range(len(rule.window))
    return steady, elapsed


class Backup:
    """Finds releases by a pattern search: the best of a stencil of candidates, again and again on a finer stencil."""

    def __init__(self, river: River, grid: Grid, resolution: float) -> None:
        """`resolution` is the last stencil's spacing, as a share of the top flow."""
        self.plant, self._top_flows = plant_of(river), river.top_flows
        reservoirs = len(river.dams)
        points = {1: 31, 2: 5}.get(reservoirs, 3)
        offsets = np.array(list(itertools.product(np.linspace(-1, 1, points), repeat=reservoirs)))
        offsets = offsets[np.argsort(np.abs(offsets).sum(axis=1), kind="stable")]  # Ties go to the smallest move.
        self._stencil = np.zeros((reservoirs, -(-len(offsets) // LANES) * LANES))
        self._stencil[:, : len(offsets)] = offsets.T * river.top_flows[:, None]
        shrink, self._reaches = {1: 0.1, 2: 0.4}.get(reservoirs, 0.6), np.array([0.5 if points > 3 else 0.3])
        while self._reaches[-1] * 2 / (points - 1) > resolution:
            self._reaches = np.r_[self._reaches, self._reaches[-1] * shrink]
        self._axes = (grid.volumes, np.r_[0, np.cumsum(grid.sizes)], grid.strides, grid.count)
        self.weeks = 0  # simulated so far

    def __call__(self, week: Week, states: Array, chances: Array) -> tuple[Array, Array]:
        """The best requests (n, reservoirs) and their values (n) for `states` (n, rows) and `chances` (n, levels)."""
        requests, values = np.tile(self._top_flows / 2, (len(states), 1)), np.empty(len(states))
        work = aligned(self.plant.state_rows + _SCRATCH, LANES)
        search = (self._stencil, self._reaches, self._top_flows)
        _search(self.plant.data, self._axes, search, week, states, chances, work, requests, values)
        self.weeks += int((chances >= _UNLIKELY).sum()) * self._stencil.shape[1] * len(self._reaches)
        return requests, values


@inline
def _place(levels: Array, first: int, end: int, value: Any) -> tuple[Any, Any, bool]:
    """The index of the level below `value` among levels[first:end], and the share of the way to the next.

    The last is whether that index is the same in every lane, as it mostly is once the stencil is fine.
    """
    least, greatest = lane_range(value)
    lowest = first
    while lowest < end - 2 and levels[lowest + 1] < least:
        lowest += 1
    place, k = value * 0.0 + (lowest - first), lowest
    while k < end - 1 and levels[k] < greatest:
        share = (value - levels[k]) * (1 / (levels[k + 1] - levels[k]))
        place += minimum(maximum(share, 0.0), 1.0)
        k += 1
    together = k <= lowest + 1
    low = minimum(floor(place), float(lowest - first) if together else end - first - 2.0)
    return low, place - low, together


@inline
def _value_after(axes: Any, week: Week, level: int, water: Water, held: Any, scratch: Any) -> Any:
    """Next week's value, linear between the nodes along each reservoir's volume and along the held flow."""
    volumes, starts, strides, count = axes
    reservoirs = len(strides)
    dimensions = reservoirs + (len(week.held) > 1)
    node, one_cell = zero(scratch), True
    for d in range(dimensions):
        if d < reservoirs:
            low, share, together = _place(volumes, starts[d], starts[d + 1], water.volume[d])
        else:
            low, share, together = _place(week.held, 0, len(week.held), held)
        node = fma(low, float(strides[d] if d < reservoirs else count), node)
        scratch[d] = share
        one_cell &= together

    # Corners are read in pairs along the last reservoir, and then folded one axis at a time.
    corners = scratch + 6
    for corner in range(1 << (dimensions - 1)):
        offset, bits = level * len(week.held) * count, corner
        for d in range(dimensions):
            if d != reservoirs - 1:
                offset += (bits & 1) * (strides[d] if d < reservoirs else count)
                bits >>= 1
        if one_cell:
            near = gather(week.values, offset, lane(node, 0))
            corners[corner] = fma(scratch[reservoirs - 1], gather(week.values, offset + 1, lane(node, 0)) - near, near)
        else:
            low = gather(week.values, offset, node)
            corners[corner] = fma(scratch[reservoirs - 1], gather(week.values, offset + 1, node) - low, low)
    left = 1 << (dimensions - 1)
    for d in range(dimensions):
        if d != reservoirs - 1:
            left >>= 1
            for k in range(left):
                corners[k] = fma(scratch[d], corners[2 * k + 1] - corners[2 * k], corners[2 * k])
    return corners[0]


@inline
def _expected_value(
    plant: Layout, axes: Any, week: Week, state: Array, chances: Array, water: Water, scratch: Any
) -> Any:
    """The mean over the coming inflow of the week's reward and the next week's value, under `water.request`."""
    total, weight = zero(scratch), 0.0
    for level in range(len(chances)):
        if chances[level] < _UNLIKELY:
            continue
        for r in range(plant.reservoirs):
            water.volume[r] = state[r]
        given = week.inflows[level:]
        value = income(plant, week.number, given, route(plant, water, week.number, given))
        held = zero(scratch)
        if week.steady >= 0:
            rule = plant.rules[week.steady]
            site = plant.sites[rule.site]
            held = water.outflow[rule.site]
            excess = maximum(held - week.ceiling, 0.0)
            value -= week.ceiling_weight * excess if rule.linear else week.ceiling_weight * excess * excess
            if len(week.held) > 1 and week.elapsed > 0:
                # Within the window, a stray from the held flow costs what it would if the window ended now.
                value -= rule.weight * unsteadiness(rule, site, water)[1]
                for ago in range(week.elapsed):
                    held += water.past[site.past + ago]
                held *= 1 / (week.elapsed + 1)
        value += _value_after(axes, week, level, water, held, scratch) - penalise(plant, water, week.number)
        total = fma(chances[level], value, total)
        weight += chances[level]
    return total * (1 / weight)


@kernel
def _search(
    data: Array,
    axes: Any,
    search: Any,
    week: Week,
    states: Array,
    chances: Array,
    work: Array,
    requests: Array,
    values: Array,
) -> None:
    plant = unpack(data)
    stencil, reaches, top_flows = search
    reservoirs, rows = plant.reservoirs, states.shape[1]
    water, scratch = views(plant, packed(work, 0), nowhere()), packed(work, 0) + rows
    for n in range(len(states)):
        for row in range(rows):
            packed(work, 0)[row] = states[n, row]
        for reach in reaches:
            best, choice = -np.inf, 0
            for first in range(0, stencil.shape[1], LANES):
                for r in range(reservoirs):
                    request = fma(reach, packed(stencil, first)[r], requests[n, r])
                    water.request[r] = minimum(maximum(request, 0.0), top_flows[r])
                scratch[5] = _expected_value(plant, axes, week, states[n], chances[n], water, scratch)
                for k in range(LANES):
                    if work[rows + 5, k] > best:
                        best, choice = work[rows + 5, k], first + k
            for r in range(reservoirs):
                requests[n, r] = minimum(maximum(fma(reach, stencil[r, choice], requests[n, r]), 0.0), top_flows[r])
            values[n] = best
