"""A batch of episodes on one river: all that the single and the vector environment share."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.machine_code import NO_CODE
from hydro_gym.compiler.simd_packs import LANES, aligned
from hydro_gym.episodes.forecast_columns import ForecastColumns, Sight
from hydro_gym.episodes.inflow_years import Lanes, years_of
from hydro_gym.episodes.own_streams import OwnStreams
from hydro_gym.episodes.variation import Start, read_start, read_water
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.sources import InflowSource
from hydro_gym.rivers.river import River
from hydro_gym.simulator import step_kernels
from hydro_gym.simulator.kernel_layout import COST, ENERGY, REVENUE, plant_of
from hydro_gym.simulator.observation import Observer
from hydro_gym.simulator.recall import usual_recall
from hydro_gym.simulator.step_kernels import NEW_YEAR, NOT_A_NUMBER, WEEK, WEEKS_LEFT

DEFAULT_YEARS = 10
MAX_YEARS = 1_000_000
ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Everything about an environment that changes. It shares no memory with it, and can be restored many times."""

    rivers: tuple[River, ...]
    arrays: tuple[Array, ...]
    rng: Mapping[str, Any]
    streams: OwnStreams | None = None


class EpisodeBatch:
    """Lanes that each run their own episode. Every result is in new arrays, which the caller may keep."""

    shown: ForecastColumns | None = None  # the forecast in the observation itself

    def __init__(
        self,
        river: River,
        source: InflowSource,
        sight: Sight,
        years: int | None,
        lanes: int,
        *,
        forecast_model: InflowModel | None = None,
        prices: Array | None = None,
        **variation: Any,
    ) -> None:
        self.river, self.sources = river, years_of(river, source, prices, lanes)
        # Never a model fitted to replayed years, which would let later inflows into earlier observations.
        self.model = forecast_model or (source if isinstance(source, InflowModel) else default_model(river))
        self._calendar = None if isinstance(source, InflowModel) else source.calendar
        self._usual_recall = usual_recall(river, default_model(river))[0]
        self._tolerances = np.array([rule.broken_past for rule in river.constraints])
        sight = sight.checked()
        self.observer = Observer(river, sight.names)
        self._columns = self.observer.sources()
        self._lay_out(river, Start(river.start_volumes), self._usual_recall.shape[1], years, lanes, **variation)
        if sight.forecast is not None:
            self.shown = self.follow(sight)

    def _lay_out(
        self,
        river: River,
        start: Any,
        recalled: int,
        years: int | None,
        lanes: int,
        *,
        water: Any = None,
        start_week: Any = None,
        start_volumes: Any = None,
        max_weeks: int | None = None,
    ) -> None:
        """Set the episodes' length and start, and make the arrays: the rows of `river`, and `recalled` more."""
        self.plant, self.lanes = plant_of(river), lanes
        most = MAX_YEARS if self._calendar is None else len(self._calendar)
        default = DEFAULT_YEARS if self._calendar is None and max_weeks is None else most
        self.weeks = WEEKS * (default if years is None else whole_number("years", years, 1, most))
        if max_weeks is not None:
            self.weeks = min(self.weeks, whole_number("max_episode_steps", max_weeks, 1, MAX_YEARS * WEEKS))
        self.years = -(-self.weeks // WEEKS)

        given = {key: value for key, value in (("week", start_week), ("volumes", start_volumes)) if value is not None}
        self._usual_start = self._read_start(start, given)
        self._water = None if water is None else read_water(water)
        blank = {"week": np.zeros(lanes, np.int64), "volumes": np.zeros((lanes, len(river.dams)))}
        self.drawn = {f"start_{key}": blank[key] for key in given}  # what `info` tells of each lane's episode
        if self._water:
            self.drawn["water"] = np.ones(lanes)
        self.streams: OwnStreams | None = None
        self.followed: list[ForecastColumns] = []

        # Rows a large power of two apart would crowd into the same few cache sets.
        width = lanes + 8 * (lanes % 256 == 0)
        self.state = aligned(self.plant.state_rows + recalled, width)
        self.year = aligned(WEEKS * self.plant.given_rows, width)  # what each lane is given this year
        self.clock = np.zeros((2, lanes), np.int64)
        self.started = np.zeros(lanes, bool)
        self._out_shape = (lanes, len(self.observer.names))
        self.number_rows, self.vector_rows, height = info_rows(river)
        self._name_rows(height)

    def _name_rows(self, height: int) -> None:
        self._ledger_shape = (height, self.state.shape[1])
        self.rows: tuple[tuple[str, Any], ...] = (*self.number_rows.items(), *self.vector_rows.items())
        self.mask_keys = [f"_{key}" for key, _ in self.rows]

    @property
    def rivers(self) -> tuple[River, ...]:
        """All that its episodes may run on. They have as many reservoirs, and constraints of the same names."""
        return (self.river,)

    def tolerances(self, info: Mapping[str, Any]) -> Array:
        """The breaches past which the week that gave `info` breaks its year."""
        return self._tolerances

    @property
    def sight(self) -> Sight:
        """The forecast that is followed, in the observation or by a wrapper."""
        return self.followed[0].sight if self.followed else Sight()

    def follow(self, sight: Sight) -> ForecastColumns:
        """Keep a forecast up to date with every lane from now on."""
        self.followed.append(ForecastColumns(sight.checked(), self.model, self.observer.flow_unit, self.lanes))
        vars(self).pop("_following", None)
        return self.followed[-1]

    def read_options(self, options: Mapping[str, Any] | None) -> Start:
        """Check `reset`'s options, before anything changes."""
        return self._read_start(self._usual_start, options)

    def _read_start(self, start: Start, options: Mapping[str, Any] | None) -> Start:
        return read_start(start, options, self.river, self.lanes, self._calendar)

    def seed_apart(self, seeds: Mapping[int, np.random.SeedSequence]) -> None:
        """Give these lanes streams of their own."""
        self.streams = self.streams or OwnStreams(self.lanes)
        self.streams.seed(seeds, self.clock)

    def reset(self, rng: np.random.Generator, start: Start | None = None, lanes: Lanes = ALL) -> None:
        """Begin new episodes in `lanes`."""
        if lanes is not ALL and not self.started[lanes].size:
            return
        begin = partial(self._begin, start or self._usual_start)
        if self.streams:
            self.streams.begin(begin, np.arange(self.lanes)[lanes], rng, self.clock, self._by_lane())
        else:
            begin(slice(self.lanes) if lanes is ALL else lanes, rng)

    def _begin(self, start: Start, lanes: Lanes, rng: np.random.Generator) -> None:
        count = len(self.started[lanes])
        for source in self.sources:
            source.start(lanes, rng, start.year)
        if self._water:
            low, high = self._water
            self.drawn["water"][lanes] = low if low == high else rng.uniform(low, high, count)
        self._fetch_year(lanes, rng)
        volumes = self._first_volumes(start.volumes, lanes, rng)
        if start.week is None:
            weeks, places = rng.integers(WEEKS, size=count), np.arange(self.lanes)[lanes]
            for each in np.unique(weeks):
                self._start_in(start, int(each), places[weeks == each])
        else:
            self._start_in(start, start.week, lanes)
        self.state[self.plant.volume, lanes] = np.atleast_2d(volumes).T
        if "start_week" in self.drawn:
            self.drawn["start_week"][lanes] = self.clock[WEEK, lanes] + 1
        if "start_volumes" in self.drawn:
            self.drawn["start_volumes"][lanes] = volumes

    def _first_volumes(self, volumes: Array | None, lanes: Lanes, rng: np.random.Generator) -> Array:
        if volumes is not None:
            return volumes[lanes] if volumes.ndim == 2 else volumes
        shape = len(self.started[lanes]), len(self.river.dams)
        return rng.uniform(self.river.dead_volumes, self.river.full_volumes, shape)

    def _first_state(self, start: Start, week: int, lanes: Lanes) -> Array:
        recalled = self._usual_recall[week]
        return np.append(self.plant.start(self.river.start_volumes, recalled[0]), recalled)[:, None]

    def _start_in(self, start: Start, week: int, lanes: Lanes) -> None:
        self.state[:, lanes] = self._first_state(start, week, lanes)
        length = self.weeks
        if self._calendar is not None:
            length = min(length, (len(self._calendar) - start.year) * WEEKS - week)
        self.clock[WEEK, lanes], self.clock[WEEKS_LEFT, lanes], self.started[lanes] = week, length, True
        for columns in self.followed:
            columns.start(lanes, week)

    def _fetch_year(self, lanes: Lanes, rng: np.random.Generator) -> None:
        year = self.year.reshape(WEEKS, self.plant.given_rows, -1)
        for source in self.sources:
            source.write_year(year, lanes, rng)
        if self._water:
            year[:, : self.plant.inflow_rows, lanes] *= self.drawn["water"][lanes]

    @property
    def replaying(self) -> bool:
        return self._calendar is not None

    def runnable(self) -> bool:
        """Whether every lane has begun, and has inflows left. Generated ones go on past the episode's end."""
        return bool(self.started.all() and (not self.replaying or self.clock[WEEKS_LEFT].min() > 0))

    def observe(self) -> Array:
        """Every lane's observation, as it stands."""
        out = np.empty(self._out_shape, np.float32)
        self._call_kernel(np.empty((0, 0)), np.empty((0, 0)), out)
        if self.shown:
            self.shown.write(self.clock[WEEK], out)
        return out

    def blank_ledger(self) -> Array:
        """The ledger of a week in which nothing has happened yet."""
        ledger = np.zeros(self._ledger_shape)
        ledger[self.vector_rows["volumes"]] = self.state[self.plant.volume]
        return ledger

    def step(self, actions: Array, rng: np.random.Generator) -> tuple[Array, Array, int]:
        """Run a week under checked `actions`. Returns the observations, the ledger and the kernel's events."""
        out = np.empty(self._out_shape, np.float32)
        ledger = aligned(*self._ledger_shape, np.empty) if self.lanes >= 256 else np.empty(self._ledger_shape)
        if self.followed:
            coming, passed, observers = self._following
            passed[...] = coming
        events = self._call_kernel(actions, ledger, out)
        if events & NOT_A_NUMBER:
            lane = np.flatnonzero(np.isnan(actions).any(axis=1))[0]
            which = f" of environment {lane}" * (self.lanes > 1)
            raise InputError(f"The action{which} contains NaN: {actions[lane]}. Check the policy; nothing has changed.")
        if self.followed:
            for observe in observers:
                observe()
            if self.shown:
                self.shown.write(coming, out)
        if self.streams:
            self.streams.tick(self._fetch_year, np.flatnonzero(self.clock[WEEK] == 0), rng, self._by_lane())
        elif events & NEW_YEAR:
            due = self.clock[WEEK] == 0
            self._fetch_year(slice(self.lanes) if due.all() else np.flatnonzero(due), rng)
        return out, ledger, events

    @cached_property
    def _call_kernel(self) -> Callable[[Array, Array, Array], int]:
        """It takes the actions, the ledger and the observations to fill, and returns the events."""
        arrays = self.state, self.clock, self.year, self._columns
        if self._code is None:
            return partial(step_kernels.step_general, self.plant.data, *arrays)
        return partial(step_kernels.step, self.plant.data, self._code, *arrays)

    @cached_property
    def _code(self) -> Array | None:
        return step_kernels.step_code(self.river, self._out_shape[1]) if self.lanes >= LANES else NO_CODE

    @cached_property
    def _following(self) -> tuple[Array, Array, list[Callable[[], None]]]:
        """Each lane's coming week, room for the one that has passed, and a call that shows that to each forecast.

        These are made once, because on a few lanes making a view takes nearly as long as the forecast itself.
        """
        passed, recalled = np.empty(self.lanes, np.int64), self.state[self.plant.state_rows :, : self.lanes]
        total, series = recalled[0], recalled[1 : 1 + self.plant.inflow_rows]
        observers = [
            each.forecast.observer(each.states, passed, series if each.forecast.by_series else total)
            for each in self.followed
        ]
        return self.clock[WEEK], passed, observers

    def __getstate__(self) -> dict[str, Any]:
        """Without what holds addresses in this process, or views of the arrays that a copy leaves behind."""
        cached = "_code", "_call_kernel", "_following"
        return {name: value for name, value in vars(self).items() if name not in cached}

    def _changing(self) -> list[Array]:
        forecasts = [columns.states for columns in self.followed]
        return [
            self.state,
            self.year,
            self.clock,
            self.started,
            *(source.state for source in self.sources),
            *forecasts,
            *self.drawn.values(),
        ]

    def _by_lane(self) -> list[Array]:
        """Views of all that changes, with the lanes on the last axis."""
        arrays, by_column = self._changing(), 4 + len(self.sources)
        return [*arrays[:by_column], *(array.T for array in arrays[by_column:])]

    def snapshot(self, rng: np.random.Generator) -> Snapshot:
        arrays = tuple(array.copy() for array in self._changing())
        return Snapshot(self.rivers, arrays, rng.bit_generator.state, self.streams and copy.deepcopy(self.streams))

    def restore(self, snapshot: Snapshot, rng: np.random.Generator) -> None:
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"restore takes what snapshot() returned, not a {type(snapshot).__name__}.")
        arrays = self._changing()
        alike = [(a.shape, a.dtype) for a in arrays] == [(a.shape, a.dtype) for a in snapshot.arrays]
        if not alike or snapshot.rivers != self.rivers:
            raise InputError("The snapshot is of an environment with another river, size, forecast or other arguments.")
        rng.bit_generator.state, self.streams = snapshot.rng, snapshot.streams and copy.deepcopy(snapshot.streams)
        for array, saved in zip(arrays, snapshot.arrays, strict=True):
            array[...] = saved


