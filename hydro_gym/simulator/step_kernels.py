"""The environments' kernels: actions in, one week of the physics, observations out.

An environment's state is `Plant`'s, and then what it recalls (see `recall`). Its ledger is `Plant`'s, and then the
total inflow, the river flow, the volumes, and any series or price. A year is what is given, a week after another.
"""

from typing import Any

from hydro_gym.base.compiling import inline, kernel
from hydro_gym.base.simd_packs import LANES, column, maximum, minimum, packed
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.simulator.kernel_layout import Layout, unpack, views
from hydro_gym.simulator.observation import SEASON_SIZE, SEASONS
from hydro_gym.simulator.physics import advance, gathered
from hydro_gym.simulator.recall import recall

WEEK, WEEKS_LEFT = range(2)
"""The rows of a clock: each lane's coming week, from 0, and the weeks to the end of its episode."""

NEW_YEAR, TRUNCATED, NOT_A_NUMBER = 1, 2, 4
"""What a step reports, as bits: some lane ended a year, or its episode; or an action was NaN, and nothing moved."""


@inline
def _take_actions(plant: Layout, state: Array, actions: Array) -> bool:
    """Copy the actions to the request rows, which nothing reads before the week runs. False if one is NaN."""
    numbers = True
    for r in range(plant.reservoirs):
        for lane in range(len(actions)):
            action = actions[lane, r]
            numbers &= action == action
            column(state, lane)[plant.reservoirs + r] = action
    return numbers


@inline
def run_week(plant: Layout, state: Any, ledger: Any, year: Any, week: int) -> None:
    head = plant.head[0]
    given = year + week * head.given
    water = views(plant, state, ledger)
    for i in range(len(plant.sites)):
        site = plant.sites[i]
        if site.reservoir >= 0:
            action = minimum(maximum(water.request[site.reservoir], -1.0), 1.0)
            water.request[site.reservoir] = (action + 1.0) * (site.top_flow / 2)
    extra = ledger + head.ledger_rows
    for row in range(2 * head.losing):
        water.withdrawn[row] = 0.0
    advance(plant, water, week, given, True)
    recall(plant, state + head.state_rows, given)
    inflow = given[0]
    for row in range(1, head.inflows):
        inflow += given[row]
    extra[0] = inflow
    extra[1] = gathered(plant, water, head.sea + 1, len(plant.feeds), water.outflow[plant.feeds[head.sea]])
    for r in range(plant.reservoirs):
        extra[2 + r] = water.volume[r]
    if head.series or head.given > 1:
        for row in range(head.given):
            extra[2 + plant.reservoirs + row] = given[row]


@inline
def _run_lanes(plant: Layout, state: Array, clock: Array, year: Array, ledger: Array, first: int, end: int) -> None:
    for lane in range(first, end):
        run_week(plant, column(state, lane), column(ledger, lane), column(year, lane), clock[WEEK, lane])


@inline
def _tick(clock: Array) -> int:
    new_year = truncated = False
    for lane in range(clock.shape[1]):
        week = clock[WEEK, lane] + 1
        clock[WEEK, lane] = 0 if week == WEEKS else week
        clock[WEEKS_LEFT, lane] -= 1
        new_year |= week == WEEKS
        truncated |= clock[WEEKS_LEFT, lane] <= 0
    return NEW_YEAR * new_year + TRUNCATED * truncated


@inline
def _observe(state: Array, clock: Array, sources: Array, out: Array) -> None:
    """Fill `out` (lanes, columns). After the season, a row of `sources` gives a column's state row, scale and top."""
    for first in range(0, len(out), 256):  # Blocks stay in the nearest cache while their columns are filled.
        end = min(first + 256, len(out))
        for lane in range(first, end):
            week = clock[WEEK, lane]
            for k in range(SEASON_SIZE):
                out[lane, k] = SEASONS[week, k]
        for k in range(len(sources)):
            row, scale, top = int(sources[k, 0]), sources[k, 1], sources[k, 2]
            for lane in range(first, end):
                out[lane, SEASON_SIZE + k] = minimum(column(state, lane)[row] * scale, top)


@kernel
def step_few(
    data: Array, state: Array, clock: Array, year: Array, sources: Array, actions: Array, ledger: Array, out: Array
) -> int:
    """Step lane by lane. With no actions it only observes, which spares a new process a second kernel."""
    events = 0
    if len(actions):
        plant = unpack(data)
        if not _take_actions(plant, state, actions):
            return NOT_A_NUMBER
        _run_lanes(plant, state, clock, year, ledger, 0, len(actions))
        events = _tick(clock)
    _observe(state, clock, sources, out)
    return events


@kernel
def step_many(
    data: Array, state: Array, clock: Array, year: Array, sources: Array, actions: Array, ledger: Array, out: Array
) -> int:
    """`step_few`, a pack at a time wherever the lanes of a pack are in the same week."""
    events = 0
    if len(actions):
        plant = unpack(data)
        if not _take_actions(plant, state, actions):
            return NOT_A_NUMBER
        for first in range(0, len(actions), LANES):
            end, week = min(first + LANES, len(actions)), clock[WEEK, first]
            together = end - first == LANES
            for lane in range(first, end):
                together &= clock[WEEK, lane] == week
            if together:
                run_week(plant, packed(state, first), packed(ledger, first), packed(year, first), week)
            else:
                _run_lanes(plant, state, clock, year, ledger, first, end)
        events = _tick(clock)
    _observe(state, clock, sources, out)
    return events
