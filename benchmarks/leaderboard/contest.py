"""Entries compared on one figure: each one's estimate, and the paired intervals that say which can be told apart."""

import itertools
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np

from benchmarks.leaderboard.entry import Entry
from benchmarks.leaderboard.tracks import METHOD_SEEDS
from hydro_gym.base.units import Array
from hydro_gym.statistics import central, kept_seeds, mean_draws, seed_draws


class Contest:
    """No entry's estimate or interval, and no pair's, depends on who else is in it.

    The estimate is the mean of `figure` over the seeds with the middle scores. The mean of an entry that ran fewer than
    `episodes` mostly tells how wet those were, so it is moved by as much as `yardstick()`, a fixed policy's scores.

    No interval passes the bound. Upward, the luck of training is taken on the logarithm of the distance to the bound,
    so that seeds that fail in very different degrees do not tie with the best.
    """

    def __init__(
        self,
        entries: Iterable[Entry],
        figure: Literal["scores", "before_penalties"],
        episodes: int,
        yardstick: Callable[[], Array],
        bound: float = np.inf,
    ) -> None:
        tables, series = {}, {}
        for entry in sorted(entries, key=lambda entry: entry.name):
            tables[entry.name] = np.array([getattr(each.result, figure) for each in entry.policies])
            series[entry.name] = tables[entry.name][kept_seeds(entry.scores)].mean(axis=0)
        self.slow = {name for name in series if len(series[name]) < episodes}
        self.estimates = {name: float(ours.mean()) for name, ours in series.items()}
        draws = dict(zip(series, _draws(series.values()), strict=True))
        leads = {}
        if self.slow:
            fixed = yardstick()
            leads = dict(zip(series, _draws(ours - fixed[: len(ours)] for ours in series.values()), strict=True))
            (level,) = _draws([fixed])
            for name in self.slow:
                self.estimates[name] += float(fixed.mean() - fixed[: len(series[name])].mean())
                draws[name] = level + leads[name]

        self._tops = {name: max(bound, estimate) for name, estimate in self.estimates.items()}
        luck = {name: self._luck(name, tables[name]) for name in series}
        self.intervals = {name: np.minimum(central(draws[name] + luck[name]), self._tops[name]) for name in series}
        self._gaps = {(name, name): np.zeros(2) for name in series}
        pairs = list(itertools.combinations(series, 2))
        alike = [(a, b) for a, b in pairs if (a in self.slow) == (b in self.slow)]
        paired = zip(alike, _draws(series[a] - series[b] for a, b in alike), strict=True)
        mixed = (((a, b), leads[a] - leads[b]) for a, b in pairs if (a in self.slow) != (b in self.slow))
        for (a, b), gaps in itertools.chain(paired, mixed):
            self._gaps[a, b] = np.array(central(gaps + luck[a] - luck[b]))
            self._gaps[b, a] = -self._gaps[a, b][::-1]

    def _luck(self, name: str, table: Array) -> Array | float:
        if len(table) < METHOD_SEEDS:
            return 0.0
        room = self._tops[name] - self.estimates[name]
        return seed_draws(table, np.random.default_rng(zlib.crc32(name.encode())), room)

    def reference(self, names: Iterable[str]) -> str:
        """The best of those that ran the most episodes."""
        return max(sorted(names), key=lambda name: (name not in self.slow, self.estimates[name]))

    def rows(self, names: Iterable[str]) -> list[dict[str, Any]]:
        """`names` ranked among themselves, with their ties and their gaps from the reference."""
        entered = ranks({name: self.estimates[name] for name in names})
        rows, best = [], self.reference(entered) if entered else ""
        for name, rank in entered.items():
            tied = [other for other in entered if other != name and self._gaps[name, other].prod() <= 0]
            rows.append(
                {
                    "name": name,
                    "rank": rank,
                    "lowest_rank": max(entered[each] for each in (name, *tied)),
                    "tied_with": tied,
                    "gap": self.estimates[name] - self.estimates[best],
                    "gap_interval": np.minimum(
                        self._gaps[name, best], self._tops[name] - self.estimates[best]
                    ).tolist(),
                }
            )
        return rows


def ranks(estimates: Mapping[str, float]) -> dict[str, int]:
    """Best first. Only equal estimates share a rank."""
    order = sorted(estimates, key=lambda name: (-estimates[name], name))
    return {name: 1 + sum(other > estimates[name] for other in estimates.values()) for name in order}


def _draws(rows: Iterable[Array]) -> Iterator[Array]:
    return (mean_draws(row, np.random.default_rng(len(row))) for row in rows)
