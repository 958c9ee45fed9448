"""The best schedule that we can find with every inflow known: what a perfect forecast is worth."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.evaluation.run import Run
from hydro_gym.evaluation.simulation import simulate
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies.lp.losses import holding_costs, short_costs
from hydro_gym.policies.lp.river import concave_pieces
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Observer
from optimizers.bound.foresight import Foresight, Future, Points, effort_of, future_of, head_corners, operating_points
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
    """Successive linear programmes, on one episode of `simulate`'s. Each is exact around the last one's run.

    Where losses can go short, they are run twice: from serving them always, and from never holding water for them.
    """
    rounds, future = effort_of(budget, BUDGETS), future_of(river, inflows, prices)
    deficits = river.takes[np.arange(len(future.inflows)) % WEEKS] - future.inflows @ river.joins
    starts = [np.zeros(deficits.shape), *[1.0 * (deficits > 0)] * bool((deficits > 0).any())]
    schedules = (schedule for dry in starts for schedule in _successive(river, future, rounds, deficits, dry))
    return max(schedules, key=lambda schedule: schedule.score)


def ran_dry(run: Run) -> Array:
    """(years, 52, sites): whether losses went short, in the first episode."""
    if run.withdrawn is None or run.evaporated is None:
        return np.zeros(run.turbined[0].shape, bool)
    return run.withdrawn[0] + run.evaporated[0] < 0.99 * run.river.takes


def _successive(river: River, future: Future, rounds: int, deficits: Array, dry: Array) -> Iterator[Schedule]:
    """From a guess at where the sites run `dry` (weeks, sites), whose own inflows miss their losses by `deficits`."""
    weeks, dams = len(future.inflows), list(river.dams)
    plain = [operating_points(river, r, future.prices, head_corners(river.sites[i], 1)) for r, i in enumerate(dams)]
    points, spill_costs, calendar = plain, np.zeros((weeks, len(river.sites))), np.arange(weeks) % WEEKS
    fulls, gated = river.weekly_full_volumes[calendar], np.array([river.sites[i].bypasses for i in dams])
    top_price = river.market.steps[1].max() if river.market and river.market.supply else future.prices.max()
    dearest = top_price / (river.water_price + 1e-30)
    if not any(site.has_head_curve for site in river.sites):
        rounds, spill_costs[:] = rounds // 4, 1e-3 * river.inflow_worth
    for _ in range(rounds):
        holding = np.pad(holding_costs(river, calendar, dry, deficits, 1.0), ((1, 0), (0, 0)))
        points = [each._replace(gain=each.gain - holding[each.time, r] * each.volume) for r, each in enumerate(points)]
        plan = Foresight(river, future, points, spill_costs, short_costs(river, calendar, dry, dearest))
        values = solve(plan.programme, 1e-5).values
        volumes = plan.mean(values, lambda points: points.volume)
        flows = values[plan.outflow[:, dams]], np.where(gated, values[plan.spills[:, dams]], np.inf)
        yield (schedule := _follow(river, future.replay, volumes, *flows))
        run = schedule.run
        volumes = np.vstack([river.start_volumes, run.volumes.reshape(weeks, -1)])
        turbined, dry = run.turbined.reshape(weeks, -1), 1.0 * ran_dry(run).reshape(weeks, -1)
        points = [_around(river, i, plain[r], future.prices, volumes[:, r], turbined[:, i]) for r, i in enumerate(dams)]
        # A programme spills at will, but a reservoir without a gate only when full: make the rest dearer every round.
        spill_costs[:, dams] += 0.2 * HM3_PER_FLOW_WEEK * river.water_values * (1 - volumes[1:] / fulls) * ~gated


def _around(river: River, i: int, points: Points, prices: Array, volumes: Array, turbined: Array) -> Points:
    """Take out the product of the changes in head and in flow from a run: the part of the energy that is not linear."""
    site, time = river.sites[i], points.time
    rise = site.relative_heads(points.volume) - site.relative_heads(volumes)[time]
    more, best = points.turbined - np.r_[turbined, 0.0][time], concave_pieces(site)[1][0]
    gain = points.gain - np.r_[prices, 0.0][time] * best * rise * more
    return points._replace(energy=points.energy - best * rise * more, gain=gain)


def _follow(river: River, inflows: Replay, volumes: Array, outflows: Array, bypassed: Array) -> Schedule:
    """Release the planned outflows, and with them whatever a reservoir holds above its planned volume.

    No more is asked for than the turbines take at their real head, and what is to be `bypassed`.
    """
    observer, top_flows, sites = Observer(river), river.top_flows, [river.sites[i] for i in river.dams]
    actions: list[Array] = []

    def act(observation: Array) -> Array:
        t, real = len(actions), observer.decode(observation).volumes
        request = outflows[t] + (real - volumes[t]) / HM3_PER_FLOW_WEEK
        turbines = [
            site.rated_flow * np.sqrt(site.relative_heads(v)) for site, v in zip(sites, real.ravel(), strict=True)
        ]
        request = np.minimum(request, turbines + bypassed[t])
        actions.append(np.clip(2 * request / top_flows - 1, -1, 1).astype(np.float32))
        return actions[-1]

    run = simulate(act, inflows, river=river)
    return Schedule(np.reshape(actions, (run.years, WEEKS, -1)), run)
