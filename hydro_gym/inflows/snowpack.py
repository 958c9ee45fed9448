"""An inflow model with memory, in which a flood that comes early ends early.

The square root of each week's flow is a regression on last week's and, in the flood season, on the water that has
passed since the season opened, which the snowpack no longer holds. The regression's own residuals are resampled.

The season opens at the foot of the rise to the greatest weekly mean, and may cross New Year. A flow stays between half
the week's least recorded flow and twice its greatest. Each week, bounds included, is then scaled to the record's mean.
"""

import math
from functools import cached_property
from typing import Self

import msgspec
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import inline, kernel
from hydro_gym.inflows.model import BEYOND, InflowModel, Noise, describe_record, week_before
from hydro_gym.records import Record

SEASON_WEEKS = 20
MAX_RESIDUALS = 1000

_FEWEST_YEARS = 8  # that must show a predictor for it to be used
_PATHS = 200  # about this many futures are averaged in a forecast beyond the coming week


class Week(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """root = clip(intercept + persistence × last root + depletion × water passed + a residual), and flow = root²."""

    intercept: float
    persistence: float
    depletion: float  # per m³/s for a week; 0 outside the flood season
    floor: float  # the least root
    ceiling: float  # the greatest
    residuals: tuple[float, ...]

    def __post_init__(self) -> None:
        numbers = np.array([self.intercept, self.persistence, self.depletion, self.ceiling, *self.residuals])
        if not ((np.abs(numbers) < 1e30).all() and 0 <= self.floor <= self.ceiling):
            raise InputError("a week needs finite numbers, and a `floor` between 0 and its `ceiling`")


class Snowpack(InflowModel, frozen=True, kw_only=True, tag="snowpack"):
    """Its state is the root of last week's flow, and the sum of the flows since the flood season opened."""

    season_opens: int  # the week, from 0
    weeks: tuple[Week, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.weeks) != WEEKS or not 0 <= self.season_opens < WEEKS:
            raise InputError(f"`weeks` must have {WEEKS} entries, and `season_opens` be from 0 to {WEEKS - 1}")
        counts = {len(week.residuals) for week in self.weeks}
        if len(counts) > 1 or not 1 <= min(counts) <= MAX_RESIDUALS:
            raise InputError(f"every week needs the same number of `residuals`, from 1 to {MAX_RESIDUALS}")

    @classmethod
    def fit(cls, record: Record) -> Self:
        common = describe_record(record)
        means, roots = record.weeks.mean(axis=0), np.sqrt(record.weeks)
        opens = season_opening(means)
        last_roots = week_before(roots, record.years)
        rows = np.zeros((WEEKS, _RESIDUALS + min(len(roots), MAX_RESIDUALS)))
        passed, earlier = np.zeros(roots.shape), record.weeks
        for age in range(WEEKS):
            week = (opens + age) % WEEKS
            # One week into the season, the water passed says no more than last week's flow.
            predictors = [last_roots[:, week], passed[:, week]][: 2 if 2 <= age < SEASON_WEEKS else 1]
            rows[week] = _regress(roots[:, week], predictors, rows.shape[1] - _RESIDUALS)
            earlier = week_before(earlier, record.years)
            passed += earlier
        _match_means(rows, opens, means)
        weeks = (Week(row[0], row[1], row[2], row[3], row[4], tuple(row[_RESIDUALS:])) for row in rows.tolist())
        return cls(**common, season_opens=opens, weeks=tuple(weeks))

    @cached_property
    def _rows(self) -> Array:
        return np.array(
            [(w.intercept, w.persistence, w.depletion, w.floor, w.ceiling, *w.residuals) for w in self.weeks]
        )

    @cached_property
    def _futures(self) -> Array:
        """(paths, 52): the residual that each path takes in each week ahead. Every week uses all equally often."""
        count = len(self.weeks[0].residuals)
        picks = np.tile(np.arange(count), (WEEKS, -(-_PATHS // count)))
        picks[1:] = _fixed_stream().permuted(picks[1:], axis=1)
        return np.ascontiguousarray(picks.T)

    def start(self, rng: Noise, lanes: int) -> Array:
        """The state after a year that is thrown away."""
        state = _mean_state(np.array(self.means), self.season_opens, lanes)
        self.run(state, rng)
        return state

    def _run(self, state: Array, noise: Array, week: int = 0) -> Array:
        _draw(self._rows, self.season_opens, week, state, noise)
        return noise

    def _observe(self, state: Array, weeks: Array, inflows: Array) -> None:
        state[0] = np.sqrt(inflows)
        state[1] = np.where(weeks == self.season_opens, 0, state[1]) + inflows

    def _expect(self, state: Array, weeks: Array, horizon: int) -> tuple[Array, Array]:
        futures = self._futures[: len(self.weeks[0].residuals)] if horizon == 1 else self._futures
        mean, square = np.zeros((2, len(weeks), horizon))
        _look_ahead(self._rows, self.season_opens, futures, np.ascontiguousarray(state), weeks, mean, square)
        return mean, np.sqrt(np.maximum(square - mean**2, 0))


def season_opening(means: Array) -> int:
    """The week, from 0, in which the rise to the greatest of the 52 `means` begins.

    It is the last week within 2% of the foot of that rise, which is sought in the three months before the peak.
    """
    before_peak = (means.argmax() - np.arange(14)) % WEEKS
    rise = means[before_peak] - means[before_peak].min()
    return int(before_peak[np.argmax(rise <= 0.02 * rise[0])])


# Compiled code reads a week as one row: the fields of `Week` in order, so with the residuals from this column on.
_RESIDUALS = 5


@inline
def _next_root(rows: Array, week: int, root: float, passed: float, pick: int) -> float:
    expected = rows[week, 0] + rows[week, 1] * root + rows[week, 2] * passed
    return min(max(expected + rows[week, _RESIDUALS + pick], rows[week, 3]), rows[week, 4])


@kernel
def _draw(rows: Array, opens: int, first_week: int, state: Array, noise: Array) -> None:
    """Turn standard normal `noise` (weeks, lanes) into inflows, in place. A draw's quantile picks the residual."""
    count = rows.shape[1] - _RESIDUALS
    for t in range(noise.shape[0]):
        week = (first_week + t) % WEEKS
        for lane in range(noise.shape[1]):
            pick = min(int(count * (1 + math.erf(noise[t, lane] * math.sqrt(0.5))) / 2), count - 1)
            root = state[0, lane] = _next_root(rows, week, state[0, lane], state[1, lane], pick)
            noise[t, lane] = root * root
            state[1, lane] = root * root + (0.0 if week == opens else state[1, lane])


@kernel
def _look_ahead(
    rows: Array, opens: int, futures: Array, state: Array, weeks: Array, mean: Array, square: Array
) -> None:
    """Add the mean and the mean square over `futures` of each lane's coming flows to the arrays (lanes, horizon)."""
    weight = 1 / len(futures)
    for lane in range(len(weeks)):
        for path in range(len(futures)):
            root, passed = state[0, lane], state[1, lane]
            for ahead in range(mean.shape[1]):
                week = (weeks[lane] + ahead) % WEEKS
                root = _next_root(rows, week, root, passed, futures[path, ahead % WEEKS])
                flow = root * root
                passed = flow + (0.0 if week == opens else passed)
                mean[lane, ahead] += weight * flow
                square[lane, ahead] += weight * flow * flow


def _fixed_stream() -> np.random.Generator:
    """Shuffles the points of a numerical integral, always alike, so that a fit and a forecast are repeatable."""
    return np.random.default_rng(np.random.SeedSequence(list(b"hydro-gym snowpack")))


def _mean_state(means: Array, opens: int, lanes: int) -> Array:
    return np.repeat([[math.sqrt(means[-1])], [means[opens:].sum()]], lanes, axis=1)


def _regress(roots: Array, predictors: list[Array], count: int) -> Array:
    """One week's row, with `count` residuals, from the years in which no gap hides a predictor."""
    predictors = [np.zeros(len(x)) if np.isfinite(x).sum() < _FEWEST_YEARS else x for x in predictors]
    seen = np.isfinite(predictors).all(axis=0)
    x, y = np.column_stack(predictors)[seen], roots[seen]
    varied = np.ptp(x, axis=0) > 1e-9 * x.max(axis=0)
    slopes = np.zeros(x.shape[1])
    slopes[varied] = np.linalg.lstsq((x - x.mean(axis=0))[:, varied], y - y.mean(), rcond=None)[0]
    # A year left out may hold the week's only flow, so it stays among the residuals, at the mean predictors.
    rest = roots - x.mean(axis=0) @ slopes
    rest[seen] = y - x @ slopes
    residuals = np.quantile(rest - rest.mean(), (np.arange(count) + 0.5) / count, method="inverted_cdf")
    bounds = roots.min() / math.sqrt(BEYOND), roots.max() * math.sqrt(BEYOND)
    return np.r_[rest.mean(), slopes, np.zeros(2 - len(slopes)), bounds, residuals]


def _match_means(rows: Array, opens: int, means: Array, lanes: int = 40_000, years: int = 3) -> None:
    """Scale each week's row, in place, until its flows have the record's mean, which the bounds would shift."""
    from scipy.special import ndtri

    rng, scores = _fixed_stream(), ndtri((np.arange(lanes) + 0.5) / lanes)
    state = _mean_state(means, opens, lanes)
    for t in range(years * WEEKS):
        week, noise = t % WEEKS, rng.permutation(scores)[None]
        _draw(rows, opens, week, state.copy(), flows := noise.copy())
        if flows.any():
            rows[week] *= math.sqrt(means[week] / flows.mean())
        _draw(rows, opens, week, state, noise)
