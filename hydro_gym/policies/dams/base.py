"""What every stored policy of the dams offers."""

from abc import abstractmethod
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError, NotHere
from hydro_gym.base.files import pack_archive
from hydro_gym.base.units import Array
from hydro_gym.dams.observation import NAMES
from hydro_gym.policies.base import VERSION, Policy
from hydro_gym.rivers.river import River


class DamPolicy(Policy):
    """It has no `river`. A subclass names its `kind`, takes its `stored` arrays by keyword, and gives `actions`."""

    def __init__(self) -> None:
        self.forecast, self.about = None, {}

    def __getattr__(self, name: str) -> Any:
        if name == "river":
            raise NotHere('This policy runs any dam, and has no river of its own. Its task is "HydroDams-v0".')
        raise AttributeError(name)

    @abstractmethod
    def actions(self, observations: Array) -> Array:
        """(n,), for float64 observations (n, columns). The caller clips them."""

    @staticmethod
    def action_for(flow: Array, gate: Array) -> Array:
        """The action that requests `flow`."""
        return 2 * np.cbrt(flow / gate) - 1

    def requests(self, reading: Any) -> Array:
        raise InputError("A policy of the dams sees no units, so it knows no flow in m³/s. Call it for its action.")

    def __call__(self, observation: Array) -> Array:
        observation = np.asarray(observation, float)
        if observation.shape[-1:] != (len(NAMES),):
            raise InputError(
                f"This policy was made for the dams, whose observations have {len(NAMES)} values, but got the shape "
                f'{observation.shape}. Make the environment with gym.make("hydro_gym:HydroDams-v0").'
            )
        if not np.isfinite(observation).all():
            raise InputError("The observation contains NaN or infinity.")
        actions = np.clip(self.actions(observation.reshape(-1, len(NAMES))), -1, 1).astype(np.float32)
        return actions.reshape(*observation.shape[:-1], 1)

    @property
    def env_kwargs(self) -> dict[str, Any]:
        return {}

    def check_river(self, river: River) -> None:
        raise InputError(
            f'This policy was made for the dams, not the river {river.name!r}. Its task is "HydroDams-v0".'
        )

    def describe(self) -> str:
        return f"A {self.kind} of {sum(getattr(self, name).size for name in self.stored):,} numbers, for any dam."

    def to_bytes(self) -> bytes:
        header = {"kind": self.kind, "forecast": None, "about": self.about}
        return pack_archive("policy", VERSION, header, {name: getattr(self, name) for name in self.stored})
