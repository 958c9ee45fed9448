"""Every sort of policy behind one interface, so that the protocol runs them all alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hydro_gym.agents.adapters import on_batches
from hydro_gym.base.units import Array
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.policies import Policy
from hydro_gym.rivers.river import River

Act = Callable[[Array], Any]
"""From one week's plain observations (episodes, values) to its actions (episodes, reservoirs)."""


@dataclass(frozen=True)
class Actor:
    """One that needs the plain observation alone."""

    begin: Callable[[], Act]  # called at the start of episodes, and remembers nothing of earlier ones
    sight: Sight
    batched: bool = True  # whether episodes may run side by side
    slow: bool = False


def as_actor(policy: Any, river: River, sight: Sight = NO_SIGHT, batched: bool = False) -> Actor:
    """A `Policy`, or a callable on the plain observation."""
    if isinstance(policy, Policy):
        if policy.river != river:
            policy.check_river(river)
        return Actor(policy.fresh, sight._replace(forecast=sight.forecast or policy.forecast), slow=policy.slow)
    act = on_batches(policy, batched)

    def begin() -> Act:
        if hasattr(policy, "reset"):
            policy.reset()
        return act

    return Actor(begin, sight, batched)
