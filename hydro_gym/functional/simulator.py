"""One week of a river as a pure function of arrays."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.rebinding import Rows
from hydro_gym.dams.catalogue import DamsLike
from hydro_gym.episodes.batch import info_rows
from hydro_gym.functional.arrays import Batch, Reader, fields_of, read_draw
from hydro_gym.functional.backends import backend_named
from hydro_gym.functional.dam_simulator import DamSimulator
from hydro_gym.functional.tracing import Number, on_numbers
from hydro_gym.functional.week_layout import FIGURES, WeekLayouts, own_figures
from hydro_gym.inflows.catalogue import default_model, model_for
from hydro_gym.inflows.prices import PriceModel
from hydro_gym.rivers.river_file import STANDARD, RiverLike, load_river
from hydro_gym.simulator.kernel_layout import REWARD, plant_of
from hydro_gym.simulator.observation import SEASONS, Observer
from hydro_gym.simulator.recall import usual_recall
from hydro_gym.simulator.step_kernels import run_week
from hydro_gym.tasks import TASKS


class State(NamedTuple):
    """What a week starts from. Each field has the batch's axes first.

    | field        | shape           | meaning                                                               |
    |--------------|-----------------|-----------------------------------------------------------------------|
    | `week`       | (…)             | the coming week, from 1                                               |
    | `volumes`    | (…, reservoirs) | hm³                                                                   |
    | `past_flows` | (…, flows)      | the outflows that the observation keeps, m³/s                         |
    | `recalled`   | (…, values)     | what it keeps of inflows and prices; the first is last week's inflow  |
    """

    week: Any
    volumes: Any
    past_flows: Any
    recalled: Any


class Simulator:
    """The environment's week as a pure, differentiable function, with the `backend` "jax", "torch" or "numpy".

    It never changes, and draws nothing by itself. Every array may have leading batch axes. Results have the widest
    precision among the backend's arrays that come in, and their device; lists and other arrays are converted.

    `river` is the `River`, `observation_names` labels the observation, and `figures` holds the plant's figures.
    Given `dams`, or the id of a task on the dams in place of a river, it makes a `DamSimulator` instead.
    """

    def __new__(cls, river: RiverLike = STANDARD, backend: str = "numpy", *, dams: DamsLike | None = None) -> Any:
        id = river.removeprefix("hydro_gym:") if isinstance(river, str) else ""
        plain = id.replace("Shaped-v", "-v")
        if (recipe := TASKS.get(plain)) and (id != plain or not recipe.dams):
            fix = f"Simulator({plain if recipe.dams else recipe.river!r}), or make_gymnax({id!r}) for all of the task"
            raise InputError(f"A Simulator has no twin, and a river's knows no task's inflows. Write {fix}.")
        if recipe:
            return DamSimulator(recipe.dams if dams is None else dams, backend)
        if dams is not None and id != STANDARD:
            raise InputError("Pass either a river or dams, not both.")
        return super().__new__(cls) if dams is None else DamSimulator(dams, backend)

    def __init__(self, river: RiverLike = STANDARD, backend: str = "numpy", *, dams: DamsLike | None = None) -> None:
        self.river, self._backend = load_river(river), backend_named(backend)
        river, observer = self.river, Observer(self.river)
        self.observation_names = observer.names
        self._layouts, self._changed = WeekLayouts([river], self._backend), dict[str, Any]()
        self._numbers, self._vectors, self._ledger_rows = info_rows(river)
        self._sources = observer.sources()

        plant, recalled = plant_of(river), usual_recall(river, default_model(river))[0]
        self._usual = np.array([plant.start(river.start_volumes, row[0])[plant.past] for row in recalled]), recalled
        axes = {
            "volumes": river.reservoir_names,
            "past_flows": observer.names[observer.past_flows],
            "recalled": ("last_inflow", *observer.names[observer.recalled]),
            "action": river.reservoir_names,
            "inflow": river.series_names or None,
            "capacity": tuple(river.index),
            "design_flow": tuple(river.index),
            "full": river.reservoir_names,
            "weight": tuple(rule.name for rule in river.constraints),
        }
        self._reader = Reader(self._backend, axes, f"on the river {river.name!r}")

    def __repr__(self) -> str:
        return f"Simulator(river={self.river.name!r}, backend={self._backend.name!r})"

    @property
    def figures(self) -> dict[str, Any]:
        """By name, as `with_figures` takes them. Those that are still the river's own are NumPy arrays."""
        return own_figures(self.river) | self._changed

    def with_figures(self, **figures: Any) -> "Simulator":
        """A simulator of the same river with other figures, which may have batch axes and be differentiated.

        | figure        | last axis   | unit | as it changes                                                           |
        |---------------|-------------|------|-------------------------------------------------------------------------|
        | `capacity`    | sites       | MW   | the design flow stays, so a larger station needs more of both           |
        | `design_flow` | sites       | m³/s | the capacity stays; this is a gate's flow too, unless beside turbines   |
        | `full`        | reservoirs  | hm³  | the head curve runs on straight; the start's and seasons' shares stay   |
        | `weight`      | constraints |      | the cost of a unit of penalty, in the river's unit                      |

        A figure that the river has as 0, such as a gate's capacity, must stay 0. Values cannot be checked while they
        are traced.
        """
        for name in figures:
            if name not in FIGURES:
                raise unknown("figure", name, FIGURES)
        other = copy.copy(self)
        other._changed = self._changed | figures  # noqa: SLF001
        arrays, own = self._read(other.figures)[0], own_figures(self.river)
        for name in figures:
            if (values := self._backend.known(arrays[name])) is None:
                continue
            if name == "weight":
                allowed, rule = values >= 0, "at least 0"
            elif name == "full":
                allowed, rule = values > self.river.dead_volumes, f"above the dead storage, {self.river.dead_volumes}"
            else:
                allowed = np.where(own[name] > 0, values > 0, values == 0)
                rule = "above 0" + ", but 0 at the sites where the river has 0" * (not own[name].all())
            if not (allowed & np.isfinite(values)).all():
                raise InputError(f"{name} must be finite and {rule}; not {values!s:.200}.")
        return other

    def initial(
        self,
        batch: int | tuple[int, ...] = (),
        *,
        week: Any = 1,
        volumes: Any = None,
        dtype: Any = None,
        device: Any = None,
    ) -> State:
        """The state in which the environment starts, or that with another `week` (1 to 52) or `volumes` (hm³).

        Its batch axes are `batch`, with any that the week, the volumes and the figures have. `dtype` is float32 or
        float64: by default that of the volumes and figures, or else the backend's usual one.
        """
        backend, river = self._backend, self.river
        given = {"week": week} | ({} if volumes is None else {"volumes": volumes}) | self._all_figures()
        arrays, out = self._reader.read_start(given, [week, volumes, *self._changed.values()], batch, dtype, device)
        kind = out.kind
        if volumes is not None:
            self._reader.check_volumes(arrays["volumes"], river.dead_volumes, arrays.get("full", river.full_volumes))
        elif self._changed:
            shares = backend.floats([reservoir.start for reservoir in river.reservoirs], kind)
            arrays["volumes"] = backend.maximum(shares * arrays["full"], backend.floats(river.dead_volumes, kind))
        else:
            arrays["volumes"] = backend.floats(river.start_volumes, kind)
        week = arrays["week"]
        rest = arrays["volumes"], *(backend.look_up(table, week - 1, kind) for table in self._usual)
        return State(backend.spread(week, out.shape), *map(out.spread, rest))

    def step(self, state: State, action: Any, inflow: Any, price: Any = None) -> tuple[State, Any, Any, dict[str, Any]]:
        """Run a week. Returns the next state, and the environment's observation, reward and `info`.

        `action` (…, reservoirs) is clipped to [−1, 1]. `inflow` is in m³/s: (…), or (…, series) on a river of several.
        `price` (…), per MWh, is for a river whose price is random. Shapes are checked, but values are not: a NaN comes
        out as NaN.
        """
        backend, plant, numbers_in = self._backend, plant_of(self.river), self._reader.numbers_in
        if (price is None) == bool(self.river.random_price):
            fix = "a random price: pass price=, per MWh" if price is None else "no random price: leave price= out"
            raise InputError(f"The river {self.river.name!r} has {fix}.")
        inputs = {"action": action, "inflow": inflow} | ({} if price is None else {"price": price})
        arrays, out = self._read(fields_of(state, State) | inputs | self._all_figures())
        week, figures = (arrays["week"] - 1) % WEEKS, {name: arrays[name] for name in self._all_figures()}
        layout = self._layouts.at(week, figures, out.kind)

        given = numbers_in(arrays["inflow"]) if self.river.series else [Number(arrays["inflow"])]
        given += [] if price is None else [Number(arrays["price"])]
        rows, ledger = self._state_rows(arrays), list[Any]([0.0] * self._ledger_rows)
        rows[plant.request] = numbers_in(arrays["action"])
        on_numbers(run_week, backend.name)(layout, Rows(rows), Rows(ledger), Rows(given), 0)
        for c, rule in enumerate(layout.rules):
            ledger[plant.breach.start + c] *= rule.counts[0]

        parts = rows[plant.volume], rows[plant.past], rows[plant.state_rows :]
        state = State(backend.spread((week + 1) % WEEKS + 1, out.shape), *map(out.vector, parts))
        info = out.info(ledger, self._numbers, self._vectors)
        return state, self._observed(state._asdict() | figures, out), out.number(ledger[REWARD]), info

    def observe(self, state: State) -> Any:
        """The environment's observation (…, values) without a forecast, in the state's own precision."""
        return self._observed(*self._read(fields_of(state, State) | self._all_figures()))

    def water_worth(self, state: State) -> Any:
        """What the score pays for the water in `state` (…), in the river's unit.

        A run's score is (the sum of its rewards + the last state's worth − the first's) / years.
        """
        backend, river = self._backend, self.river
        arrays, (_, kind, _) = self._read(fields_of(state, State) | self._all_figures())
        values = backend.floats(river.water_values, kind)
        if self._changed:
            passes = river.passes.T.take(river.dams, axis=1)
            flows = backend.xp.where(arrays["design_flow"] == 0, 1.0, arrays["design_flow"])
            values = arrays["capacity"] / flows @ backend.floats(np.multiply(passes, river.water_price / 3.6), kind)
        return (arrays["volumes"] * values).sum(-1)

    def draw(
        self, rng: np.random.Generator, episodes: int, years: int = 1, model: Any = None
    ) -> tuple[Array, Array | None]:
        """Fresh inflows and prices to train on, from week 1, as NumPy arrays (weeks, episodes).

        Inflows have a last axis for any series, and come from the river's own model unless `model` is another. The
        prices are None unless the river's are random.
        """
        episodes, years = read_draw(rng, episodes, years)
        model, price = model_for(self.river, model), self.river.random_price
        inflows = np.ascontiguousarray(np.moveaxis(model.run(model.start(rng, episodes), rng, years), -1, 1))
        if price is None:
            return inflows, None
        market = PriceModel(price)
        return inflows, market.run(market.start(rng, episodes), rng, years)

    def _all_figures(self) -> dict[str, Any]:
        """Empty, if the river's own tables will do."""
        return self.figures if self._changed else {}

    def _read(self, given: Mapping[str, Any]) -> tuple[dict[str, Any], Batch]:
        """The figures that are still the river's own have no say in the precision."""
        deciding = (value for name, value in given.items() if name not in FIGURES or name in self._changed)
        return self._reader.read(given, self._backend.kind_of(deciding))

    def _state_rows(self, arrays: Mapping[str, Any]) -> list[Any]:
        """As the step kernels lay them out."""
        plant, numbers_in = plant_of(self.river), self._reader.numbers_in
        rows = [0.0] * plant.state_rows + numbers_in(arrays["recalled"])
        rows[plant.volume], rows[plant.past] = map(numbers_in, (arrays["volumes"], arrays["past_flows"]))
        return rows

    def _observed(self, arrays: Mapping[str, Any], out: Batch) -> Any:
        backend, kind, (_, scales, tops) = self._backend, out.kind, self._sources.T

        def joined(*parts: Any) -> Any:
            return backend.xp.concatenate(list(map(out.spread, parts)), -1)

        volumes, recalled = arrays["volumes"], arrays["recalled"]
        if self._changed:
            volumes = volumes * (backend.floats(self.river.full_volumes, kind) / arrays["full"])
        values = joined(volumes, recalled[..., :1], arrays["past_flows"], recalled[..., 1:])
        season = backend.look_up(SEASONS, (arrays["week"] - 1) % WEEKS, kind)
        return joined(season, backend.minimum(values * backend.floats(scales, kind), backend.floats(tops, kind)))
