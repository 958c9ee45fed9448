"""`sdp`: stochastic dynamic programming, with the held flow in the state and the releases chosen as it runs."""

from dataclasses import dataclass

import numpy as np

from hydro_gym.base.units import WEEKS
from hydro_gym.policies.grid.bellman import Backup, steady_weeks
from hydro_gym.policies.sdp import SdpPolicy
from optimizers.common.discrete import check_size, inflow_chain, lowest_flow, usual_flow, volume_grid
from optimizers.common.log import Log, Trained
from optimizers.common.problem import Problem
from optimizers.common.settings import CheckedSettings, setting


@dataclass(frozen=True)
class Settings(CheckedSettings):
    nodes: int = setting(2000, 1, 20_000)  # combinations of volumes, at most
    levels: int = setting(11, 2, 50)  # of inflow
    held: int = setting(8, 2, 50)  # levels of the flow that is held in a steady window
    resolution: float = setting(0.005, 1e-6, 1)  # of the releases while solving, as a share of the top flow
    years: int = setting(3, 1, 1000)  # of backward induction


BUDGETS = {"quick": Settings(nodes=660, levels=9, held=6, resolution=0.01, years=2), "full": Settings()}


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    river = problem.river
    check_size(river, settings.levels)
    grid, (levels, chances) = volume_grid(river, settings.nodes), inflow_chain(problem, settings.levels)
    steady, elapsed = steady_weeks(river)
    held = np.tile(np.linspace(0, 1, settings.held), (WEEKS, 1))
    for w in np.flatnonzero(elapsed).tolist():
        lowest = lowest_flow(problem, steady[w])
        held[w] = lowest + held[w] ** 1.3 * max(2 * usual_flow(problem, steady[w]) - lowest, lowest / 2, 1e-3)

    arrays = {"volumes": grid.volumes, "sizes": grid.sizes, "levels": levels, "chances": chances, "held": held}
    size = settings.levels * grid.count * np.where(elapsed, settings.held, 1).sum()
    table = SdpPolicy(river, None, **arrays, values=np.zeros(size))
    table.values_in(0)[:] = grid.nodes() @ river.water_values
    backup = Backup(river, grid, settings.resolution)
    plant = backup.plant
    # Rounding to this step, far below the grid's own error, lets the file compress.
    step = 2.0 ** np.floor(np.log2(1e-6 * (river.full_volumes @ river.water_values) + 1e-30))
    for year in range(settings.years):
        for w in reversed(range(WEEKS)):
            values = table.values_in(w)
            states = np.zeros((*values.shape, plant.state_rows))
            states[..., plant.volume] = grid.nodes()
            states[..., plant.past] = held[w, : values.shape[1], None, None]
            week_chances = np.repeat(chances[w], values[0].size, axis=0)
            _, best = backup(table.week(w), states.reshape(values.size, -1), week_chances)
            values[:] = step * np.rint((best - best.max()) / step).reshape(values.shape)  # Only differences matter.
            log.progress((year + 1 - w / WEEKS) / settings.years)
        if year or settings.years == 1:
            log.note(SdpPolicy(river, None, **arrays, values=table.values), backup.weeks)
    return log.result()
