"""Entries compared on one figure: each one's estimate, and the paired intervals that say which can be told apart."""

import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import numpy as np

from benchmarks.leaderboard.entry import Entry
from benchmarks.leaderboard.tracks import METHOD_SEEDS
from hydro_gym.base.units import Array
from hydro_gym.statistics import FEWEST_EPISODES, central, kept_seeds, mean_draws, seed_draws

Range = list[float] | None  # a 95% interval, or None where the episodes support none


class Contest:
    """No entry's estimate or interval, and no pair's, depends on who else is in it.

    The estimate is the mean of `figure` over the seeds with the middle scores. The mean of an entry that ran only the
    first episodes mostly tells how wet those were, so it is moved by as much as `yardstick`, fixed scores on them all.
    Such an entry has no interval and no ties. Nor has one that was stored without its figure for each episode.

    No interval passes the bound. Upward, the luck of training is taken on the logarithm of the distance to the bound,
    so that seeds that fail in very different degrees do not tie with the best.
    """

    def __init__(
        self,
        entries: Iterable[Entry],
        figure: Literal["scores", "before_penalties"],
        yardstick: Array,
        bound: float = np.inf,
    ) -> None:
        self.series, self.estimates, self.luck = dict[str, Array](), dict[str, float](), dict[str, Array | float]()
        self.slow, self.supported, self._bound = set[str](), set[str](), bound
        for entry in entries:
            name, table = entry.name, np.array([getattr(each.result, figure) for each in entry.policies])
            ours = self.series[name] = table[kept_seeds(entry.scores)].mean(axis=0)
            self.estimates[name] = float(ours.mean() + (yardstick.mean() - yardstick[: len(ours)].mean()))
            exact = figure == "scores" or all(each.result.costs is not None for each in entry.policies)
            if len(ours) < len(yardstick):
                self.slow.add(name)
            elif exact and len(ours) >= FEWEST_EPISODES:
                self.supported.add(name)
            # By its files, so that the same seeds have the same luck on every task that they run.
            rng = np.random.default_rng(zlib.crc32(f"{name} {sorted(p.sha256 for p in entry.policies)}".encode()))
            self.luck[name] = seed_draws(table, rng, self._room(name)) if len(table) >= METHOD_SEEDS else 0.0

    def _room(self, name: str) -> float:
        return max(self._bound - self.estimates[name], 0.0)

    def interval(self, name: str) -> Range:
        if name not in self.supported:
            return None
        ends = central(mean_draws(self.series[name], np.random.default_rng(0)) + self.luck[name])
        return np.minimum(ends, self.estimates[name] + self._room(name)).tolist()

    def gap_interval(self, name: str, other: str) -> Range:
        """Of `name` less `other`."""
        if not {name, other} <= self.supported:
            return None
        a, b = sorted((name, other))  # so that both see the same interval
        draws = mean_draws(self.series[a] - self.series[b], np.random.default_rng(0)) + self.luck[a] - self.luck[b]
        ends = central(draws if a == name else -draws)
        return np.minimum(ends, self.estimates[name] + self._room(name) - self.estimates[other]).tolist()

    def reference(self, names: Iterable[str]) -> str:
        """The best of those that ran the most episodes."""
        return max(sorted(names), key=lambda name: (name not in self.slow, self.estimates[name]))

    def rows(self, names: Iterable[str]) -> list[dict[str, Any]]:
        """`names` ranked among themselves, with their ties and their gaps from the reference."""
        rows = ranked({name: self.estimates[name] for name in names}, self.gap_interval)
        best = self.reference(row["name"] for row in rows) if rows else ""
        for row in rows:
            row["gap"] = self.estimates[row["name"]] - self.estimates[best]
            row["gap_interval"] = [0.0, 0.0] if row["name"] == best else self.gap_interval(row["name"], best)
        return rows


def ranked(estimates: Mapping[str, float], gap_interval: Callable[[str, str], Range]) -> list[dict[str, Any]]:
    """Best first. Only equal estimates share a rank, and two are tied if the interval of their gap holds 0."""
    order = sorted(estimates, key=lambda name: (-estimates[name], name))
    ranks = {name: 1 + sum(other > estimates[name] for other in estimates.values()) for name in order}
    tied: dict[str, list[str]] = {name: [] for name in order}
    for k, name in enumerate(order):
        for above in order[:k]:
            if (ends := gap_interval(above, name)) and ends[0] <= 0 <= ends[1]:
                tied[above].append(name)
                tied[name].append(above)
    lowest = {name: max(ranks[each] for each in (name, *tied[name])) for name in order}
    return [{"name": name, "rank": ranks[name], "lowest_rank": lowest[name], "tied_with": tied[name]} for name in order]
