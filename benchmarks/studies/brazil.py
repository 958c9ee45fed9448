"""A published problem for SDDP: four regions of Brazil's grid, month by month. It checks the solver, and is no task.

The data are those of Ding, Ahmed and Shapiro's msppy, and are not in this repository.
"""

import csv
from pathlib import Path

import numpy as np

from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.files import MEGABYTE, read_text
from hydro_gym.base.units import Array
from hydro_gym.policies.lp.programme import Programme
from hydro_gym.policies.sddp.stage import Branches, Stage
from optimizers.methods.sddp.cutting_planes import CuttingPlanes

REGIONS, DISCOUNT, SPILL_COST = 4, 0.9906, 0.001
MAX_STAGES = 120


def _table(folder: Path, name: str, shape: tuple[int | None, int]) -> Array:
    """A file's numbers, without its first row and column, which are labels."""
    text = read_text(folder / f"{name}.csv", "Brazil data", MEGABYTE)
    rows = [row[1:] for row in csv.reader(text.splitlines(), delimiter=";" if ";" in text else ",") if row][1:]
    try:
        table = np.array([[np.nan if cell == "NA" else cell for cell in row] for row in rows], float)
    except ValueError:
        table = np.zeros((0, 0))
    if table.ndim != 2 or table.shape[1] != shape[1] or shape[0] not in (None, len(table)):
        raise InputError(f"{folder / name}.csv is not the table of that name in msppy's hydrothermal example.")
    return table


class Grid:
    def __init__(self, folder: Path) -> None:
        hydro = _table(folder, "hydro", (3 * REGIONS, 2))
        (self.storage, self.start), self.turbines = hydro[:REGIONS].T, hydro[2 * REGIONS :, 0]
        self.demand, self.deficit = _table(folder, "demand", (12, REGIONS)), _table(folder, "deficit", (4, 2))
        self.links, self.link_costs = (_table(folder, name, (5, 5)) for name in ("exchange", "exchange_cost"))
        self.thermal = [_table(folder, f"thermal_{k}", (None, 3)) for k in range(REGIONS)]
        history = [_table(folder, f"hist_{k}", (None, 12)) for k in range(REGIONS)]
        if len({len(each) for each in history}) > 1:
            raise InputError(f"The files hist_*.csv in {folder} must have the same years.")
        self.years = np.dstack(history)[np.isfinite(history).all(axis=(0, 2))]  # (years, 12, regions)

    def stage(self, month: int, inflows: Array, last: bool) -> tuple[Stage, float]:
        """A month with a branch for each row of `inflows`, and what its thermal plants' least output costs."""
        programme, demand = Programme(), self.demand[month]
        stored, least = programme.columns(0.0, self.storage), [plants[:, 0].sum() for plants in self.thermal]
        ends, outgoing = [programme.width], []
        for inflow in inflows:
            water, power = programme.rows(inflow), programme.rows(np.r_[demand - least, 0.0])
            left, turbined = programme.columns(0.0, np.array([self.storage, self.turbines]))
            programme.add(water, np.array([left, turbined, programme.columns(-SPILL_COST, np.full(REGIONS, np.inf))]))
            programme.add(water, stored, -1.0)
            programme.add(power[:REGIONS], turbined)
            programme.add(power[:REGIONS], programme.columns(-self.deficit[:, :1], self.deficit[:, 1:] * demand))
            for region, (low, high, cost) in enumerate(plants.T for plants in self.thermal):
                programme.add(power[region], programme.columns(-cost, high - low))
            sent = programme.columns(-self.link_costs, self.links * (1 - np.eye(5)))
            programme.add(power[:, None], sent, -1.0)
            programme.add(power, sent)
            outgoing.append(left)
            ends.append(programme.width)
        of_column = np.repeat(np.arange(-1, len(inflows)), np.diff(ends, prepend=0))
        branches = Branches(of_column, stored, np.array(outgoing), np.zeros(len(inflows), int))
        fixed = sum(plants[:, 0] @ plants[:, 2] for plants in self.thermal)
        return Stage(programme, branches, 0.0 if last else DISCOUNT, 1e-4), float(fixed)


def least_cost(folder: Path, first_inflows: Array, stages: int, passes: int) -> dict[str, float]:
    """SDDP's bound on the expected cost, which rises to the optimum. It ends early once 30 passes have not moved it."""
    whole_number("--stages", stages, 1, MAX_STAGES)
    whole_number("--passes", passes, 1, 100_000)
    if np.shape(first_inflows) != (REGIONS,) or not (np.isfinite(first_inflows).all() and first_inflows.min() >= 0):
        raise InputError(
            f"--first-inflows takes {REGIONS} numbers, none negative, as in 39717.6,6632.5,15897.2,2525.3."
        )
    grid = Grid(folder)
    inflows = [first_inflows[None], *(grid.years[:, month % 12] for month in range(1, stages))]
    months = [grid.stage(t % 12, each, t == stages - 1) for t, each in enumerate(inflows)]
    chances = [np.full((1, len(each)), 1 / len(each)) for each in inflows]
    planes, rng = CuttingPlanes.under(0.0, [stage for stage, _ in months], chances), np.random.default_rng(0)
    fixed, bounds = sum(DISCOUNT**t * cost for t, (_, cost) in enumerate(months)), list[float]()
    while len(bounds) < passes and not (len(bounds) > 30 and bounds[-1] - bounds[-31] <= 1e-7 * bounds[-1]):
        planes.improve(grid.start[None], np.zeros(1, int), rng)
        bounds.append(fixed - planes.value(grid.start))
    return {"bound": bounds[-1], "stages": stages, "passes": len(bounds), "years": len(grid.years)}
