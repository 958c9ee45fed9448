"""A joint model of one or several inflow series, which are wet and dry together and remember half a year.

Each flow is a normal score, by its own week's quantiles. A score is a regression on its own last value and on its own
two running means, and the shocks of all the series are drawn together.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import msgspec
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import MEMORIES, WEEKS, Array
from hydro_gym.compiler.kernels import inline, kernel
from hydro_gym.compiler.simd_packs import (
    LANES,
    aligned,
    column,
    floor,
    fma,
    gather,
    maximum,
    minimum,
    one_pack,
    packed,
    zero,
)
from hydro_gym.inflows.model import InflowModel, Noise, draw_normal
from hydro_gym.records.record import places_of
from hydro_gym.rivers.river import MAX_SERIES, River

KNOTS, REACH = 33, 3.2
SCORES = np.linspace(-REACH, REACH, KNOTS)
"""Where the quantiles stand. A flow is linear between them, and stays at the last beyond them."""

PARTS = 1 + len(MEMORIES)
"""Of a series' state: its last score, and the running means."""

_PER_SCORE = (KNOTS - 1) / (2 * REACH)
_NEAR = 2**15  # numbers of noise at once, which stay in the processor's cache

Table = tuple[tuple[float, ...], ...]


class Joint(InflowModel, frozen=True, kw_only=True, tag="joint"):
    """`joint_fit` makes one. Its state has `PARTS` rows for each series in turn."""

    series: tuple[str, ...]  # none for one total inflow, which counts as one series below
    weights: tuple[float, ...]  # of the series, in the total
    memory: Table  # (series, PARTS): the regression
    shocks: Table  # (series, factors): times standard normals, a week's shocks
    settled: Table  # (series × PARTS, factors): likewise, a state from the long run
    quantiles: tuple[Table, ...]  # (series, 52, KNOTS), m³/s

    def __post_init__(self) -> None:
        super().__post_init__()
        count = len(self.series) or 1
        if count > MAX_SERIES or len(set(self.series)) < len(self.series):
            raise InputError(f"`series` must be up to {MAX_SERIES} different names")
        shapes = {"weights": (count,), "memory": (count, PARTS), "quantiles": (count, WEEKS, KNOTS)}
        shapes["shocks"] = count, len(self.shocks[0]) if self.shocks else 0
        shapes["settled"] = PARTS * count, len(self.settled[0]) if self.settled else 0
        for name, shape in shapes.items():
            try:
                array = np.array(getattr(self, name), float)
            except ValueError:
                array = np.zeros(0)
            if array.shape != shape or not array.size or not (np.abs(array) < 1e12).all():
                raise InputError(f"`{name}` must be finite numbers of the shape {shape}")
        if min(self.weights) < 0 or (np.diff(self.quantiles, prepend=0) < 0).any():
            raise InputError("`weights` and `quantiles` must not be negative, and quantiles must not fall")
        if np.abs(np.linalg.eigvals(transitions(np.array(self.memory)))).max() >= 1:
            raise InputError("`memory` must fade")

    @classmethod
    def of(cls, source: str, series: tuple[str, ...], arrays: dict[str, Array]) -> Self:
        """From its tables, with the total's means and spreads worked out. Six digits keep its file short."""
        mean, spread = (each.T * arrays["weights"] for each in moments(arrays["quantiles"]))
        scores = arrays["settled"][::PARTS]
        totals = {"means": mean.sum(axis=1), "spreads": np.linalg.norm(spread @ scores, axis=1)}
        return cls(source=source, series=series, **{name: _short(each) for name, each in (arrays | totals).items()})

    @cached_property
    def _arrays(self) -> dict[str, Array]:
        return {name: np.array(getattr(self, name)) for name in ("weights", "memory", "shocks", "settled", "quantiles")}

    @cached_property
    def _flows(self) -> Array:
        """The quantiles at the model's scale, flat by week and then by series."""
        return (self.scale * self._arrays["quantiles"].swapaxes(0, 1)).ravel()

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        return moments(self._flows.reshape(WEEKS, -1, KNOTS))

    @property
    def series_names(self) -> tuple[str, ...]:
        return self.series

    @property
    def series_mean(self) -> Array:
        return self._moments[0]

    @property
    def series_spread(self) -> Array:
        return self._moments[1]

    def total(self, inflows: Array) -> Array:
        return inflows @ self._arrays["weights"] if self.series else inflows

    def for_river(self, river: River) -> Self:
        if not self.series:
            return super().for_river(river)
        places = np.array(places_of(river.series_names, self.series, "The inflow model"))
        if river.series_names == self.series and np.allclose(river.series_weights, self.weights, 1e-5, 1e-9):
            return self
        arrays = {name: array[places] for name, array in self._arrays.items()}
        arrays["settled"] = self._arrays["settled"][(PARTS * places[:, None] + np.arange(PARTS)).ravel()]
        model = self.of(self.source, river.series_names, arrays | {"weights": river.series_weights})
        return msgspec.structs.replace(model, scale=self.scale)

    def start(self, rng: Noise, lanes: int) -> Array:
        settled = self._arrays["settled"]  # Not by BLAS, whose sums depend on the lanes and the processor.
        return np.einsum("sf,fl->sl", settled, draw_normal(rng, (settled.shape[1], lanes)), order="C")

    def _noise(self, rng: Noise, weeks: int, lanes: int) -> Iterator[tuple[int, int, Array]]:
        """In stretches of weeks. Only a generator's stream is the same however it is cut."""
        factors = len(self.shocks[0])
        step = min(max(_NEAR // (factors * lanes), 1), 20 * WEEKS) if isinstance(rng, np.random.Generator) else WEEKS
        for first in range(0, weeks, step):
            count = min(step, weeks - first)
            yield first, count, draw_normal(rng, (count * factors, lanes))

    def _draw(self, state: Array, first_week: int, noise: Array, out: Array) -> None:
        tables = self._flows, self._arrays["memory"], self._arrays["shocks"]
        arguments = tables, first_week, state, noise, out.reshape(-1, out.shape[2]), out.shape[1]
        if state.shape[1] < LANES:
            _draw_few(*arguments)
        else:
            _draw_many(*arguments, aligned(len(self.shocks[0]), LANES))

    def run_into(self, state: Array, rng: Noise, out: Array) -> None:
        for first, count, noise in self._noise(rng, len(out), state.shape[1]):
            self._draw(state, first, noise, out[first : first + count])

    def run(self, state: Array, rng: Noise, years: int = 1) -> Array:
        self.run_into(state, rng, out := np.empty((years * WEEKS, len(self.weights), state.shape[1])))
        return out if self.series else out[:, 0]

    def run_week(self, state: Array, week: int, rng: Noise) -> Array:
        noise = rng.standard_normal((len(self.shocks[0]), state.shape[1]))
        self._draw(state, week, noise, out := np.empty((1, len(self.weights), state.shape[1])))
        return out[0]

    def run_totals(self, state: Array, rng: Noise, years: int = 1) -> Array:
        totals = np.empty((years * WEEKS, state.shape[1]))
        for first, count, noise in self._noise(rng, len(totals), state.shape[1]):
            self._draw(state, first, noise, out := np.empty((count, len(self.weights), state.shape[1])))
            totals[first : first + count] = self._arrays["weights"] @ out
        return totals

    def observe(self, state: Array, weeks: Array, inflows: Array) -> None:
        """`inflows` is (series, lanes), or (lanes,) for one total inflow."""
        quantiles = self._flows.reshape(WEEKS, -1, KNOTS)[weeks].swapaxes(0, 1)
        rises, past = np.diff(quantiles), inflows[..., None] - quantiles[..., :-1]
        # A flow that many scores share, such as none, counts as the middle one.
        shares = np.where(rises > 0, np.clip(past / np.where(rises > 0, rises, 1), 0, 1), (np.sign(past) + 1) / 2)
        state[::PARTS] = scores = shares.sum(axis=-1) / _PER_SCORE - REACH
        for k, weeks_kept in enumerate(MEMORIES, 1):
            state[k::PARTS] += (scores - state[k::PARTS]) / weeks_kept

    @cached_property
    def _ahead(self) -> tuple[Array, Array]:
        """For each of 52 weeks ahead: what a state adds to a score (series, PARTS), and the covariance of the rest."""
        step, shocks = transitions(self._arrays["memory"]), self._arrays["shocks"]
        power, effects, covariances = np.broadcast_to(np.eye(PARTS), step.shape), [], [0.0 * shocks @ shocks.T]
        for _ in range(WEEKS):
            echo = (power @ ENTRY)[:, :1] * shocks
            power = step @ power
            effects.append(power[:, 0])
            covariances.append(covariances[-1] + echo @ echo.T)
        return np.array(effects), np.array(covariances[1:])

    def expect(self, state: Array, weeks: Array, horizon: int) -> tuple[Array, Array]:
        """Of the total. Its spread joins the series' own by their scores' correlations, and so is a little wide."""
        effects, covariances = (each[:horizon] for each in self._ahead)
        widths = np.sqrt(np.einsum("hss->hs", covariances)) + 1e-12
        centres = np.einsum("hsp,spl->hls", effects, state.reshape(-1, PARTS, state.shape[1]), order="C")
        mean, spread = np.empty((2, *centres.shape))
        _expect(self._flows, _NODES, _NODE_WEIGHTS, weeks, centres, widths, mean, spread)
        weights, correlations = self._arrays["weights"], covariances / widths[:, None] / widths[..., None]
        spread *= weights
        return (mean @ weights).T, np.sqrt(np.maximum(((spread @ correlations) * spread).sum(axis=-1), 0)).T


ENTRY = np.array([1, *(1 / weeks for weeks in MEMORIES)])
"""How a new score enters a series' state."""

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()


def transitions(memory: Array) -> Array:
    """(series, PARTS, PARTS): from a week's state to the next one's mean."""
    return np.diag(1 - ENTRY) + ENTRY[:, None] * memory[:, None]


def moments(quantiles: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of the flows that `quantiles` (…, KNOTS) give to a standard normal score."""
    scores = np.linspace(-5, 5, 201)
    chances = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    between = np.array([np.interp(scores, SCORES, knot) for knot in np.eye(KNOTS)])
    mean = quantiles @ (between @ chances)
    square = ((quantiles @ (between * chances @ between.T)) * quantiles).sum(axis=-1)
    return mean, np.sqrt(np.maximum(square - mean**2, 0))


def _short(array: Array) -> Any:
    return tuple(map(_short, array)) if array.ndim > 1 else tuple(float(f"{value:.6g}") for value in array.tolist())


@inline
def _flow(flows: Array, row: int, score: Any) -> Any:
    place = minimum(maximum(fma(score, _PER_SCORE, (KNOTS - 1) / 2), 0.0), KNOTS - 1.0)
    low = minimum(floor(place), KNOTS - 2.0)
    below = gather(flows, row * KNOTS, low)
    return fma(place - low, gather(flows, row * KNOTS + 1, low) - below, below)


@inline
def _week(tables: Any, week: int, state: Any, noise: Any, out: Any) -> None:
    flows, memory, shocks = tables
    for s in range(len(memory)):
        own, score = state + PARTS * s, zero(state)
        for k in range(PARTS):
            score = fma(memory[s, k], own[k], score)
        for k in range(shocks.shape[1]):
            score = fma(shocks[s, k], noise[k], score)
        own[0] = score
        for k in range(len(MEMORIES)):
            own[1 + k] = fma(score - own[1 + k], 1 / MEMORIES[k], own[1 + k])
        out[s] = _flow(flows, week * len(memory) + s, score)


@inline
def _lanes(tables: Any, first_week: int, state: Array, noise: Array, out: Array, rows: int, first: int) -> None:
    factors = tables[2].shape[1]
    for lane in range(first, state.shape[1]):
        for t in range(len(noise) // factors):
            views = column(state, lane), column(noise, lane) + t * factors, column(out, lane) + t * rows
            _week(tables, (first_week + t) % WEEKS, *views)


@kernel
def _draw_few(tables: Any, first_week: int, state: Array, noise: Array, out: Array, rows: int) -> None:
    """Turn `noise` (weeks × factors, lanes) into the first of each week's `rows` in `out`."""
    _lanes(tables, first_week, state, noise, out, rows, 0)


@kernel
def _draw_many(tables: Any, first_week: int, state: Array, noise: Array, out: Array, rows: int, work: Array) -> None:
    """`_draw_few`, a pack at a time. Every series reads a week's noise, so that is first brought together in `work`."""
    factors, whole = tables[2].shape[1], state.shape[1] // LANES * LANES
    for first in range(0, whole, LANES):
        for t in range(len(noise) // factors):
            for k in range(factors):
                one_pack(work, 0)[k] = packed(noise, first)[t * factors + k]
            views = packed(state, first), one_pack(work, 0), packed(out, first) + t * rows
            _week(tables, (first_week + t) % WEEKS, *views)
    _lanes(tables, first_week, state, noise, out, rows, whole)


@kernel
def _expect(
    flows: Array, nodes: Array, chances: Array, weeks: Array, centres: Array, widths: Array, mean: Array, spread: Array
) -> None:
    """Fill `mean` and `spread` (horizon, lanes, series), for normal scores of those `centres` and `widths`."""
    horizon, lanes, count = centres.shape
    for h in range(horizon):
        for lane in range(lanes):
            for s in range(count):
                row, first, second = (weeks[lane] + h) % WEEKS * count + s, 0.0, 0.0
                for k in range(len(nodes)):
                    flow = _flow(flows, row, centres[h, lane, s] + widths[h, s] * nodes[k])
                    first += chances[k] * flow
                    second += chances[k] * flow * flow
                mean[h, lane, s], spread[h, lane, s] = first, math.sqrt(max(second - first * first, 0.0))
