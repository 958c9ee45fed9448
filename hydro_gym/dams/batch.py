"""A batch of episodes, each on a dam of its own."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, NotHere, unknown
from hydro_gym.base.units import Array
from hydro_gym.compiler.simd_packs import LANES
from hydro_gym.dams import step
from hydro_gym.dams.inflow_years import DamReplay, GeneratedByDam
from hydro_gym.dams.observation import MEMORIES, DamObserver, recalled_after
from hydro_gym.dams.tables import tables_of
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.episodes.forecast_columns import ForecastColumns, Sight
from hydro_gym.episodes.inflow_years import Lanes, years_of
from hydro_gym.episodes.variation import read_start, read_volumes
from hydro_gym.inflows.replay import Replay
from hydro_gym.inflows.sources import InflowSource
from hydro_gym.rivers.checks import MAX_NUMBER
from hydro_gym.rivers.river import River
from hydro_gym.simulator.step_kernels import WEEK

NO_FORECAST = "The dams take no forecast: their observation has the usual inflows and the wetness. Leave it out."
_OWN = np.empty(0)  # as volumes: those of each dam's file


class Start(NamedTuple):
    """Where episodes begin, checked."""

    volumes: Array | None = _OWN  # hm³; None draws them at random
    week: int | None = 0  # None draws it at random
    year: int = 0  # the place in a replayed record
    dam: int | None = None  # None draws it at random
    before: Array | None = None  # the inflows of the weeks before, m³/s


class DamBatch(EpisodeBatch):
    """It has `dams`, and neither a `river` nor a `model`. A `source` stands in place of one dam's own inflows."""

    def __init__(
        self, dams: tuple[River, ...], source: InflowSource | None, years: int | None, lanes: int, **variation: Any
    ) -> None:
        self.dams, self.tables, self.observer = dams, tables_of(dams), DamObserver()  # type: ignore[assignment]
        start = Start(dam=0 if len(dams) == 1 else None)
        if isinstance(source, DamReplay) and source.dam in dams:
            start = Start(dam=dams.index(source.dam), before=source.before)
            start = start if source.volume is None else start._replace(volumes=np.array([source.volume]))
        self._calendar = source.calendar if isinstance(source, Replay) else None
        self._only = None if source is None else start.dam  # the dam whose inflows those are
        self._lay_out(self.tables.counted[0], start, 1 + len(MEMORIES), years, lanes, **variation)
        self.number_rows["waste"] = self._ledger_shape[0]
        self._name_rows(self._ledger_shape[0] + 1)
        self.dam = self.drawn["dam_index"] = np.zeros(lanes, np.int64)
        self._named: tuple[Array, Array] = np.empty(0), np.empty(0)
        own: list[Any] = [GeneratedByDam(self.tables.models, self.dam)]
        self.sources = own if source is None else years_of(dams[0], source, None, lanes)

    def __getattr__(self, name: str) -> Any:
        if name in ("river", "model"):
            raise NotHere(
                f"The dams' environment has no one {name}, and so cannot take a wrapper or a tool that needs it. Its "
                "`dams` are a River each. For one as an ordinary river, use "
                f'gym.make("hydro_gym:HydroCascade-v0", river={self.dams[0].name!r}).'
            )
        raise AttributeError(name)

    @property
    def rivers(self) -> tuple[River, ...]:
        return self.dams

    def tolerances(self, info: Mapping[str, Any]) -> Array:
        return self.tables.tolerances[info["dam_index"]]

    def follow(self, sight: Sight) -> ForecastColumns:
        raise InputError(NO_FORECAST)

    def _read_start(self, start: Any, options: Mapping[str, Any] | None) -> Any:
        if not isinstance(options, Mapping):
            return read_start(start, options, self.dams[0], self.lanes, None)
        others = {key: value for key, value in options.items() if key not in ("dam", "before", "volumes")}
        start = read_start(start, others, self.dams[0], self.lanes, self._calendar, also=("dam", "before"))
        if "dam" in options:
            names = [dam.name for k, dam in enumerate(self.dams) if self._only in (None, k)]
            if not isinstance(options["dam"], str) or options["dam"] not in names:
                raise unknown("dam", options["dam"], names)
            start = start._replace(dam=self.tables.names.tolist().index(options["dam"]))
        if "before" in options:
            start = start._replace(before=read_before(options["before"]))
        if "volumes" in options:
            if start.dam is None and not isinstance(options["volumes"], str):
                raise InputError('Volumes in hm³ need one dam: pass dams=[one] or the option "dam", or else "random".')
            start = start._replace(volumes=read_volumes(options["volumes"], self.dams[start.dam or 0], self.lanes))
        return start

    def _begin(self, start: Any, lanes: Lanes, rng: np.random.Generator) -> None:
        self.dam[lanes] = self._draw_dams(len(self.started[lanes]), rng) if start.dam is None else start.dam
        super()._begin(start, lanes, rng)

    def _draw_dams(self, count: int, rng: np.random.Generator) -> Array:
        """Many lanes are then grouped by dam, in a random order of dams, so that whole packs step at once."""
        dams = rng.integers(len(self.dams), size=count)
        return rng.permutation(len(self.dams))[np.sort(dams)] if count >= LANES * len(self.dams) else dams

    def _first_volumes(self, volumes: Array | None, lanes: Lanes, rng: np.random.Generator) -> Array:
        tables, dams = self.tables, self.dam[lanes]
        if volumes is None:
            return rng.uniform(tables.dead[dams], tables.full[dams])[:, None]
        return super()._first_volumes(volumes, lanes, rng) if volumes.size else tables.start[dams, None]

    def _first_state(self, start: Any, week: int, lanes: Lanes) -> Array:
        usual = self.tables.usual_recall
        if start.before is None:
            recalled = usual[self.dam[lanes], week]
        else:
            dams, places = np.unique(self.dam[lanes], return_inverse=True)
            recalled = np.array([recalled_after(usual[dam], week, start.before) for dam in dams])[places]
        return np.vstack([np.zeros((self.plant.state_rows, len(recalled))), recalled.T])

    def names(self) -> Array:
        """Each lane's dam. The array is shared until a dam changes, so it is read-only."""
        if not np.array_equal(self._named[0], self.dam):
            self._named = self.dam.copy(), self.tables.names[self.dam]
            self._named[1].flags.writeable = False
        return self._named[1]

    def least_shares(self, lanes: slice | int) -> Array:
        """The coming week's least outflow, as a share of the gate."""
        return self.tables.least_shares[self.dam[lanes], self.clock[WEEK, lanes], None]

    @cached_property
    def _call_kernel(self) -> Callable[[Array, Array, Array], int]:
        tables = self.tables.plants, self.tables.observations, self.tables.worth
        return partial(step.step, *tables, self.dam, self.state, self.clock, self.year)


def read_before(inflows: Any) -> Array:
    """The inflows of the weeks before an episode, oldest first."""
    try:
        before = np.array(inflows, float).ravel()
    except (TypeError, ValueError):
        before = np.zeros(0)
    if not (before.size and ((before >= 0) & (before <= MAX_NUMBER)).all()):
        raise InputError(f"before must be weekly inflows in m³/s, oldest first and none negative; not {inflows!r:.80}.")
    return before
