"""What `mpc` and `sddp` learn from training inflows before they plan: the usual year, and the room to leave."""

from dataclasses import dataclass

import numpy as np

from hydro_gym.base.units import GWH_PER_MW_WEEK, HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.evaluation.run import usual_volumes
from hydro_gym.inflows.replay import Replay
from hydro_gym.policies.lp.river import concave_pieces
from hydro_gym.policies.mpc.policy import MpcPolicy, signs
from hydro_gym.rivers.river import River
from optimizers.common.problem import Problem
from optimizers.schedule import best_schedule, ran_dry

FITTING_YEARS = 2000
_FAINT = 1e-3  # of a flow's yearly mean: a smaller spread is below what a gauge can tell
END_VALUES = (1.15, 0.95)
"""Water left at the horizon, below and above the usual volume, as a share of what the score pays for it."""


@dataclass(frozen=True)
class Caution:
    """How much room a plan leaves. The first four are in standard deviations of the forecast's error."""

    headroom: float = 1.0  # for the inflow that reaches a reservoir directly
    upstream: float = 0.3  # for the inflow that reservoirs above it catch first
    reserve: float = 0.3  # above the intake and above any minimum volume
    margin: float = 1.5  # on a flow rule, for the inflow that joins below the last reservoirs
    steadiness: float = 0.3  # the price of a spill in a steady window, against the rule's own for a usual error
    dear: float = 1.0  # multiplies the worth of water left below the usual volume, on a river with a market
    cheap: float = 1.0  # and above it


class Tables:
    """What the training inflows say about the weeks ahead, and about how the river usually runs."""

    def __init__(self, problem: Problem, horizon: int, schedule_years: int) -> None:
        self.problem, river = problem, problem.river
        replay, inflows = problem.training_replay(FITTING_YEARS), problem.training_inflows(FITTING_YEARS)
        inflows = problem.model.total(inflows)
        self.means = inflows.mean(axis=0)
        anomalies = (inflows - self.means).ravel()
        forecasts = (problem.training_forecasts(FITTING_YEARS) - self.means).ravel()
        self.persistence = np.empty((WEEKS, horizon, 2))
        self.spreads = np.empty((WEEKS, horizon))  # of the error in the inflow summed up to each week ahead, m³/s
        for week in range(WEEKS):
            now = WEEKS * np.arange(1, FITTING_YEARS - 1) + week
            known, coming = np.c_[forecasts[now], anomalies[now - 1]], anomalies[now[:, None] + np.arange(horizon)]
            known = _telling(known, self.means.mean())
            self.persistence[week] = np.linalg.lstsq(known, coming)[0].T
            self.spreads[week] = (coming - known @ self.persistence[week].T).cumsum(axis=1).std(axis=0)

        self.outlook: Array | None = None
        self.covariances = self.spreads[..., None, None] ** 2  # of those errors, between the series
        if "outlook" in MpcPolicy.stored_for(river):
            self.outlook, self.covariances = _outlook(problem, replay, horizon)

        # The first and the last year are left out, since the starting volumes and the end of the run bend them.
        run = best_schedule(river, replay.with_years(slice(schedule_years + 2))).run
        self.usual_volumes = usual_volumes(run.volumes[0, 1:-1])
        self.usual_flows = run.turbined[0, 1:-1].mean(axis=0)[:, list(river.dams)]
        self.dry = ran_dry(run)[1:-1].mean(axis=0)
        self.worth = 1.0  # of water, over what the score pays for it
        if river.market and (demands := river.demands) is not None:
            sizes, costs = river.market.steps
            steps = np.searchsorted(np.cumsum(sizes), demands - run.energy[0] + 1e-3 * demands)
            self.worth = costs[steps].mean() / river.water_price

    def error_of(self, shares: Array) -> Array:
        """(52, horizon, k): the spread of the error in some `shares` (series, k), summed up to each week ahead."""
        return np.sqrt(np.maximum(np.einsum("sk,whst,tk->whk", shares, self.covariances, shares, optimize=True), 0))

    def planner(self, caution: Caution) -> MpcPolicy:
        arrays = {"persistence": self.persistence, "outlook": self.outlook, **self.arrays(caution)}
        return MpcPolicy(self.problem.river, self.problem.forecast, **arrays)

    def arrays(self, caution: Caution) -> dict[str, Array]:
        """The tables of a `SolverPolicy`."""
        river = self.problem.river
        dams, next_week = list(river.dams), self.spreads[:, :1]
        direct, upstream = river.caught, np.maximum(river.drains[:, dams] - river.caught, 0.0)
        dear, cheap = self.worth * np.array(END_VALUES) * (caution.dear, caution.cheap)

        # A spill loses the site's own energy and that of any stations that it misses. It also breaks a steady flow.
        yields = np.array([concave_pieces(river.sites[i])[1][0] + _missed(river, i) for i in dams])
        spill_costs = np.tile(river.prices.mean() * yields, (WEEKS, 1))
        for rule in river.constraints:
            if rule.kind == "steady_flow":
                site, held = river.index[rule.site], rule.window[1:]
                above, rise = river.passes[dams, site], rule.exponent - 1
                price = caution.steadiness * rule.weight * river.drained_shares[site] ** rise * next_week[held] ** rise
                spill_costs[held] += price * above

        return {
            "weekly_means": self.means,
            "usual_volumes": self.usual_volumes,
            "usual_flows": self.usual_flows,
            "end_values": np.tile(np.outer(river.water_values, (dear, cheap)), (WEEKS, 1, 1)),
            "headroom": HM3_PER_FLOW_WEEK * self.error_of(caution.headroom * direct + caution.upstream * upstream),
            "reserve": HM3_PER_FLOW_WEEK * caution.reserve * self.error_of(direct),
            "spill_costs": spill_costs / HM3_PER_FLOW_WEEK,
            "margins": caution.margin * self.error_of(river.uncaught)[:, 0],
            "dry": self.dry,
        }


