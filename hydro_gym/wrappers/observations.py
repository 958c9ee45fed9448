"""Other ways to see the observation."""

from typing import Any

import gymnasium as gym

from hydro_gym.base.units import Array
from hydro_gym.wrappers.base import base_of, flat_box, standardiser_for


class DictObservation(gym.ObservationWrapper[Any, Any, Array], gym.utils.RecordConstructorArgs):
    """A dict with an array of one value for each of the `observation_names`, in their order and on the same scale."""

    def __init__(self, env: gym.Env[Array, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        base_of(env, self)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_names = env.get_wrapper_attr("observation_names")
        flat = flat_box(env.observation_space, self, "observation", len(self.observation_names))
        bounds = zip(self.observation_names, flat.low[:, None], flat.high[:, None], strict=True)
        self.observation_space = gym.spaces.Dict(
            [(name, gym.spaces.Box(low, high, dtype=low.dtype.type)) for name, low, high in bounds]
        )

    def observation(self, observation: Array) -> dict[str, Array]:
        return dict(zip(self.observation_names, observation[:, None], strict=True))


class StandardisedObservation(gym.ObservationWrapper[Array, Any, Array], gym.utils.RecordConstructorArgs):
    """Every value of order one, by figures that follow from the river and its inflow model and never change.

    Volumes go by their working range and past flows by their mean. Last week's inflow, and any forecast, become log
    anomalies for their own weeks.
    """

    def __init__(self, env: gym.Env[Array, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        base = base_of(env, self, "use wrappers.vector.StandardisedObservation")
        gym.ObservationWrapper.__init__(self, env)
        self.standardiser, self.observation_space = standardiser_for(base.batch, env.observation_space, self)

    def observation(self, observation: Array) -> Array:
        return self.standardiser(observation)
