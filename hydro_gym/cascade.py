"""A batch of episodes on one river: all that the single and the vector environment share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hydro_gym import stepping
from hydro_gym.errors import InputError, unknown, whole_number
from hydro_gym.forecast.base import Forecast
from hydro_gym.forecast.catalogue import make_forecast
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.lanes import LANES, aligned
from hydro_gym.observation import FLOW_CEILING, SEASON_SIZE, Observer
from hydro_gym.outlook import Outlook
from hydro_gym.plant import COST, ENERGY, REVENUE, plant_of
from hydro_gym.river import River
from hydro_gym.stepping import NEW_YEAR, NOT_A_NUMBER, WEEK, WEEKS_LEFT
from hydro_gym.supply import Generated, InflowsLike, Lanes, open_supply
from hydro_gym.units import WEEKS, Array

DEFAULT_YEARS = 10
MAX_YEARS = 1_000_000
ALL = slice(None)


class Start(NamedTuple):
    """Where episodes begin: the checked form of `reset`'s options."""

    volumes: Array | None  # hm³; None draws them at random
    week: int = 0
    year: int = 0  # the place in a replayed record


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Everything about an environment that changes. It shares no memory with it, and can be restored many times."""

    river: River
    arrays: tuple[Array, ...]
    rng: Mapping[str, Any]


class Cascade:
    """Lanes that each run their own episode. Every result is in new arrays, which the caller may keep."""

    def __init__(
        self,
        river: River,
        inflows: InflowsLike,
        forecast: str | Forecast | None,
        horizon: int,
        spread: bool,
        years: int | None,
        lanes: int,
    ) -> None:
        self.river, self.plant, self.lanes = river, plant_of(river), lanes
        self.supply = open_supply(inflows, river, lanes)
        # Never a model fitted to replayed years, which would let later inflows into earlier observations.
        self.model = self.supply.model if isinstance(self.supply, Generated) else default_model(river)
        most = MAX_YEARS if isinstance(self.supply, Generated) else len(self.supply.years)
        default = DEFAULT_YEARS if isinstance(self.supply, Generated) else most
        self.years = default if years is None else whole_number("years", years, 1, most)
        self._usual_inflows = default_model(river).weekly_mean
        self._usual_start = Start(river.start_volumes)

        self.observer = Observer(river)
        self.outlooks: list[Outlook] = []
        self.shown: Outlook | None = None  # the outlook inside the observation; wrappers may follow more
        if forecast is not None:
            self.shown = self.follow(forecast, horizon, spread)
            self.observer = Observer(river, self.shown.names)
        elif horizon != 1 or spread:
            raise InputError('forecast_horizon and forecast_spread need a forecast. Pass forecast="psr" too.')

        # Rows a large power of two apart would crowd into the same few cache sets.
        self._width = lanes + 8 * (lanes % 256 == 0)
        plant = self.plant
        self.state = aligned(plant.state_rows + 1, self._width)
        self.year = aligned(WEEKS, self._width)  # each lane's inflows this year
        self.clock = np.zeros((2, lanes), np.int64)
        self.started = np.zeros(lanes, bool)

        rows = np.r_[plant.volume, plant.state_rows, plant.past]
        scales = 1 / self.observer.units[SEASON_SIZE : self.observer.base_size]
        self._sources = np.column_stack([rows, scales, np.where(rows < plant.volume.stop, 1, FLOW_CEILING)])
        self._out_shape = (lanes, len(self.observer.names))
        self._action_shape = (lanes, len(river.dams))

        self._inflow_row = end = plant.ledger_rows
        self._ledger_shape = (end + 2 + len(river.dams), self._width)
        self.number_rows = {"energy": ENERGY, "revenue": REVENUE, "cost": COST, "inflow": end, "river_flow": end + 1}
        self.number_rows |= {f"cost_{rule.name}": plant.cost.start + c for c, rule in enumerate(river.constraints)}
        self.vector_rows = {
            "volumes": slice(end + 2, None),
            "turbined": plant.turbined,
            "spilled": plant.spilled,
            "breaches": plant.breach,
        }

    def follow(self, forecast: str | Forecast, horizon: int, spread: bool) -> Outlook:
        """Keep a forecast up to date with every lane from now on."""
        outlook = Outlook(make_forecast(forecast, self.model), horizon, spread, self.observer.flow_unit, self.lanes)
        self.outlooks.append(outlook)
        return outlook

    def read_options(self, options: Mapping[str, Any] | None) -> Start:
        """Check `reset`'s options, before anything changes."""
        start = self._usual_start
        for key, value in (options or {}).items():
            if key == "volumes":
                start = start._replace(volumes=self._read_volumes(value))
            elif key == "week":
                start = start._replace(week=whole_number("The starting week", value, 1, WEEKS) - 1)
            elif key == "year":
                if isinstance(self.supply, Generated):
                    raise InputError("The option 'year' needs a record or an array as inflows; these are generated.")
                if isinstance(value, bool) or value not in self.supply.years:
                    raise unknown("starting year", value, map(str, self.supply.years))
                start = start._replace(year=self.supply.years.index(value))
            elif key != "minari_autoseed":  # Minari passes on an option of its own.
                raise unknown("reset option", key, ("volumes", "week", "year"))
        return start

    def _read_volumes(self, value: Any) -> Array | None:
        if isinstance(value, str) and value == "random":
            return None
        low, high = self.river.dead_volumes, self.river.full_volumes
        try:
            volumes = np.array(value, float)
        except (TypeError, ValueError):
            volumes = np.zeros(0)
        if volumes.shape not in (low.shape, self._action_shape) or not np.all((low <= volumes) & (volumes <= high)):
            ranges = ", ".join(
                f"{n} {a:g} to {b:g}" for n, a, b in zip(self.river.reservoir_names, low, high, strict=True)
            )
            raise InputError(f'volumes must be "random", or one for each reservoir in hm³ ({ranges}); not {value!r}.')
        return volumes

    def reset(self, rng: np.random.Generator, start: Start | None = None, lanes: Lanes = ALL) -> None:
        """Begin new episodes in `lanes`."""
        volumes, week, year = start or self._usual_start
        lanes = slice(self.lanes) if lanes is ALL else lanes
        count = len(self.started[lanes])
        self.supply.start(lanes, rng, year)
        self.year[:, lanes] = self.supply.next_year(lanes, rng)
        if volumes is None:
            volumes = rng.uniform(self.river.dead_volumes, self.river.full_volumes, (count, len(self.river.dams)))
        elif volumes.ndim == 2:
            volumes = volumes[lanes]
        last_inflow = self._usual_inflows[week - 1]
        self.state[:, lanes] = np.r_[self.plant.start(self.river.start_volumes, last_inflow), last_inflow][:, None]
        self.state[self.plant.volume, lanes] = np.atleast_2d(volumes).T
        length = self.years * WEEKS
        if not isinstance(self.supply, Generated):
            length = min(length, (len(self.supply.years) - year) * WEEKS - week)
        self.clock[WEEK, lanes], self.clock[WEEKS_LEFT, lanes], self.started[lanes] = week, length, True
        for outlook in self.outlooks:
            outlook.start(lanes, week)

    def runnable(self) -> bool:
        """Whether every lane has begun, and has inflows left. Generated ones go on past the episode's end."""
        return bool(self.started.all() and (isinstance(self.supply, Generated) or self.clock[WEEKS_LEFT].min() > 0))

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
        """Run a week under checked `actions`. Returns the observations, the ledger and `stepping`'s events."""
        out, ledger = np.empty(self._out_shape, np.float32), np.empty(self._ledger_shape)
        weeks = self.clock[WEEK].copy() if self.outlooks else None
        events = self._call_kernel(actions, ledger, out)
        if events & NOT_A_NUMBER:
            lane = np.flatnonzero(np.isnan(actions).any(axis=1))[0]
            which = f" of environment {lane}" * (self.lanes > 1)
            raise InputError(f"The action{which} contains NaN: {actions[lane]}. Check the policy; nothing has changed.")
        if weeks is not None:
            inflows = ledger[self._inflow_row]
            for outlook in self.outlooks:
                outlook.forecast.observe(outlook.states, weeks, inflows[: self.lanes])
            if self.shown:
                self.shown.write(self.clock[WEEK], out)
        if events & NEW_YEAR:
            due = self.clock[WEEK] == 0
            lanes = slice(self.lanes) if due.all() else np.flatnonzero(due)
            self.year[:, lanes] = self.supply.next_year(lanes, rng)
        return out, ledger, events

    def _call_kernel(self, actions: Array, ledger: Array, out: Array) -> int:
        step = stepping.step_many if self.lanes >= LANES else stepping.step_few
        return step(self.plant.data, self.state, self.clock, self.year, self._sources, actions, ledger, out)

    def _changing(self) -> list[Array]:
        forecasts = [outlook.states for outlook in self.outlooks]
        return [self.state, self.year, self.clock, self.started, self.supply.state, *forecasts]

    def snapshot(self, rng: np.random.Generator) -> Snapshot:
        return Snapshot(self.river, tuple(array.copy() for array in self._changing()), rng.bit_generator.state)

    def restore(self, snapshot: Snapshot, rng: np.random.Generator) -> None:
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"restore takes what snapshot() returned, not a {type(snapshot).__name__}.")
        arrays = self._changing()
        alike = [(a.shape, a.dtype) for a in arrays] == [(a.shape, a.dtype) for a in snapshot.arrays]
        if not alike or snapshot.river != self.river:
            raise InputError("The snapshot is of an environment with another river, size, forecast or kind of inflows.")
        rng.bit_generator.state = snapshot.rng
        for array, saved in zip(arrays, snapshot.arrays, strict=True):
            array[...] = saved


def read_actions(actions: Any, shape: tuple[int, ...]) -> Array:
    """`actions` as a new float64 array, if they have `shape`."""
    try:
        array = np.array(actions, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"An action must be numbers of the shape {shape}, not {actions!r:.80}.") from None
    if array.shape != shape:
        raise InputError(
            f"An action must have the shape {shape}, with one value for each reservoir, not {array.shape}."
        )
    return array
