"""One week of different dams side by side, as a pure function of arrays."""

import math
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.rebinding import Rows
from hydro_gym.dams.catalogue import TRAIN, DamsLike, load_dams
from hydro_gym.dams.observation import CEILING, FLOORS, MEMORIES, NAMES
from hydro_gym.dams.step import run_dam_week
from hydro_gym.dams.tables import tables_of
from hydro_gym.episodes.batch import info_rows
from hydro_gym.functional.arrays import Batch, Reader, fields_of, read_draw
from hydro_gym.functional.backends import backend_named
from hydro_gym.functional.tracing import Number, on_numbers
from hydro_gym.functional.week_layout import WeekLayouts
from hydro_gym.simulator.kernel_layout import REWARD, plant_of

_AXES = {
    "volumes": ("the reservoir",),
    "action": ("the gate",),
    "recalled": ("last_inflow", *(f"mean_inflow_{weeks}" for weeks in MEMORIES)),
}


class DamState(NamedTuple):
    """What a dam's week starts from. Each field has the batch's axes first.

    | field      | shape  | meaning                                                              |
    |------------|--------|----------------------------------------------------------------------|
    | `dam`      | (…)    | its place in the simulator's `dams`                                  |
    | `week`     | (…)    | the coming week, from 1                                              |
    | `volumes`  | (…, 1) | hm³                                                                  |
    | `recalled` | (…, 3) | last week's inflow, and its running means over 4 and 26 weeks, m³/s  |
    """

    dam: Any
    week: Any
    volumes: Any
    recalled: Any


