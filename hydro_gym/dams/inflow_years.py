"""Where the inflows of dams side by side come from, and the years that are replayed on one of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.episodes.inflow_years import Lanes
from hydro_gym.inflows.model import InflowModel, draw_normal
from hydro_gym.inflows.replay import Replay
from hydro_gym.rivers.river import River


@dataclass(frozen=True, eq=False, kw_only=True)
class DamReplay(Replay):
    """Episodes that say which dam they run on, and how it starts."""

    dam: River
    volume: float | None = None  # hm³; by default, that of the dam's file
    before: Array | None = None  # the inflows of the weeks before, m³/s; by default, usual ones


class _Drawn:
    """Noise that has been drawn already, and is handed out row after row."""

    def __init__(self, rows: Array) -> None:
        self._rows = rows

    def standard_normal(self, size: tuple[int, int]) -> Array:
        taken, self._rows = self._rows[: size[0]], self._rows[size[0] :]
        return np.ascontiguousarray(taken).reshape(size)


class GeneratedByDam:
    """As `Generated`, by the model of each lane's dam. The noise that a lane gets does not depend on any lane's dam."""

    def __init__(self, models: tuple[InflowModel, ...], dams: Array) -> None:
        self.models, self._dams = models, dams
        self._rows = [len(model.start(np.random.default_rng(0), 1)) for model in models]
        self.state = np.zeros((max(self._rows), len(dams)))

    def start(self, lanes: Lanes, rng: np.random.Generator, first_year: int) -> None:
        for dam, places, noise in self._by_dam(lanes, rng):
            self.state[: self._rows[dam], places] = self.models[dam].start(_Drawn(noise), noise.shape[1])

    def write_year(self, out: Array, lanes: Lanes, rng: np.random.Generator) -> None:
        for dam, places, noise in self._by_dam(lanes, rng):
            state = np.array(self.state[: self._rows[dam], places], order="C")
            out[:, 0, places] = self.models[dam].run(state, _Drawn(noise))
            self.state[: self._rows[dam], places] = state

    def _by_dam(self, lanes: Lanes, rng: np.random.Generator) -> Iterator[tuple[int, Lanes, Array]]:
        """No model of one series takes more than a year's noise, to start or to run a year."""
        places = np.arange(len(self._dams))[lanes]
        dams, noise = self._dams[places], draw_normal(rng, (WEEKS, len(places)))
        order = np.argsort(dams, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(dams[order])) + 1) if len(order) else ():
            yield dams[some[0]], _as_slice(places[some]), noise[:, _as_slice(some)]


def _as_slice(places: Array) -> Lanes:
    """Rising places that follow one another are far quicker to reach as a slice."""
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] + 1 == len(places) else places
