"""A week of the dams' environment: the one physics, on the tables of each lane's own dam."""

from typing import Any

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import inline, kernel
from hydro_gym.compiler.simd_packs import column, fma, maximum, minimum
from hydro_gym.dams.observation import CEILING, FIRST_MEAN, FLOORS, LAST_INFLOW, MEMORIES, NAMES, ONE, VOLUME
from hydro_gym.simulator.kernel_layout import REVENUE, Layout, unpack
from hydro_gym.simulator.step_kernels import NOT_A_NUMBER, WEEK, all_numbers, run_week, tick

OUTFLOW, WASTE = 1, 3
"""Rows of the ledger, after the plant's own. The waste follows the inflow, the outflow and the volume."""

_COLUMNS = len(NAMES)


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
    last, short, long = recalled[0], recalled[1], recalled[2]
    for k in range(_COLUMNS):
        value = fma(table[LAST_INFLOW, k], last, fma(table[VOLUME, k], volume, table[ONE, k]))
        value = fma(table[FIRST_MEAN + 1, k], long, fma(table[FIRST_MEAN, k], short, value))
        out[k] = minimum(maximum(value, FLOORS[k]), CEILING)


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
    moves = len(actions) > 0
    for lane in range(len(out)):
        dam, week, own = dams[lane], clock[WEEK, lane], column(state, lane)
        plant = unpack(plants[dam])
        if moves:
            run_dam_week(plant, own, column(ledger, lane), column(year, lane), week, actions[lane, 0], worth[dam])
        _observe(tables[dam, (week + moves) % WEEKS], own[0], own + plant.head[0].state_rows, out[lane])
    return tick(clock) if moves else 0
