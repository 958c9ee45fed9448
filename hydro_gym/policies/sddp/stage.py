"""One stage of a stochastic linear programme, kept warm in HiGHS. It knows nothing of rivers."""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.policies.lp.highs import Solver, SolverError
from hydro_gym.policies.lp.programme import Programme

_FIRST_CUTS = 4  # that a branch starts with
_MOST_CUTS = 8  # for each branch, past which the slack ones leave the solver
_MOST_ROUNDS = 2_000  # of adding cuts within one solve, which rarely takes more than a few dozen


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
        self.solver = Solver(programme)
        self.solver.add_free_columns(self._count)
        self._owners = np.zeros(0, int)  # the branch of each cut in the solver
        self._level = 0.0  # from which the solver counts values, so that it keeps their last digits

    def forget(self) -> None:
        """Drop the cuts and the basis, so that the next solution depends on its own arguments alone."""
        self._drop(np.ones(len(self._owners), bool))
        self.solver.restart()

    def solve(self, state: Array, chances: Array, cuts: Sequence[Array]) -> Solved:
        """From `state`, with each branch's chance and each node's cuts."""
        solver, (of_column, incoming, outgoing, _), width = self.solver, self.branches, self.programme.width
        solver.set_limits(incoming.astype(np.int32), state, state)
        gains = np.r_[self._gains * np.r_[chances, 1.0][of_column], self.discount * chances]
        solver.set_gains(self._all, gains)
        bare = np.bincount(self._owners, minlength=self._count) == 0
        if bare.all():
            self._level = float((cuts[0][:, 0] + cuts[0][:, 1:] @ state).min())
        if bare.any():
            self._add_lowest(cuts, np.tile(state, (self._count, 1)), np.where(bare, np.inf, -np.inf), _FIRST_CUTS)
        for _ in range(_MOST_ROUNDS):
            solution = solver.solve()
            columns = np.array(solution.col_value)
            columns[width:] += self._level
            claimed = np.where(chances > 0, columns[width:] - self.tolerance / np.maximum(chances, 1e-12), -np.inf)
            if not self._add_lowest(cuts, columns[outgoing], claimed, 1):
                break
        else:
            raise SolverError.because("keeps breaking the cuts that it was given")
        solved = Solved(float(gains @ columns), -np.array(solution.col_dual)[incoming], columns[:width])
        if len(self._owners) > _MOST_CUTS * self._count:
            statuses = solver.basis().row_status[self.programme.height :]
            self._drop(np.array([status == highspy.HighsBasisStatus.kBasic for status in statuses]))
        return solved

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
        self.solver.add_cuts(places, factors, added[:, 0] - self._level)
        self._owners = np.r_[self._owners, owners]
        return True

    def _drop(self, marked: Array) -> None:
        self.solver.delete_rows((self.programme.height + np.flatnonzero(marked)).astype(np.int32))
        self._owners = self._owners[~marked]
