"""The paper's forecast: a mixed-observable predictive state representation (PSR), one linear model a week."""

import dataclasses
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, pack_archive, read_archive, write_file
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.compiler.kernels import inline, kernel
from hydro_gym.compiler.simd_packs import (
    LANES,
    aligned,
    fma,
    lane,
    lane_sum,
    lanes_below,
    maximum,
    one_pack,
    zero,
)
from hydro_gym.forecast.base import Forecast

VERSION = 1
BINS = 20
MAX_RANK = LANES - BINS - 1

# Spectral estimates are not true probabilities. The state restarts from the last observation when that observation
# had less than this probability, or when more than this much of the next prediction is negative.
_IMPOSSIBLE = 1e-3
_MOST_NEGATIVE = 0.1

# One pack holds all that a state b leads to: the bins' probabilities, then b_inf · b, then b itself.
_TOTAL, _STATE = BINS, BINS + 1


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class PSR(Forecast):
    """A learnt PSR. `spectral.learn_psr` makes one. A row of its states is the expected inflow, then b."""

    edges: Array  # (52, bins − 1): the inflows between bins, m³/s
    means: Array  # (52, bins): the mean inflow within a bin, m³/s
    spreads: Array  # (52, bins): its standard deviation, m³/s
    operators: Array  # (52, bins, rank, rank): the paper's B[w, o]
    starts: Array  # (52, rank): b0[w]
    norms: Array  # (52, rank): b_inf[w]

    def __post_init__(self) -> None:
        rank = self.starts.shape[-1] if self.starts.ndim else 0
        shapes = [(BINS - 1,), (BINS,), (BINS,), (BINS, rank, rank), (rank,), (rank,)]
        for (name, array), shape in zip(self.arrays().items(), shapes, strict=True):
            if array.shape != (WEEKS, *shape) or not 1 <= rank <= MAX_RANK:
                raise InputError(f"The PSR is damaged: its array {name!r} has the shape {array.shape}.")
            object.__setattr__(self, name, np.ascontiguousarray(array, float))

    def __repr__(self) -> str:
        return f"PSR(rank={self.starts.shape[1]})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self.arrays().values())

    def arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> Self:
        return cls(*(arrays.get(field.name, np.zeros(0)) for field in dataclasses.fields(cls)))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return cls.from_arrays(read_archive(path, "forecast", VERSION)[1])

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        write_file(path, pack_archive("forecast", VERSION, {}, self.arrays()), overwrite=overwrite)

    def scaled(self, factor: float) -> Self:
        """The PSR of a river with `factor` times the water."""
        flows = {name: factor * getattr(self, name) for name in ("edges", "means", "spreads")}
        return self if factor == 1 else dataclasses.replace(self, **flows)

    @cached_property
    def _readout(self) -> Array:
        """(52, bins, rank): a state's probability of each bin, b_inf[w + 1] · B[w, o] b."""
        return np.einsum("wi,woij->woj", np.roll(self.norms, -1, axis=0), self.operators)

    @cached_property
    def _packs(self) -> tuple[Array, Array, tuple[int, ...]]:
        """The kernel's tables: for each week and bin the pack that each part of b leads to, and its edges and means."""
        rank = self.starts.shape[1]
        identity = np.broadcast_to(np.eye(rank), (WEEKS, rank, rank))
        spell_out = np.roll(np.concatenate([self._readout, self.norms[:, None], identity], axis=1), -1, axis=0)
        steps = aligned(WEEKS * BINS * (rank + 1), LANES).reshape(WEEKS, BINS, rank + 1, LANES)
        steps[:, :, :rank, : _STATE + rank] = np.einsum("wli,woij->wojl", spell_out, self.operators)
        # The last row is the restart: B[w, o] b0[w], or b0[w + 1] for a bin that training never saw.
        restart = np.einsum("wojl,wj->wol", steps[:, :, :rank, : _STATE + rank], self.starts)
        prior = np.einsum("wli,wi->wl", spell_out, np.roll(self.starts, -1, axis=0))
        steps[:, :, rank, : _STATE + rank] = np.where(restart[..., _TOTAL, None] > 1e-6, restart, prior[:, None])
        bins = aligned(WEEKS * 2, LANES).reshape(WEEKS, 2, LANES)
        bins[:, 0] = np.inf
        bins[:, 0, : BINS - 1], bins[:, 1, :BINS] = self.edges, np.roll(self.means, -1, axis=0)
        return steps.reshape(-1, LANES), bins.reshape(-1, LANES), tuple(range(rank))

    def start(self, week: int) -> Array:
        chances = _repaired(self._readout[week] @ self.starts[week])
        return np.append(chances @ self.means[week], self.starts[week])

    def observe(self, states: Array, weeks: Array, inflows: Array) -> None:
        self.observer(states, weeks, inflows)()

    def observer(self, states: Array, weeks: Array, inflows: Array) -> Callable[[], None]:
        return partial(_filter, *self._packs, states, weeks, inflows, np.empty(16, np.intp))

    def predict(self, states: Array, weeks: Array, horizon: int) -> tuple[Array, Array]:
        mean, spread = np.empty((2, len(states), horizon))
        for week in np.unique(weeks):
            lanes = weeks == week
            ahead = (week + np.arange(horizon)) % WEEKS
            chances = _repaired(np.einsum("hoj,lj->lho", self._far_readout[week, :horizon], states[lanes, 1:]))
            mean[lanes] = (chances * self.means[ahead]).sum(axis=-1)
            variances = self.spreads[ahead] ** 2 + (self.means[ahead] - mean[lanes][..., None]) ** 2
            spread[lanes] = np.sqrt((chances * variances).sum(axis=-1))
        return mean, spread

    @cached_property
    def _far_readout(self) -> Array:
        """(52, 52 weeks ahead, bins, rank): `_readout` after the weeks between, whatever they bring."""
        any_bin = self.operators.sum(axis=1)
        readouts = [self._readout]
        for _ in range(WEEKS - 1):
            readouts.append(np.einsum("woi,wij->woj", np.roll(readouts[-1], -1, axis=0), any_bin))
        return np.stack(readouts, axis=1)


