"""What a method is asked to solve, and the random streams on which it may draw."""

import functools
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.episodes.batch import DEFAULT_YEARS
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.forecast.catalogue import psr_for
from hydro_gym.forecast.psr import PSR
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies import Policy
from hydro_gym.policies.base import PolicyForecast
from hydro_gym.rivers.river import River
from hydro_gym.simulator.recall import recall_along, usual_recall

T = TypeVar("T")
_LOCK = threading.RLock()
_PRICES = 3  # their branch of a stream
_STANDARD_INCOME = 8000.0


class Stream(IntEnum):
    """Branches of one seed that never meet. No method draws on `TEST`."""

    TRAINING = 0
    VALIDATION = 1
    TEST = 2
    SEARCH = 3  # a method's own randomness


def spawned(seed: int, stream: Stream, *branch: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *branch)))


@dataclass(frozen=True)
class Problem:
    """A river and the model of its inflows. All that is drawn for it follows from `seed`."""

    river: River
    model: InflowModel
    seed: int = 0
    validation_episodes: int = 100  # of ten years
    _kept: dict[Any, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", self.model.for_river(self.river))

    def rng(self, stream: Stream, *branch: int) -> np.random.Generator:
        return spawned(self.seed, stream, *branch)

    @property
    def psr(self) -> PSR:
        return self._once("psr", lambda: psr_for(self.model))

    @property
    def forecast(self) -> PolicyForecast:
        """The PSR as a policy names it."""
        return "psr" if self.model == default_model(self.river) else self.psr

    def training_inflows(self, years: int) -> Array:
        """One trajectory (years, 52), or (years, 52, series), the same for every method and restart."""
        return self._once(("inflows", years), lambda: self.model.sample(years, self.rng(Stream.TRAINING)))

    def training_forecasts(self, years: int) -> Array:
        """The PSR's forecast for each week of `training_inflows`."""
        totals = self.model.total(self.training_inflows(years))
        return self._once(("forecasts", years), lambda: self.psr.along(totals[None])[0, ..., 0])

    def training_replay(self, years: int) -> Replay:
        """`training_inflows`, with prices where they are random."""
        replay = Replay(self.training_inflows(years)[None], tuple(range(1, years + 1)))
        return self._once(("replay", years), lambda: replay.priced(self.river, self.rng(Stream.TRAINING, _PRICES)))

    def training_recalled(self, years: int) -> Array:
        """(weeks, rows): what an observation recalls after each week of `training_replay`."""
        usual = usual_recall(self.river, self.model)[0][0, :, None]
        return recall_along(self.river, usual, self.training_replay(years).given[0, ..., None])[..., 0]

    def episodes(self, stream: Stream, count: int) -> Array:
        """Independent episodes (count, 10, 52), or (count, 10, 52, series)."""
        return self.model.sample_episodes(count, DEFAULT_YEARS, self.rng(stream))

    def replay(self, stream: Stream, count: int) -> Replay:
        """`episodes`, with prices where they are random."""
        return Replay.drawn(self.river, self.model, count, DEFAULT_YEARS, self.rng(stream), self.rng(stream, _PRICES))

    @property
    def validation(self) -> Replay:
        return self._once("validation", lambda: self.replay(Stream.VALIDATION, self.validation_episodes))

    @property
    def validation_inflows(self) -> Array:
        return self.validation.table

    @property
    def score_scale(self) -> float:
        """Multiplies a setting that is a difference in score. Unless the river gives it, it shrinks on a small one."""
        return self.river.score_scale or min(self.river.usual_income / _STANDARD_INCOME, 1.0)

    def validate(self, policy: Policy, episodes: int | None = None) -> float:
        """The score on the validation inflows, or on their first `episodes`. Every choice of a policy is made by it."""
        return float(simulate(policy, self.validation[:episodes]).scores.mean())

    def _once(self, key: Any, make: Callable[[], T]) -> T:
        with _LOCK:
            if key not in self._kept:
                self._kept[key] = make()
            return self._kept[key]

    def repeat(self, k: int) -> "Problem":
        """The problem of the `k`th repeat of a training, with a seed spawned from this one. Repeat 0 is itself."""
        return replace(self, seed=int(self.rng(Stream.SEARCH, 0, k).integers(2**31))) if k else self

    def __reduce__(self) -> tuple[Any, ...]:
        """Inflows are drawn again rather than sent. A PSR that is not shipped is learnt once, here, and sent."""
        psr = None if self.forecast == "psr" else self.psr
        return _received, (self.river, self.model, self.seed, self.validation_episodes, psr)


_known = functools.lru_cache(maxsize=8)(Problem)


def _received(river: River, model: InflowModel, seed: int, validation_episodes: int, psr: PSR | None) -> Problem:
    """A worker keeps its recent problems, and so draws their inflows once for all their units."""
    problem = _known(river, model, seed, validation_episodes)
    if psr is not None:
        problem._once("psr", lambda: psr)  # noqa: SLF001
    return problem
