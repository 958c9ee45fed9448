"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), on any stages and any Markov chain between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.policies.sddp.stage import Stage


@dataclass
class CuttingPlanes:
    """Maximises. The last stage leads back to the first, which a discount of 0 turns into an end."""

    stages: Sequence[Stage]
    chances: Sequence[Array]  # by stage, (nodes, branches)
    cuts: list[list[Array]]  # by stage and node, (cuts, 1 + state): none lies under the value of starting there
    visited: list[Array]  # by stage, the states (visits, state) at which cuts were made

    @classmethod
    def under(cls, ceiling: float, stages: Sequence[Stage], chances: Sequence[Array]) -> "CuttingPlanes":
        """From a value that no state has more than."""
        size = len(stages[0].branches.incoming)
        nodes = max(int(stage.branches.nodes.max()) + 1 for stage in stages)
        cuts = [[np.r_[ceiling, np.zeros(size)][None]] * nodes for _ in stages]
        return cls(stages, chances, cuts, [np.zeros((0, size))] * len(stages))

    def value(self, state: Array, node: int = 0) -> float:
        """No policy expects more than this, from the first stage."""
        return self.stages[0].solve(state, self.chances[0][node], self._following(0)).value

    def improve(
        self,
        states: Array,
        nodes: Array,
        rng: np.random.Generator,
        stray: Callable[[Array], Array] = np.array,
        steady: Callable[[Array, Array], Array] = lambda states, _: states,
        progress: Callable[[float], None] = lambda _: None,
    ) -> tuple[Array, Array]:
        """Go forward along a random path from each state, and back along all with cuts for every node.

        A cut is true wherever it is made. So `stray` may move the states as each stage begins, and `steady` may move
        them again on the way back, knowing those visited before. Returns the paths' last states and nodes.
        """
        paths, nodes = [], np.array(nodes)
        for t, stage in enumerate(self.stages):
            paths.append(states := stray(states))
            ends = np.empty(states.shape)
            for k in np.lexsort([states.sum(axis=1), nodes]):  # Like follows like, for the warm start.
                chances = self.chances[t][nodes[k]]
                columns = stage.solve(states[k], chances, self._following(t)).columns
                branch = rng.choice(len(chances), p=chances)
                ends[k], nodes[k] = columns[stage.branches.outgoing[branch]], stage.branches.nodes[branch]
            states = np.maximum(ends, 0.0)
            progress(0.0)
        for t in reversed(range(len(paths))):
            trials = steady(paths[t], self.visited[t])
            self.visited[t], tour = np.vstack([self.visited[t], trials]), _tour(trials)
            for node, chances in enumerate(self.chances[t]):
                found = [self.stages[t].solve(state, chances, self._following(t)) for state in tour]
                cuts = [np.r_[value - slopes @ at, slopes] for at, (value, slopes, _) in zip(tour, found, strict=True)]
                self.cuts[t][node], tour = np.vstack([self.cuts[t][node], *cuts]), tour[::-1]
            progress(1 - t / len(paths))
        return states, nodes

    def select(self, most: int) -> None:
        """Keep the cuts that are lowest at some visited state (level 1); past `most`, those of the latest visits."""
        for by_node, visited in zip(self.cuts, self.visited, strict=True):
            for node, cuts in enumerate(by_node):
                lowest = (cuts[:, 0] + visited[::-1] @ cuts[:, 1:].T).argmin(axis=1)
                by_node[node] = cuts[np.sort(list(dict.fromkeys(lowest.tolist()))[:most])]

    def _following(self, t: int) -> list[Array]:
        return self.cuts[(t + 1) % len(self.stages)]


def _tour(states: Array) -> Array:
    """The distinct states, each followed by the nearest of those left."""
    states = np.unique(states, axis=0)
    scaled = states / np.sqrt(states.std(axis=0) + 1e-9)
    left, order = np.ones(len(states), bool), [int(states.sum(axis=1).argmin())]
    for _ in states[1:]:
        left[order[-1]] = False
        order.append(int(np.where(left, np.abs(scaled - scaled[order[-1]]).sum(axis=1), np.inf).argmin()))
    return states[order]
