"""What a run is worth."""

from hydro_gym.base.units import Array
from hydro_gym.rivers.river import River


def score(river: River, rewards: Array, final_volumes: Array, years: int) -> Array:
    """In the river's unit a year, from the sum of a run's `rewards` (…) and its `final_volumes` (…, reservoirs).

    The water gained or lost counts, or a policy would win by draining the reservoirs in its last weeks.
    """
    return (rewards + ((final_volumes - river.start_volumes) * river.water_values).sum(axis=-1)) / years