class DamSimulator:
    """`Simulator` for the dams' environment, where each member of a batch may be another of the `dams`.

    These are shipped names, paths of river files or `River`s. `Simulator(dams=...)` and `Simulator("HydroDams-v0")`
    return one too.
    """

    observation_names = NAMES

    def __init__(self, dams: DamsLike = TRAIN, backend: str = "numpy") -> None:
        self.dams, self._backend = load_dams(dams), backend_named(backend)
        self._reader = Reader(self._backend, _AXES, "on the dams")
        self._tables = tables = tables_of(self.dams)
        self._plant, self._layouts = plant_of(tables.counted[0]), WeekLayouts(tables.counted, self._backend)
        numbers, self._vectors, waste = info_rows(tables.counted[0])
        self._numbers = numbers | {"waste": waste}
        self._water_values = np.concatenate([river.water_values for river in tables.counted])
        self._usual = tables.usual_recall.reshape(len(self.dams) * WEEKS, -1)

        # Most columns of the observation have one term, so most of its table is 0 for every dam, and is left out.
        table = tables.observations.reshape(len(self._usual), -1, len(NAMES))
        terms, columns = np.nonzero(table.any(axis=0))
        self._factors, self._terms = table[:, terms, columns], [*zip(terms.tolist(), columns.tolist(), strict=True)]

    def __repr__(self) -> str:
        names = [dam.name for dam in self.dams]
        return f"DamSimulator(dams={names if len(names) <= 3 else f'<{len(names)}>'}, backend={self._backend.name!r})"

    def initial(
        self,
        batch: int | tuple[int, ...] = (),
        *,
        dam: Any = None,
        week: Any = 1,
        volumes: Any = None,
        dtype: Any = None,
        device: Any = None,
    ) -> DamState:
        """As `Simulator.initial`. `dam` is a name or a place in `dams`, or an array of either.

        Without it, the members of the batch take the dams in turn. Among several dams, `volumes` need it.
        """
        backend, tables = self._backend, self._tables
        if dam is None and volumes is not None and len(self.dams) > 1:
            raise InputError("Volumes in hm³ are those of particular dams. Say which, with dam=.")
        given = {"dam": 0 if dam is None else self._places(dam), "week": week}
        given |= {} if volumes is None else {"volumes": volumes}
        arrays, out = self._reader.read_start(given, given.values(), batch, dtype, device)
        if dam is None:
            in_turn = np.arange(math.prod(out.shape)).reshape(out.shape) % len(self.dams)
            arrays["dam"] = backend.integers(in_turn, out.kind)
        dam, week = (backend.spread(arrays[name], out.shape) for name in ("dam", "week"))

        def of_dam(table: Array) -> Any:
            return backend.look_up(table, dam, out.kind)[..., None]

        if volumes is not None:
            self._reader.check_volumes(arrays["volumes"], of_dam(tables.dead), of_dam(tables.full))
        volumes = of_dam(tables.start) if volumes is None else out.spread(arrays["volumes"])
        return DamState(dam, week, volumes, backend.look_up(self._usual, dam * WEEKS + week - 1, out.kind))

    def step(
        self, state: DamState, action: Any, inflow: Any, price: None = None
    ) -> tuple[DamState, Any, Any, dict[str, Any]]:
        """Run a week. Returns the next state, and the environment's observation, reward and `info`, less the name.

        `action` (…, 1) is clipped to [−1, 1], and `inflow` (…) is in m³/s. There is no `price`.
        """
        if price is not None:
            raise InputError("The dams have no price: leave price= out.")
        backend, plant, numbers_in = self._backend, self._plant, self._reader.numbers_in
        arrays, out = self._reader.read(fields_of(state, DamState) | {"action": action, "inflow": inflow})
        dam, week = arrays["dam"], (arrays["week"] - 1) % WEEKS
        before = list[Any]([0.0] * plant.state_rows) + numbers_in(arrays["recalled"])
        before[plant.volume] = numbers_in(arrays["volumes"])
        given = Rows([Number(arrays["inflow"])]), 0, *numbers_in(arrays["action"])
        worth = Number(backend.look_up(self._tables.worth, dam, out.kind))

        results: list[Any] = []  # the state's rows, and then the ledger's
        for holds, layout in self._layouts.branches(dam, week, out.kind):
            new = before + [0.0] * (self._numbers["waste"] + 1)
            on_numbers(run_dam_week, backend.name)(layout, Rows(new), Rows(new, len(before)), *given, worth)
            if results:
                new = [backend.xp.where(holds, *map(out.number, pair)) for pair in zip(new, results, strict=True)]
            results = new
        rows, ledger = results[: len(before)], results[len(before) :]

        dam, week = backend.spread(dam, out.shape), backend.spread((week + 1) % WEEKS + 1, out.shape)
        state = DamState(dam, week, out.vector(rows[plant.volume]), out.vector(rows[plant.state_rows :]))
        info = out.info(ledger, self._numbers, self._vectors) | {"dam_index": dam}
        return state, self._observed(state._asdict(), out), out.number(ledger[REWARD]), info

    def observe(self, state: DamState) -> Any:
        """The environment's observation (…, 21), in the state's own precision."""
        return self._observed(*self._reader.read(fields_of(state, DamState)))

    def water_worth(self, state: DamState) -> Any:
        """What the score pays for the water in `state` (…), in its dam's usual weeks.

        A run's score in points is 100 × (the sum of its rewards + the last state's worth − the first's) / weeks.
        """
        arrays, out = self._reader.read(fields_of(state, DamState))
        return arrays["volumes"][..., 0] * self._backend.look_up(self._water_values, arrays["dam"], out.kind)

    def draw(self, rng: np.random.Generator, episodes: int, years: int = 1, *, dam: Any = None) -> tuple[Array, None]:
        """Fresh inflows from week 1, as a NumPy array (weeks, episodes), and None for the prices.

        Each episode's come from the model of its own `dam`. Among several dams, pass `dam=state.dam`.
        """
        episodes, years = read_draw(rng, episodes, years)
        if dam is None and len(self.dams) > 1:
            raise InputError("Each dam has its own inflows. Say which dam each episode is on, as in dam=state.dam.")
        places = self._backend.known(0 if dam is None else self._places(dam))
        if places is None or places.shape not in ((), (episodes,)):
            raise InputError(f"dam must be one dam, or one for each of the {episodes} episodes, and not be traced.")
        inflows, places = np.empty((years * WEEKS, episodes)), np.broadcast_to(places, episodes).astype(int)
        for place in np.unique(places):
            model, own = self._tables.models[place], places == place
            inflows[:, own] = model.run(model.start(rng, int(own.sum())), rng, years)
        return inflows, None

    def _places(self, dam: Any) -> Any:
        """`dam` with any names as places in `dams`, checked unless it is traced."""
        known, names = self._backend.known(dam), self._tables.names.tolist()
        if known is not None and known.dtype.kind in "UO":
            places = {name: k for k, name in enumerate(names)}
            for name in set(known.ravel().tolist()) - set(places):
                raise unknown("dam", name, names)
            return np.vectorize(places.get, [int])(known)
        if known is not None and (known.dtype == bool or not np.isin(known, range(len(names))).all()):
            raise InputError(f"dam must be names, or places in dams from 0 to {len(names) - 1}; not {dam!r:.80}.")
        return dam

    def _observed(self, arrays: dict[str, Any], out: Batch) -> Any:
        backend, numbers_in = self._backend, self._reader.numbers_in
        factors = backend.look_up(self._factors, arrays["dam"] * WEEKS + (arrays["week"] - 1) % WEEKS, out.kind)
        terms, columns = [1, *numbers_in(arrays["volumes"]), *numbers_in(arrays["recalled"])], [0.0] * len(NAMES)
        for factor, (term, column) in zip(numbers_in(factors), self._terms, strict=True):
            columns[column] += factor * terms[term]
        return backend.minimum(backend.maximum(out.vector(columns), backend.floats(FLOORS, out.kind)), CEILING)
