"""The environments' kernels: actions in, one week of the physics, observations out.

An environment's state is `Plant`'s, and then what it recalls (see `recall`). Its ledger is `Plant`'s, and then the
total inflow, the river flow, the volumes, and any series or price. A year is what is given, a week after another.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import inline, kernel
from hydro_gym.compiler.machine_code import WIDTH, Form, compile_year, run_code
from hydro_gym.compiler.rebinding import Rows
from hydro_gym.compiler.recording import Recorder
from hydro_gym.compiler.simd_packs import LANES, column, maximum, minimum, packed
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import Layout, plant_of, unpack, views
from hydro_gym.simulator.observation import SEASON_SIZE, SEASONS, Observer
from hydro_gym.simulator.physics import advance, gathered
from hydro_gym.simulator.recall import recall

WEEK, WEEKS_LEFT = range(2)
"""The rows of a clock: each lane's coming week, from 0, and the weeks to the end of its episode."""

NEW_YEAR, TRUNCATED, NOT_A_NUMBER = 1, 2, 4
"""What a step reports, as bits: some lane ended a year, or its episode; or an action was NaN, and nothing moved."""

_SEASONS = SEASONS.astype(float)
_MOST_STEPS = 2500  # for `compile_year`


@inline
def all_numbers(actions: Array) -> bool:
    numbers = True
    for k in range(actions.size):
        action = column(actions, k)[0]
        numbers &= action == action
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
def together(clock: Array, first: int) -> bool:
    if first + LANES > clock.shape[1]:
        return False
    apart = 0
    for lane in range(first, first + LANES):
        apart |= clock[WEEK, np.uintp(lane)] ^ clock[WEEK, first]  # An unsigned index is not checked for its sign.
    return apart == 0


@inline
def tick(clock: Array) -> int:
    new_year = truncated = False
    for lane in range(clock.shape[1]):
        week = clock[WEEK, lane] + 1
        clock[WEEK, lane] = 0 if week == WEEKS else week
        new_year |= week == WEEKS
    for lane in range(clock.shape[1]):
        clock[WEEKS_LEFT, lane] -= 1
        truncated |= clock[WEEKS_LEFT, lane] <= 0
    return NEW_YEAR * new_year + TRUNCATED * truncated


@inline
def _take_actions(plant: Layout, state: Any, actions: Any) -> None:
    for r in range(plant.reservoirs):
        state[plant.reservoirs + r] = actions[r]


@inline
def _observe(state: Any, season: Any, sources: Any, out: Any) -> None:
    """After the season, a row of `sources` gives a column's state row, scale and top."""
    for k in range(SEASON_SIZE):
        out[k] = season[k]
    for k in range(len(sources)):
        out[SEASON_SIZE + k] = minimum(state[int(sources[k, 0])] * sources[k, 1], sources[k, 2])


def _whole_step(
    state: Rows,
    ledger: Rows,
    given: Rows,
    actions: Rows,
    season: Rows,
    out: Rows,
    plant: Layout,
    sources: Array,
    week: int,
) -> None:
    _take_actions(plant, state, actions)
    run_week(plant, state, ledger, given + -week * plant.head[0].given, week)
    _observe(state, season, sources, out)


@lru_cache(maxsize=32)
def step_code(river: River, columns: int) -> Array | None:
    """For `step`, where an observation has so many columns. None, where it would take seconds to compile."""
    plant, sources, recorder = plant_of(river).in_python(), Observer(river).sources(), Recorder(_whole_step, 6)
    actions, out = Form(row_of_lane=plant.reservoirs), Form(row_of_lane=columns, single=True)
    weeks = (recorder.record(plant, sources, week) for week in range(WEEKS))
    return compile_year(weeks, (Form(), Form(), Form(), actions, Form(shared=True), out), _MOST_STEPS)


@kernel
def step(
    data: Array,
    code: Array,
    state: Array,
    clock: Array,
    year: Array,
    sources: Array,
    actions: Array,
    ledger: Array,
    out: Array,
) -> int:
    """Step lane by lane, or by any `code` wherever the lanes of a pack are in the same week.

    With no actions it only observes, which spares a new process a second kernel.
    """
    if not all_numbers(actions):
        return NOT_A_NUMBER
    plant, moves = unpack(data), len(actions) > 0
    for first in range(0, len(out), LANES):
        if moves and len(code) and together(clock, first):
            week = clock[WEEK, first]
            for lane in range(first, first + LANES, WIDTH):
                waters = (state, 0, lane), (ledger, 0, lane), (year, week * plant.head[0].given, lane)
                run_code(code, week, (*waters, (actions, lane, 0), (_SEASONS, (week + 1) % WEEKS, 0), (out, lane, 0)))
            continue
        for lane in range(first, min(first + LANES, len(out))):
            week = clock[WEEK, lane]
            if moves:
                _take_actions(plant, column(state, lane), actions[lane])
                run_week(plant, column(state, lane), column(ledger, lane), column(year, lane), week)
            _observe(column(state, lane), _SEASONS[(week + moves) % WEEKS], sources, out[lane])
    return tick(clock) if moves else 0


@kernel
def step_general(
    data: Array, state: Array, clock: Array, year: Array, sources: Array, actions: Array, ledger: Array, out: Array
) -> int:
    """`step`, on packs that read the river as data: for one that is too large for a code of its own."""
    if not all_numbers(actions):
        return NOT_A_NUMBER
    plant, moves = unpack(data), len(actions) > 0
    for lane in range(len(actions)):
        _take_actions(plant, column(state, lane), actions[lane])
    for first in range(0, len(actions), LANES):
        if together(clock, first):
            run_week(plant, packed(state, first), packed(ledger, first), packed(year, first), clock[WEEK, first])
            continue
        for lane in range(first, min(first + LANES, len(out))):
            run_week(plant, column(state, lane), column(ledger, lane), column(year, lane), clock[WEEK, lane])
    events = tick(clock) if moves else 0
    for lane in range(len(out)):
        _observe(column(state, lane), _SEASONS[clock[WEEK, lane]], sources, out[lane])
    return events