def info_rows(river: River) -> tuple[dict[str, int], dict[str, slice], int]:
    """The ledger's rows for the numbers and for the vectors of `info`, and how many it has in all."""
    plant = plant_of(river)
    end = plant.ledger_rows
    given = end + 2 + len(river.dams)
    numbers = {"energy": ENERGY, "revenue": REVENUE, "cost": COST, "inflow": end, "river_flow": end + 1}
    numbers |= {f"cost_{rule.name}": plant.cost.start + c for c, rule in enumerate(river.constraints)}
    vectors = {"volumes": slice(end + 2, given), "turbined": plant.turbined, "spilled": plant.spilled}
    vectors["breaches"] = plant.breach
    if river.takes.any():
        vectors |= {"withdrawn": plant.withdrawn, "evaporated": plant.evaporated}
    if river.series:
        vectors["inflows"] = slice(given, given + plant.inflow_rows)
    if river.random_price:
        numbers["price"] = given + plant.inflow_rows
    return numbers, vectors, given + plant.given_rows * bool(river.series or river.random_price)


def read_actions(actions: Any, shape: tuple[int, ...]) -> Array:
    """`actions` as a new float64 array, if they have `shape`."""
    try:
        array = np.array(actions, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"An action must be numbers of the shape {shape}, not {actions!r:.80}.") from None
    if array.shape != shape:
        raise InputError(
            f"An action must have the shape {shape}, with one value for each reservoir, not {array.shape}."
        )
    return array
