"""Training years for gradients through the simulator, a window at a time."""

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.inflows.prices import PriceModel
from hydro_gym.simulator.recall import recall_along, usual_recall
from optimizers.common.problem import Problem


class Windows:
    """Fresh years without end, as `Unrolled.forward` takes them: each window goes on from the last."""

    def __init__(self, problem: Problem, lanes: int, first_week: int, weeks: int, rng: np.random.Generator) -> None:
        self.river, self.model, self.psr, self.weeks, self.rng = problem.river, problem.model, problem.psr, weeks, rng
        self.state, self.seen = self.model.start(rng, lanes), np.tile(self.psr.start(0), (lanes, 1))
        self.prices = self.river.random_price and PriceModel(self.river.random_price)
        self.price_state = self.prices.start(rng, lanes) if self.prices else None
        self.calendar = np.repeat(np.arange(WEEKS), lanes).reshape(WEEKS, lanes)
        usual = np.tile(usual_recall(self.river, self.model)[0][0, :, None], lanes)
        # What is recalled after, and was forecast for, the last week run and those not yet run.
        self.ahead = [array[first_week - 1 :] for array in self._draw(1, usual)]

    def _draw(self, years: int, last: Array) -> tuple[Array, Array]:
        given = self.model.run(self.state, self.rng, years).reshape(years * WEEKS, -1, last.shape[1])
        if self.prices and self.price_state is not None:
            given = np.hstack([given, self.prices.run(self.price_state, self.rng, years)[:, None]])
        recalled = recall_along(self.river, last, given)
        forecasts = np.empty_like(recalled[:, 0])
        for t, inflow in enumerate(recalled[:, 0]):
            forecasts[t] = self.seen[:, 0]
            self.psr.observe(self.seen, self.calendar[t % WEEKS], inflow)
        return recalled, forecasts

    def __next__(self) -> tuple[Array, Array]:
        weeks, (recalled, forecasts) = self.weeks, self.ahead
        recalled = recalled.reshape(len(recalled), -1, forecasts.shape[1])  # The first release's checkpoints are flat.
        more = self._draw(weeks // WEEKS, recalled[-1])
        recalled, forecasts = np.vstack([recalled, more[0]]), np.vstack([forecasts, more[1]])
        self.ahead = [recalled[weeks:], forecasts[weeks:]]
        return recalled[: weeks + 1], forecasts[1 : weeks + 1]