def _telling(known: Array, sizes: Array) -> Array:
    """The `known` signs (…, years, signs), with 0 for any that hardly varies in this week, beside its usual size.

    Where a river all but stops, the coming flood would otherwise be read from the last digits of a trickle.
    """
    return known * (known.std(axis=-2, keepdims=True) >= _FAINT * sizes)


def _missed(river: River, site: int) -> float:
    """The GWh that a week's spill of 1 m³/s would have made below `site`, had it taken the usual route."""
    if not (spilling := river.sites[site]).splits or spilling.spills_to is None:
        return 0.0
    spillway = river.index[spilling.spills_to]
    missed = river.yields[river.downstream(site)].sum() - river.yields[[spillway, *river.downstream(spillway)]].sum()
    return max(GWH_PER_MW_WEEK * missed, 0.0)


def _outlook(problem: Problem, replay: Replay, horizon: int) -> tuple[Array, Array]:
    """A planner's `outlook`, and the covariances (52, horizon, series, series) of its errors, summed over the weeks."""
    river, given = problem.river, replay.given[0]
    recalled = problem.training_recalled(replay.years)
    forecasts, series = problem.training_forecasts(replay.years).ravel(), len(river.joins)
    outlook, covariances = [], []
    sizes = signs(river, recalled.mean(axis=0), forecasts.mean())[:, None]
    sizes[..., 1] = 0  # The constant stays.
    for week in range(WEEKS):
        now = WEEKS * np.arange(1, replay.years - 1) + week
        known = signs(river, recalled[now - 1], forecasts[now]).swapaxes(0, 1)
        known = _telling(known, sizes)
        coming = given[now[:, None] + np.arange(horizon)].transpose(2, 0, 1)
        weights = np.linalg.pinv(known) @ coming
        errors = (coming - known @ weights)[:series].cumsum(axis=2).transpose(2, 0, 1)
        outlook.append(weights.transpose(2, 0, 1))
        covariances.append(errors @ errors.mT / len(now))
    return np.array(outlook), np.array(covariances)
