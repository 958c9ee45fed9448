"""What every generator of weekly inflows offers."""

import json
import re
from functools import cached_property
from typing import Any, Protocol, Self

import msgspec
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, write_file
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.records import Record
from hydro_gym.records.record import places_of
from hydro_gym.rivers.river import River

FORMAT = "inflow model"
VERSION = 2
MIN_YEARS = 10

BEYOND = 2.0
"""The factor by which a fitted model's flows may pass the record's extremes. A record says nothing of rarer ones."""


class Noise(Protocol):
    """A source of standard normal draws, such as `numpy.random.Generator`."""

    def standard_normal(self, size: tuple[int, int], /) -> Array: ...


class InflowModel(
    msgspec.Struct,
    frozen=True,
    kw_only=True,
    dict=True,
    tag_field="model",
    forbid_unknown_fields=True,
    repr_omit_defaults=True,
):
    """A random process of a river's weekly inflow, in m³/s: one total, or several `series`.

    Several series take one more axis, after the weeks. Means and forecasts are then of their weighted `total`.

    A model's *state* is an array (memory, lanes), with a lane for each independent trajectory. Weeks count from 0.
    A subclass gives `fit`, `start`, `_run`, `_observe` and `_expect`, all in the units of the record that it was
    fitted to; the public methods apply `scale`.
    """

    source: str  # the record that it was fitted to, and its credit
    means: tuple[float, ...]  # of the record's 52 weeks, m³/s
    spreads: tuple[float, ...]  # their standard deviations, m³/s
    scale: float = 1.0  # multiplies every flow

    def __post_init__(self) -> None:
        for name in "means", "spreads":
            values = np.array(getattr(self, name))
            if values.shape != (WEEKS,) or not (np.isfinite(values).all() and values.min() >= 0):
                raise InputError(f"`{name}` must be {WEEKS} finite flows, none negative")
        if not 0 < self.scale < np.inf or not any(self.means):
            raise InputError("`scale` and the mean flow must be positive and finite")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.source!r}, mean_flow={self.mean_flow:.4g})"

    @classmethod
    def fit(cls, record: Record) -> Self:
        raise NotImplementedError

    def start(self, rng: Noise, lanes: int) -> Array:
        """A state drawn from the long-run distribution at New Year."""
        raise NotImplementedError

    def _run(self, state: Array, noise: Array, week: int = 0) -> Array:
        raise NotImplementedError

    def _observe(self, state: Array, weeks: Array, inflows: Array) -> None:
        raise NotImplementedError

    def _expect(self, state: Array, weeks: Array, horizon: int) -> tuple[Array, Array]:
        raise NotImplementedError

    def run(self, state: Array, rng: Noise, years: int = 1) -> Array:
        """Draw whole years (years × 52, lanes), or (years × 52, series, lanes), that follow `state`, and move it on."""
        inflows = self._run(state, draw_normal(rng, (years * WEEKS, state.shape[1])))
        return inflows if self.scale == 1 else inflows * self.scale

    def run_week(self, state: Array, week: int, rng: Noise) -> Array:
        """`run`, for that one week: (series, lanes), where one total inflow is one series."""
        return self.scale * self._run(state, rng.standard_normal((1, state.shape[1])), week)

    def run_into(self, state: Array, rng: Noise, out: Array) -> None:
        """`run`, into the first rows and lanes of `out` (weeks, rows, width), which is contiguous."""
        out[:, 0, : state.shape[1]] = self.run(state, rng, len(out) // WEEKS)

    def run_totals(self, state: Array, rng: Noise, years: int = 1) -> Array:
        """The `total` of a `run`, as (years × 52, lanes)."""
        return self.run(state, rng, years)

    @property
    def series_names(self) -> tuple[str, ...]:
        """None for one total inflow."""
        return ()

    def total(self, inflows: Array) -> Array:
        """The one flow that stands for `inflows` (…, series). With a river's weights, it is their energy."""
        return inflows

    def for_river(self, river: River) -> Self:
        """With just that river's series, in its order, and weighted by what they yield there."""
        if river.series:
            places_of(river.series_names, (), "The inflow model")
        return self

    def observe(self, state: Array, weeks: Array, inflows: Array) -> None:
        """Move `state` on, given that each lane saw an inflow in its week."""
        self._observe(state, weeks, inflows / self.scale)

    def expect(self, state: Array, weeks: Array, horizon: int) -> tuple[Array, Array]:
        """The mean and the standard deviation (lanes, horizon) of the inflows from each lane's week on."""
        mean, spread = self._expect(state, weeks, horizon)
        return mean * self.scale, spread * self.scale

    def sample(self, years: int, rng: Noise) -> Array:
        """One trajectory (years, 52), or (years, 52, series)."""
        return self.sample_episodes(1, years, rng)[0]

    def sample_episodes(self, episodes: int, years: int, rng: Noise) -> Array:
        """Independent trajectories (episodes, years, 52), or (episodes, years, 52, series)."""
        inflows = np.ascontiguousarray(np.moveaxis(self.run(self.start(rng, episodes), rng, years), -1, 0))
        return inflows.reshape(episodes, years, WEEKS, *inflows.shape[2:])

    @cached_property
    def weekly_mean(self) -> Array:
        return self.scale * np.array(self.means)

    @cached_property
    def weekly_spread(self) -> Array:
        return self.scale * np.array(self.spreads)

    @property
    def series_mean(self) -> Array:
        """(52, series), where one total inflow is one series."""
        return self.weekly_mean[:, None]

    @property
    def series_spread(self) -> Array:
        return self.weekly_spread[:, None]

    @property
    def mean_flow(self) -> float:
        return float(self.weekly_mean.mean())

    def scaled(self, factor: float) -> Self:
        """The same model with `factor` times the water."""
        return msgspec.structs.replace(self, scale=self.scale * factor)

    @property
    def _version(self) -> int:
        """The earliest format that holds it. So a model's file, by which runs know it, is the same in every release."""
        return 1

    def to_dict(self) -> dict[str, Any]:
        return {"format": f"hydro-gym {FORMAT}", "version": self._version, **json.loads(msgspec.json.encode(self))}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the model as JSON, for `load_model` and `inflows=`."""
        text = json.dumps(content := self.to_dict(), indent=1, ensure_ascii=False)
        if "quantiles" in content:  # A line for each row of its large tables, and not for each number.
            text = re.sub(r"(?<=[\d,\[])\n +(?=[-\d])|(?<=\d)\n +(?=\])", "", text)
        write_file(path, text + "\n", overwrite=overwrite)


def draw_normal(rng: Noise, shape: tuple[int, int]) -> Array:
    """`rng.standard_normal(shape)`. Compiled, the same draws come three times as fast, but the call itself is slow."""
    if not isinstance(rng, np.random.Generator) or shape[0] * shape[1] < 3000:
        return rng.standard_normal(shape)
    from hydro_gym.compiler.ziggurat import fill_normal

    noise = np.empty(shape)
    with rng.bit_generator.lock:
        fill_normal(rng, noise.ravel())
    return noise


def describe_record(record: Record) -> dict[str, Any]:
    """The fields that every model takes from its record, which must be long enough to fit."""
    count = len(record.years)
    if count < MIN_YEARS:
        raise InputError(
            f"{record.name} is too short to fit: it gives {count} complete year{'s' * (count != 1)}, and a model needs "
            f"{MIN_YEARS}. Use a longer record, widen --years, or fill short gaps with --fill-gaps."
        )
    if not record.weeks.any():
        raise InputError(f"{record.name} has no flow at all, so there is nothing to fit. Check its flow column.")
    totals = record.weeks.sum(axis=2) if record.series else record.weeks
    return {
        "source": f"{record.name}, {count} complete years of {record.years[0]}–{record.years[-1]}",
        "means": tuple(totals.mean(axis=0).tolist()),
        "spreads": tuple(totals.std(axis=0, ddof=1).tolist()),
    }


def week_before(values: Array, years: tuple[int, ...]) -> Array:
    """For `values` (years, 52), the value one week earlier: NaN where a gap or the record's start hides it."""
    before = np.r_[np.nan, values.ravel()[:-1]].reshape(values.shape)
    before[1:, 0][np.diff(years) != 1] = np.nan
    return before
