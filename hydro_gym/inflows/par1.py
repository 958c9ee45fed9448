"""PAR(1): the paper's periodic autoregression of weekly inflows.

Each week's flow x is made normal by ln(x + shift) or, for a gamma distribution, by Wilson and Hilferty's cube root of
x + shift, and standardised to z. Then z[w] = phi[w] z[w − 1] + sqrt(1 − phi[w]²) ε.

The transform and the shift are those that give the straightest probability plot. Two details are not the paper's. Each
week has a floor of half its least recorded flow, and a ceiling of twice its greatest. And the centre and the width are
solved by moments, so that generated flows, bounds included, have the week's recorded mean and standard deviation.

One storm can set a week's spread. Without a ceiling, the logarithm's tail supplies that spread by rare floods of many
times the storm's size; with one, by more frequent floods of about its size.
"""

import math
from functools import cached_property
from typing import Literal, Self

import msgspec
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import kernel
from hydro_gym.inflows.model import BEYOND, InflowModel, Noise, describe_record, week_before
from hydro_gym.records import Record

Transform = Literal["log", "gamma"]

# A flow far outside the fitted range counts as this many standard deviations out.
_FARTHEST = 5.0


class Week(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    transform: Transform
    shift: float  # m³/s
    centre: float  # the mean of the transformed flow
    width: float  # its standard deviation
    floor: float  # the least flow drawn, m³/s, without which a positive shift would allow negative ones
    phi: float  # the correlation with the week before
    ceiling: float = math.inf  # the greatest flow drawn, m³/s

    def __post_init__(self) -> None:
        top = self.centre + 10 * self.width
        finite = math.isfinite(self.shift + self.floor + top) and top < (200 if self.transform == "log" else 1e30)
        if not (finite and self.width >= 0 and self.floor >= 0 and abs(self.phi) < 1):
            raise InputError("a week needs finite numbers, `width` and `floor` not negative, and `phi` within ±1")
        if not self.ceiling >= self.floor:
            raise InputError("a week's `ceiling` must not be under its `floor`")


class PAR1(InflowModel, frozen=True, kw_only=True, tag="par1"):
    """The standard inflow model. Its state is last week's z."""

    weeks: tuple[Week, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.weeks) != WEEKS:
            raise InputError(f"`weeks` must have {WEEKS} entries")

    @classmethod
    def fit(cls, record: Record, *, ceilings: bool = True) -> Self:
        """Choose each week's transform by how normal it makes the flows, and keep the week's mean and spread.

        The standard task's model has no `ceilings`, as the paper's has none.
        """
        common = describe_record(record)
        shapes = [_most_normal(flows) for flows in record.weeks.T]
        normal = np.column_stack(
            [_forward(kind == "log", x + shift) for (kind, shift), x in zip(shapes, record.weeks.T, strict=True)]
        )
        before = week_before(normal, record.years)
        weeks = []
        for w, (kind, shift) in enumerate(shapes):
            flows = record.weeks[:, w]
            floor, ceiling = float(flows.min()) / BEYOND, float(flows.max()) * BEYOND if ceilings else math.inf
            centre, width = _match_moments(flows, normal[:, w], kind == "log", shift, (floor, ceiling))
            weeks.append(Week(kind, shift, centre, width, floor, _correlation(before[:, w], normal[:, w]), ceiling))
        return cls(**common, weeks=tuple(weeks))

    @property
    def _version(self) -> int:
        return 2 if any(week.ceiling < math.inf for week in self.weeks) else 1

    @cached_property
    def _table(self) -> Array:
        """A row for each week: its fields in order, with 1 for the logarithm."""
        return np.array([(week.transform == "log", *msgspec.structs.astuple(week)[1:]) for week in self.weeks], float)

    def start(self, rng: Noise, lanes: int) -> Array:
        return rng.standard_normal((1, lanes))

    def _run(self, state: Array, noise: Array, week: int = 0) -> Array:
        _draw(self._table[week:], state, noise)
        return noise

    def _observe(self, state: Array, weeks: Array, inflows: Array) -> None:
        log, shift, centre, width, *_ = self._table[weeks].T
        z = (_forward(log, inflows + shift) - centre) / np.where(width > 0, width, np.inf)
        state[0] = np.clip(z, -_FARTHEST, _FARTHEST)

    def _expect(self, state: Array, weeks: Array, horizon: int) -> tuple[Array, Array]:
        ahead = (weeks[:, None] + np.arange(horizon)) % WEEKS
        log, shift, centre, width, floor, phi, ceiling = np.moveaxis(self._table[ahead], -1, 0)[..., None]
        memory = np.cumprod(phi, axis=1)
        z = memory * state[0, :, None, None] + np.sqrt(1 - memory**2) * _NODES
        return _moments(np.clip(_backward(log, centre + width * z) - shift, floor, ceiling), _WEIGHTS)


def _normal_grid(points: int) -> tuple[Array, Array]:
    """Nodes and weights for a mean over a standard normal. An even grid copes with the kinks at the bounds."""
    nodes = np.linspace(-6, 6, points)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


_NODES, _WEIGHTS = _normal_grid(41)


@kernel
def _draw(table: Array, state: Array, noise: Array) -> None:
    """Turn standard normal `noise` (weeks, lanes) into inflows, in place."""
    for t in range(noise.shape[0]):
        week = table[t % WEEKS]
        log, shift, centre, width, floor, phi = week[0], week[1], week[2], week[3], week[4], week[5]
        ceiling, fresh = week[6], math.sqrt(1 - phi * phi)
        for lane in range(noise.shape[1]):
            z = phi * state[0, lane] + fresh * noise[t, lane]
            state[0, lane] = z
            y = centre + width * z
            noise[t, lane] = min(max((math.exp(y) if log else y * y * y) - shift, floor), ceiling)


def _forward(log: Array | bool, shifted: Array) -> Array:
    return np.where(log, np.log(np.maximum(shifted, 1e-300)), np.cbrt(shifted))


def _backward(log: Array | bool, normal: Array) -> Array:
    return np.where(log, np.exp(np.minimum(normal, 200)), normal * normal * normal)


def _moments(flows: Array, weights: Array) -> tuple[Array, Array]:
    mean = (flows * weights).sum(axis=-1)
    return mean, np.sqrt(((flows - np.expand_dims(mean, -1)) ** 2 * weights).sum(axis=-1))


def _correlation(before: Array, now: Array) -> float:
    before, now = before[~np.isnan(before)], now[~np.isnan(before)]
    if len(now) < 3 or not np.ptp(before) or not np.ptp(now):
        return 0.0
    return float(np.clip(np.corrcoef(before, now)[0, 1], -0.999, 0.999))


def _most_normal(flows: Array) -> tuple[Transform, float]:
    """The transform and shift that give the straightest normal probability plot (Filliben's test)."""
    from scipy.special import ndtri

    if not np.ptp(flows):
        return "gamma", 0.0
    ordered = np.sort(flows)
    scores = ndtri((np.arange(len(flows)) + 0.625) / (len(flows) + 0.25))
    shifts = np.r_[-ordered[0] * np.array([0.9, 0.75, 0.5, 0.25, 0]), flows.mean() * np.array([0.1, 0.3, 1, 3])]
    # The cube root has the lighter tail, which suits a week that is often dry.
    kinds: list[Transform] = ["log", "gamma"] if ordered[0] > 0 else ["gamma"]
    candidates = [(kind, float(shift) + 0.0) for kind in kinds for shift in shifts]
    return max(candidates, key=lambda c: np.corrcoef(scores, _forward(c[0] == "log", ordered + c[1]))[0, 1])


def _match_moments(
    flows: Array, normal: Array, log: bool, shift: float, bounds: tuple[float, float]
) -> tuple[float, float]:
    """The centre and width at which generated flows have the mean and the spread of `flows`.

    The transformed sample's own mean and spread would miss both, since the way back is curved and has bounds.
    """
    from scipy.optimize import brentq

    if not np.ptp(flows):
        return float(normal[0]), 0.0
    nodes, weights = _normal_grid(601)
    middle, guess = normal.mean(), normal.std(ddof=1)

    def moments(centre: float, width: float) -> tuple[Array, Array]:
        return _moments(np.clip(_backward(log, centre + width * nodes) - shift, *bounds), weights)

    def centre_for(width: float) -> float:
        reach = 8 * width + np.ptp(normal)
        return float(brentq(lambda centre: moments(centre, width)[0] - flows.mean(), middle - reach, middle + reach))

    def excess_spread(width: float) -> float:
        return float(moments(centre_for(width), width)[1] - flows.std(ddof=1))

    narrow, wide = guess / 10, guess * 10
    width = float(brentq(excess_spread, narrow, wide) if excess_spread(narrow) < 0 < excess_spread(wide) else guess)
    return centre_for(width), width
