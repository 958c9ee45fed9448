"""The linear policies as points θ of a well-scaled space, for any search to score."""

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, Array
from hydro_gym.policies.linear.policy import BELOW, CONSTANT, FORECAST, OWN, PRICE, LinearPolicy
from hydro_gym.policies.linear.rollout import Rollout
from optimizers.common.problem import Problem

_MOST_WEEKS = 1000  # of the mean inflow. In a larger lake, single precision rounds away too much of a week's change.


class LinearSpace:
    """θ holds the free weights (16 or 22 on the standard river), for centred features and requests of order one.

    If `fast`, it scores in single precision where the river allows, which is enough to rank a search's candidates.
    """

    def __init__(
        self,
        problem: Problem,
        years: int,
        forecast: bool,
        second_set: bool = True,
        hold: bool = True,
        *,
        fast: bool = False,
    ) -> None:
        river = self.river = problem.river
        self.forecast, self.hold = problem.forecast if forecast else None, hold
        forecasts = problem.training_forecasts(years) if forecast else None
        single = fast and river.full_volumes.max() < _MOST_WEEKS * HM3_PER_FLOW_WEEK * river.mean_inflow
        self.rollout = Rollout(river, problem.training_replay(years), forecasts, hold, single)
        self.evaluations = 0

        below, live = river.lakes_below.astype(float), river.live_volumes
        self._centre, self._range = np.zeros(self.rollout.shape[1:]), np.ones(self.rollout.shape[1:])
        self._centre[:, OWN], self._range[:, OWN] = river.start_volumes, live / 2
        self._centre[:, BELOW], self._range[:, BELOW] = below @ river.start_volumes, np.maximum(below @ live, 1e-9) / 2
        self._centre[:, FORECAST], self._range[:, FORECAST] = river.mean_inflow * forecast, 2 * river.mean_inflow
        if river.random_price:
            self._centre[:, PRICE], self._range[:, PRICE] = (each.mean() for each in river.random_price.moments())

        self._free = np.ones((self.rollout.shape[0] if second_set else 1, *self._range.shape), bool)
        self._free[..., BELOW], self._free[..., FORECAST] = below.any(axis=1), forecast
        self.turbine_of = np.nonzero(self._free)[1]  # the turbine that each weight of θ belongs to
        self.size = len(self.turbine_of)

    def weights(self, thetas: Array) -> Array:
        """Real weights (policies, sets, reservoirs, features) for `thetas`. θ = 0 is half the top flow."""
        scaled = np.zeros((len(thetas), *self._free.shape))
        scaled[:, self._free] = thetas
        weights = scaled / self._range
        weights[..., CONSTANT] += 1 - (weights * self._centre).sum(axis=-1)
        return np.broadcast_to(weights * self.river.top_flows[:, None] / 2, (len(thetas), *self.rollout.shape))

    def scores(self, thetas: Array) -> Array:
        """Each θ's score on the training trajectory."""
        self.evaluations += len(thetas)
        return self.rollout.scores(self.weights(thetas))

    @property
    def weeks(self) -> int:
        """Simulated so far."""
        return self.evaluations * self.rollout.weeks

    def policy(self, theta: Array) -> LinearPolicy:
        return LinearPolicy(self.river, self.forecast, weights=self.weights(theta[None])[0], hold=self.hold)