def _repaired(chances: Array) -> Array:
    clipped = np.maximum(chances, 1e-300)
    return clipped / clipped.sum(axis=-1, keepdims=True)


@inline
def _weigh(pack: Any, means: Any) -> tuple[float, float]:
    """The total of the clipped probabilities in `pack`, and of their products with the bins' `means`."""
    chances = maximum(pack, 1e-300)
    return lane_sum(chances, BINS), lane_sum(chances * means, BINS)


@kernel
def _filter(
    steps: Array, bins: Array, parts: tuple[int, ...], states: Array, weeks: Array, inflows: Array, rows: Array
) -> None:
    """b ← B[w, o] b / (b_inf[w + 1] · B[w, o] b), and the expected inflow that follows.

    A block of lanes first finds its `rows` of the steps, so that none waits for its own.
    `parts` is as long as b, so that the kernel is compiled for that rank.
    """
    rank = len(parts)
    for first in range(0, len(states), len(rows)):
        # Lanes that are known not to be negative are quicker to index.
        block = range(max(first, 0), min(first + len(rows), len(states)))
        for i in block:
            seen = lanes_below(one_pack(bins, 0)[2 * weeks[i]], BINS, inflows[i])
            rows[i - first] = (weeks[i] * BINS + seen) * (rank + 1)
        for i in block:
            step, state = one_pack(steps, 0) + rows[i - first], states[i]
            pack = zero(step)
            for j in range(rank):
                pack = fma(step[j], state[1 + j], pack)
            means = one_pack(bins, 0)[2 * weeks[i] + 1]
            mass, flow = _weigh(pack, means)
            total = lane(pack, _TOTAL)
            if not (total > _IMPOSSIBLE and mass < (1 + _MOST_NEGATIVE) * total):
                pack = step[rank]
                mass, flow = _weigh(pack, means)
            state[0], scale = flow / mass, 1 / lane(pack, _TOTAL)
            for j in range(rank):
                state[1 + j] = lane(pack, _STATE + j) * scale
