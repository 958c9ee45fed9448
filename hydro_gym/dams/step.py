"""A week of the dams' environment: the one physics, on the tables of each lane's own dam."""

from typing import Any

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import inline, kernel
from hydro_gym.compiler.simd_packs import LANES, column, fma, maximum, minimum, packed
from hydro_gym.dams.observation import CEILING, FLOORS, LAST_INFLOW, MEMORIES, NAMES, ONE, VOLUME
from hydro_gym.simulator.kernel_layout import REVENUE, Layout, unpack
from hydro_gym.simulator.step_kernels import NOT_A_NUMBER, WEEK, all_numbers, run_week, tick, together

OUTFLOW, WASTE = 1, 3
"""Rows of the ledger, after the plant's own. The waste follows the inflow, the outflow and the volume."""

_REQUEST = 1  # the row of the state, after the volume
_BY_VOLUME, _RECALLED, _COLUMNS = NAMES.index("last_inflow"), 1 + len(MEMORIES), len(NAMES)


@inline
def run_dam_week(plant: Layout, state: Any, ledger: Any, year: Any, week: int, action: Any, worth: Any) -> None:
    """The state is the plant's, then last week's inflow and its running means. `worth` is that of a week's 1 m³/s."""
    head = plant.head[0]
    opening = (minimum(maximum(action, -1.0), 1.0) + 1.0) * 0.5
    state[plant.reservoirs] = fma(opening * opening, opening + opening, -1.0)  # the cube, as any river's action
    run_week(plant, state, ledger, year, week)
    recalled, extra = state + head.state_rows, ledger + head.ledger_rows
    for k in range(len(MEMORIES)):
        recalled[1 + k] = fma(recalled[0] - recalled[1 + k], 1 / MEMORIES[k], recalled[1 + k])
    extra[WASTE] = worth * extra[OUTFLOW] - ledger[REVENUE]


@inline
def _observe(table: Array, volume: float, recalled: Any, out: Array) -> None:
    """The terms (1, volume, *recalled) times `table`, without the products that are always 0."""
    for k in range(_BY_VOLUME):
        out[k] = minimum(maximum(fma(table[VOLUME, k], volume, table[ONE, k]), FLOORS[k]), CEILING)
    for k in range(_RECALLED):
        out[_BY_VOLUME + k] = minimum(table[LAST_INFLOW + k, _BY_VOLUME + k] * recalled[k], CEILING)
    for k in range(_BY_VOLUME + _RECALLED, _COLUMNS):
        out[k] = table[ONE, k]


@inline
def _alike(dams: Array, clock: Array, first: int) -> bool:
    """Whether a whole pack of lanes is on one dam, and in one week."""
    if not together(clock, first):
        return False
    apart = 0
    for lane in range(first, first + LANES):
        apart |= dams[np.uintp(lane)] ^ dams[first]
    return apart == 0


@kernel
def step(
    plants: Array,
    tables: Array,
    worth: Array,
    dams: Array,
    state: Array,
    clock: Array,
    year: Array,
    actions: Array,
    ledger: Array,
    out: Array,
) -> int:
    """As `step_kernels.step`, where `dams` gives each lane's place in the first three arrays."""
    if not all_numbers(actions):
        return NOT_A_NUMBER
    moves, recalled = len(actions) > 0, unpack(plants[0]).head[0].state_rows
    for lane in range(len(actions)):
        state[_REQUEST, lane] = actions[lane, 0]
    for first in range(0, len(out), LANES):
        whole = moves and _alike(dams, clock, first)
        if whole:
            plant, week, pack = unpack(plants[dams[first]]), clock[WEEK, first], packed(state, first)
            rest = packed(ledger, first), packed(year, first)
            run_dam_week(plant, pack, rest[0], rest[1], week, pack[_REQUEST], worth[dams[first]])
        for lane in range(first, min(first + LANES, len(out))):
            dam, week, own = dams[lane], clock[WEEK, lane], column(state, lane)
            if moves and not whole:
                plant = unpack(plants[dam])
                run_dam_week(plant, own, column(ledger, lane), column(year, lane), week, own[_REQUEST], worth[dam])
            week += moves
            _observe(tables[dam, 0 if week == WEEKS else week], own[0], own + recalled, out[lane])
    return tick(clock) if moves else 0
