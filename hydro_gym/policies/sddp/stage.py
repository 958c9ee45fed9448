"""One stage of a stochastic linear programme, kept warm in HiGHS. It knows nothing of rivers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.policies.lp.highs import loaded
from hydro_gym.policies.lp.programme import Programme

_FIRST_CUTS = 4  # that a branch starts with
_MOST_CUTS = 8  # for each branch, past which the slack ones leave the solver
# Nearly parallel cuts now and then defeat the quick way.
_LOOSE = {"primal_feasibility_tolerance": 1e-5, "dual_feasibility_tolerance": 1e-5}
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_scale_strategy": 2},
    {"simplex_scale_strategy": 2, "presolve": "on", **_LOOSE},
    {"solver": "ipm", **_LOOSE},
)


class Branches(NamedTuple):
    """What chance may bring within a stage. Columns that belong to no branch are chosen before it is known."""

    of_column: Array  # each column's branch, or −1
    incoming: Array  # (state,): the columns that hold the state at the start
    outgoing: Array  # (branches, state): those that hold it at the end
    nodes: Array  # (branches,): the node of the Markov chain that each leads to


class Solved(NamedTuple):
    value: float
    slopes: Array  # of the value, by the incoming state
    columns: Array


class NoSolution(RuntimeError):
    pass


class Stage:
    """Maximises the expected gain, plus `discount` times the value of the state that follows.

    That value is the least of a node's *cuts*: rows (1 + state) of an intercept and slopes. A cut enters the solver
    only when a solution breaks it by more than `tolerance`, so the programme stays small however many there are.
    """

    def __init__(self, programme: Programme, branches: Branches, discount: float, tolerance: float) -> None:
        self.programme, self.branches, self.discount, self.tolerance = programme, branches, discount, tolerance
        self._gains, self._count = programme.arrays()[0], len(branches.nodes)
        self._all = np.arange(programme.width + self._count, dtype=np.int32)
        self._by_node = [(node, np.flatnonzero(branches.nodes == node)) for node in np.unique(branches.nodes)]
        self.highs = loaded(programme)
        self.highs.addVars(self._count, np.full(self._count, -np.inf), np.full(self._count, np.inf))
        self._owners = np.zeros(0, int)  # the branch of each cut in the solver
        self._level = 0.0  # from which the solver counts values, so that it keeps their last digits

    def forget(self) -> None:
        """Drop the cuts and the basis, so that the next solution depends on its own arguments alone."""
        self._drop(np.ones(len(self._owners), bool))
        self.highs.clearSolver()

    def solve(self, state: Array, chances: Array, cuts: Sequence[Array]) -> Solved:
        """From `state`, with each branch's chance and each node's cuts."""
        highs, (of_column, incoming, outgoing, _), width = self.highs, self.branches, self.programme.width
        highs.changeColsBounds(len(state), incoming.astype(np.int32), state, state)
        costs = np.r_[self._gains * np.r_[chances, 1.0][of_column], self.discount * chances]
        highs.changeColsCost(len(costs), self._all, -costs)
        bare = np.bincount(self._owners, minlength=self._count) == 0
        if bare.all():
            self._level = float((cuts[0][:, 0] + cuts[0][:, 1:] @ state).min())
        if bare.any():
            self._add_lowest(cuts, np.tile(state, (self._count, 1)), np.where(bare, np.inf, -np.inf), _FIRST_CUTS)
        while True:
            solution = self._run()
            columns = np.array(solution.col_value)
            columns[width:] += self._level
            claimed = np.where(chances > 0, columns[width:] - self.tolerance / np.maximum(chances, 1e-12), -np.inf)
            if not self._add_lowest(cuts, columns[outgoing], claimed, 1):
                break
        solved = Solved(float(costs @ columns), -np.array(solution.col_dual)[incoming], columns[:width])
        if len(self._owners) > _MOST_CUTS * self._count:
            statuses = highs.getBasis().row_status[self.programme.height :]
            self._drop(np.array([status == highspy.HighsBasisStatus.kBasic for status in statuses]))
        return solved

    def _run(self) -> highspy.HighsSolution:
        highs, status = self.highs, ""
        for options in _ATTEMPTS:
            usual = {name: highs.getOptionValue(name)[1] for name in options}
            for name, value in options.items():
                highs.setOptionValue(name, value)
            highs.run()
            for name, value in usual.items():
                highs.setOptionValue(name, value)
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return highs.getSolution()
            status = highs.modelStatusToString(highs.getModelStatus())
            highs.clearSolver()
        raise NoSolution(f"HiGHS found no solution for a stage: {status}.")

    def _add_lowest(self, cuts: Sequence[Array], states: Array, claimed: Array, most: int) -> bool:
        """For each branch, add the `most` lowest cuts at its state, if they lie under what it has `claimed`."""
        owners, rows = [], []
        for node, branches in self._by_node:
            values = cuts[node][:, 0] + states[branches] @ cuts[node][:, 1:].T
            for k, found in zip(branches, values, strict=True):
                lowest = [found.argmin()] if most == 1 else found.argsort(kind="stable")[:most]
                if found[lowest[0]] < claimed[k]:
                    owners += [k] * len(lowest)
                    rows.append(cuts[node][lowest])
        if not owners:
            return False
        added, count = np.vstack(rows).astype(float), len(owners)
        places = np.column_stack([self.programme.width + np.array(owners), self.branches.outgoing[owners]])
        factors = np.column_stack([np.ones(count), -added[:, 1:]])
        starts = np.arange(count, dtype=np.int32) * places.shape[1]
        limits = np.full(count, -np.inf), added[:, 0] - self._level
        self.highs.addRows(count, *limits, factors.size, starts, places.ravel().astype(np.int32), factors.ravel())
        self._owners = np.r_[self._owners, owners]
        return True

    def _drop(self, marked: Array) -> None:
        rows = (self.programme.height + np.flatnonzero(marked)).astype(np.int32)
        self.highs.deleteRows(len(rows), rows)
        self._owners = self._owners[~marked]
