"""What every stored policy offers, and its file."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from msgspec import json, structs

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, pack_archive, write_file
from hydro_gym.base.units import Array
from hydro_gym.forecast.psr import PSR
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import STANDARD, river_to_dict, shipped_name
from hydro_gym.simulator.observation import Observer, Reading, forecast_names

VERSION = 1

PolicyForecast = str | PSR | None
"""The forecast that a policy reads: none, "psr" for that of its river's default inflows, or a PSR of its own."""


class Policy(ABC):
    """A function from observations to actions, with the river and the forecast that it was made for.

    A subclass names its `kind`, takes its `arrays` as keyword arguments, and gives `requests`.
    """

    kind: ClassVar[str]
    stored: ClassVar[tuple[str, ...]]  # the attributes that its file holds
    optional: ClassVar[tuple[str, ...]] = ()  # those of them that a file may lack, and that then have a default
    slow: ClassVar[bool] = False  # whether a decision takes so long that it is scored on fewer years

    def __init__(self, river: River, forecast: PolicyForecast) -> None:
        self.river, self.forecast = river, forecast
        self.about: dict[str, Any] = {}  # how it was made: method, settings, seed
        self.observer = Observer(river, forecast_names(int(forecast is not None), spread=False))
        self.top_flows = river.top_flows

    @classmethod
    def stored_for(cls, river: River) -> tuple[str, ...]:
        """`stored`, and whatever more this kind needs on such a river."""
        return cls.stored

    @abstractmethod
    def requests(self, reading: Reading) -> Array:
        """The flows (n, reservoirs) to request, in m³/s, for a reading of n observations. The caller clips them."""

    def __call__(self, observation: Array) -> Array:
        """The action for an observation, or the actions for a batch of them."""
        observation = np.asarray(observation)
        size = len(self.observer.names)
        if observation.shape[-1:] != (size,):
            raise InputError(
                f"This policy was made for the river {self.river.name!r} {'with' if self.forecast else 'without'} a "
                f"forecast, whose observations have {size} values, but got the shape {observation.shape}. "
                "Make the environment with gym.make(..., **policy.env_kwargs)."
            )
        if not np.isfinite(observation).all():
            raise InputError("The observation contains NaN or infinity.")
        requests = self.requests(self.observer.decode(observation.reshape(-1, size)))
        actions = np.clip(2 * requests / self.top_flows - 1, -1, 1).astype(np.float32)
        return actions.reshape(*observation.shape[:-1], -1)

    def fresh(self) -> Callable[[Array], Array]:
        """The policy as it was loaded. One that keeps anything between calls returns a copy without it."""
        return self

    @property
    def env_kwargs(self) -> dict[str, Any]:
        """The arguments with which `gym.make` gives the observations that this policy expects."""
        name = shipped_name(self.river)
        kwargs: dict[str, Any] = {} if name == STANDARD else {"river": name or river_to_dict(self.river)}
        return kwargs if self.forecast is None else {**kwargs, "forecast": self.forecast}

    def check_river(self, river: River) -> None:
        """Refuse a river other than the policy's own. Its name, origin, seasons and tolerances may differ."""
        ours, theirs = (_physical(each) for each in (self.river, river))
        changed = [key for key in ours if ours[key] != theirs[key]]
        if changed:
            raise InputError(
                f"This policy was made for the river {self.river.name!r}, and the river {river.name!r} differs from it "
                f"in its {' and '.join(changed)}. Train one for it, with `hydro-gym train METHOD --river FILE`."
            )

    def describe(self) -> str:
        """The policy in a few lines, for a person."""
        size = sum(getattr(self, name).size for name in self.stored)
        return f"A {self.kind} policy of {size:,} numbers for the river {self.river.name}."

    def __str__(self) -> str:
        return self.describe()

    def described(self, **about: Any) -> Self:
        """A copy that records more of how it was made."""
        policy = copy.copy(self)
        policy.about = {**self.about, **about}
        return policy

    def to_bytes(self) -> bytes:
        arrays = {name: getattr(self, name) for name in self.stored_for(self.river)}
        arrays = {name: array for name, array in arrays.items() if array is not None}  # optional ones
        if isinstance(self.forecast, PSR):
            arrays |= {f"psr_{name}": array for name, array in self.forecast.arrays().items()}
        forecast = "own" if isinstance(self.forecast, PSR) else self.forecast
        header = {"kind": self.kind, "river": river_to_dict(self.river), "forecast": forecast, "about": self.about}
        return pack_archive("policy", VERSION, header, arrays)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one `.npz` file that holds all that the policy needs, and no pickle."""
        write_file(path, self.to_bytes(), overwrite=overwrite)


def _physical(river: River) -> dict[str, Any]:
    """All that rewards and observations depend on."""
    rules = [structs.replace(rule, tolerance=None) for rule in river.constraints]
    means = river.series_names, *river.series_means[: len(river.series)]
    parts = {"sites": river.sites, "constraints": rules, "price": river.price, "mean_inflow": river.mean_inflow}
    return {key: json.decode(json.encode(part)) for key, part in parts.items()} | {
        "series": means,
        "market": river.market,
    }


def shaped(name: str, array: Any, *shape: int | None, dtype: Any = float) -> Array:
    """A policy's array, if it has `shape`, where None is any length but 0. Kernels trust these shapes."""
    array = np.array(array, dtype, order="C")
    fits = (size > 0 if wanted is None else size == wanted for size, wanted in zip(array.shape, shape, strict=False))
    if array.ndim != len(shape) or not all(fits):
        raise InputError(f"the policy's {name!r} has the shape {array.shape}, where its river needs {shape}")
    return array


def between(levels: Array, values: Array) -> tuple[Array, Array]:
    """The level below each value, and the share of the way to the next. `levels` is one row, or a row a value."""
    levels = np.broadcast_to(levels, (*values.shape, levels.shape[-1]))
    low = (levels[..., 1:-1] <= values[..., None]).sum(axis=-1)
    under, over = (np.take_along_axis(levels, low[..., None] + k, axis=-1)[..., 0] for k in (0, 1))
    return low, np.clip((values - under) / np.maximum(over - under, 1e-300), 0, 1)
