"""The paper's forecast, as a wrapper."""

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.simulator.observation import FLOW_CEILING
from hydro_gym.simulator.step_kernels import WEEK
from hydro_gym.wrappers.base import base_of, flat_box


class PSRForecast(gym.ObservationWrapper[Array, Array, Array], gym.utils.RecordConstructorArgs):
    """Append the PSR's expected inflows for `horizon` weeks and, with `spread`, their standard deviations.

    This is the same as `forecast="psr"`. The forecast's state lives in the unwrapped environment, so its snapshots
    hold it.
    """

    def __init__(self, env: gym.Env[Array, Array], horizon: int = 1, spread: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, horizon=horizon, spread=spread)
        base = base_of(env, self, 'pass forecast="psr", forecast_horizon= and forecast_spread= to gym.make_vec')
        gym.ObservationWrapper.__init__(self, env)
        space = flat_box(env.observation_space, self, "observation")
        if base.batch.followed:
            raise InputError("This environment has a forecast already. Use forecast= or PSRForecast, not both.")
        self._base, sight = base, base.batch.follow(Sight("psr", horizon, spread)).sight
        self.observation_names = (*env.get_wrapper_attr("observation_names"), *sight.names)
        added = np.zeros(len(sight.names), space.dtype)
        self.observation_space = gym.spaces.Box(np.r_[space.low, added], np.r_[space.high, added + FLOW_CEILING])
        self._shape = (1, len(space.low) + len(added))

    def observation(self, observation: Array) -> Array:
        out = np.empty(self._shape, np.float32)
        out[0, : len(observation)] = observation
        batch = self._base.batch
        batch.followed[0].write(batch.clock[WEEK], out)
        return out[0]
