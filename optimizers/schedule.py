"""The best schedule that we can find with every inflow known: what a perfect forecast is worth."""

from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.evaluation.run import Run
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies.lp.river import concave_pieces
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Observer
from optimizers.bound.foresight import Foresight, Points, effort_of, future_of, head_corners, operating_points
from optimizers.numerics.interior_point import solve

BUDGETS = {"quick": 4, "full": 16}
"""How many programmes are solved; a quarter of that where no head varies."""


class Schedule(NamedTuple):
    actions: Array  # (years, 52, reservoirs), as the environment takes them
    run: Run  # of those actions, through the real physics

    @property
    def score(self) -> float:
        return float(self.run.scores[0])


def best_schedule(river: River, inflows: Any, budget: str = "quick", *, prices: Any = None) -> Schedule:
    """Successive linear programmes, on one episode of `simulate`'s. Each is exact around the last one's run."""
    rounds, future = effort_of(budget, BUDGETS), future_of(river, inflows, prices)
    weeks, dams = len(future.inflows), list(river.dams)
    plain = [operating_points(river, r, future.prices, head_corners(river.sites[i], 1)) for r, i in enumerate(dams)]
    points, spill_costs, schedules = plain, np.zeros((weeks, len(river.sites))), []
    worth, fulls = HM3_PER_FLOW_WEEK * river.water_values, river.weekly_full_volumes[np.arange(weeks) % WEEKS]
    if not any(site.has_head_curve for site in river.sites):
        rounds, spill_costs[:] = rounds // 4, 1e-3 * river.inflow_worth
    for _ in range(rounds):
        plan = Foresight(river, future, points, spill_costs, short_cost=10 * worth.max())
        values = solve(plan.programme, 1e-5).values
        volumes = plan.mean(values, lambda points: points.volume)
        schedules.append(_follow(river, future.replay, volumes, values[plan.outflow[:, dams]]))
        run = schedules[-1].run
        volumes = np.vstack([river.start_volumes, run.volumes.reshape(weeks, -1)])
        turbined = run.turbined.reshape(weeks, -1)
        points = [_around(river, i, plain[r], future.prices, volumes[:, r], turbined[:, i]) for r, i in enumerate(dams)]
        # A programme may spill at will, but a real reservoir only when full: make the others dearer every round.
        spill_costs[:, dams] += 0.2 * HM3_PER_FLOW_WEEK * river.water_values * (1 - volumes[1:] / fulls)
    return max(schedules, key=lambda schedule: schedule.score)


def _around(river: River, i: int, points: Points, prices: Array, volumes: Array, turbined: Array) -> Points:
    """Take out the product of the changes in head and in flow from a run: the part of the energy that is not linear."""
    site, time = river.sites[i], points.time
    rise = site.relative_heads(points.volume) - site.relative_heads(volumes)[time]
    more, best = points.turbined - np.r_[turbined, 0.0][time], concave_pieces(site)[1][0]
    gain = points.gain - np.r_[prices, 0.0][time] * best * rise * more
    return points._replace(energy=points.energy - best * rise * more, gain=gain)


def _follow(river: River, inflows: Replay, volumes: Array, outflows: Array) -> Schedule:
    """Release the planned outflows, and with them whatever a reservoir holds above its planned volume."""
    observer, top_flows = Observer(river), river.top_flows
    actions: list[Array] = []

    def act(observation: Array) -> Array:
        excess = observer.decode(observation).volumes - volumes[len(actions)]
        request = outflows[len(actions)] + excess / HM3_PER_FLOW_WEEK
        actions.append(np.clip(2 * request / top_flows - 1, -1, 1).astype(np.float32))
        return actions[-1]

    run = simulate(act, inflows, river=river)
    return Schedule(np.reshape(actions, (run.years, WEEKS, -1)), run)
