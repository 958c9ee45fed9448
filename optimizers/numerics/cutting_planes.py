"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), on any stages and any Markov chain between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.policies.stage_lp import Stage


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

    def improve(self, state: Array, node: int, rng: np.random.Generator) -> tuple[Array, int]:
        """Go forward along one random path, and then back along it with a cut for every node. Returns its end."""
        path = []
        for t, stage in enumerate(self.stages):
            path.append(state)
            chances = self.chances[t][node]
            columns = stage.solve(state, chances, self._following(t)).columns
            branch = rng.choice(len(chances), p=chances)
            state, node = np.maximum(columns[stage.branches.outgoing[branch]], 0.0), int(stage.branches.nodes[branch])
        for t in reversed(range(len(path))):
            self.visited[t] = np.vstack([self.visited[t], path[t]])
            for each, chances in enumerate(self.chances[t]):
                value, slopes, _ = self.stages[t].solve(path[t], chances, self._following(t))
                self.cuts[t][each] = np.vstack([self.cuts[t][each], np.r_[value - slopes @ path[t], slopes]])
        return state, node

    def select(self, most: int) -> None:
        """Keep the cuts that are lowest at some visited state (level 1); past `most`, those of the latest visits."""
        for by_node, visited in zip(self.cuts, self.visited, strict=True):
            for node, cuts in enumerate(by_node):
                lowest = (cuts[:, 0] + visited[::-1] @ cuts[:, 1:].T).argmin(axis=1)
                by_node[node] = cuts[np.sort(list(dict.fromkeys(lowest.tolist()))[:most])]

    def _following(self, t: int) -> list[Array]:
        return self.cuts[(t + 1) % len(self.stages)]
