"""`sddp`: stochastic dual dynamic programming on a year that repeats, with curves added to its cuts after training.

**The state** is the volumes, any past flows, and a node of a Markov chain of wetness and price (`markov_chain`). When
the policy runs, each series' inflows are also scaled by how unusual its own last week was. On several valleys without a
random price, each valley's expected inflow in the next eight weeks replaces the chain (`valley_model`). Inflows are
linear in that, and each branch multiplies them by the errors of a training week.

**A week** is one linear programme, with a single request and then a branch for each inflow and price that may come.
Turbines run at the usual head of the best schedule, and each hm³ earns what it adds to that head. A steady flow is
charged in its last week, on the past flows in the state.

**Training** ends the problem with a chance of 1 in 104 a week, when the water left is paid for. Growing sweeps of paths
add cuts, and those that are lowest at some visited state are kept (`cutting_planes`). `trial_states` chooses where the
cuts are made. On several series the flow rules are made stricter in training, by `stress`.

**Curves** on each lake's own volume then make up for what the cuts miss (`risk_curves`). A lake that tops up one
valley's minimum flow gets a risk curve: the penalties to expect in 30 weeks from each volume. With valleys, the cuts
are too sparse to see one lake run low. So a guide curve makes water dearer below each lake's mean volume in training
and cheaper above it, and all water is marked down, or the lakes would stay too full.

**Deciding.** With valleys, a request that is fitted to the few branches of training too often spills or falls short,
and a programme of more is too slow. So that policy runs many branches through the real physics, and searches along
lines for the request that does best against the cuts.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from hydro_gym.base.errors import InputError, TooLarge
from hydro_gym.base.units import GWH_PER_MW_WEEK, WEEKS, Array
from hydro_gym.policies import Policy
from hydro_gym.policies.sddp.policy import MAX_CUTS, SddpPolicy, check_size, most_branches
from hydro_gym.policies.sddp.week_programme import DISCOUNT, WeekStage
from hydro_gym.simulator.kernel_layout import plant_of
from optimizers.common.log import Log, Trained
from optimizers.common.planning import Caution, Tables
from optimizers.common.problem import Problem
from optimizers.common.settings import CheckedSettings, setting
from optimizers.methods.sddp.cutting_planes import CuttingPlanes
from optimizers.methods.sddp.markov_chain import markov_chain
from optimizers.methods.sddp.risk_curves import guide_curves, markdown_curves, risk_curves
from optimizers.methods.sddp.rounding import rounded, rounded_valleys
from optimizers.methods.sddp.trial_states import FRESH, TrialStates
from optimizers.methods.sddp.valley_model import valley_model, valley_weights

_GROWTH = 1.35


@dataclass(frozen=True)
class Settings(CheckedSettings):
    paths: int = setting(50, 1, 100_000)  # of a year, forward and back, for each reservoir, counting from two to twelve
    levels: int = setting(7, 1, 25)  # of wetness; beside a random price there are half as many
    prices: int = setting(7, 1, 25)  # levels of a random price
    # A week's branches where valleys replace the levels, as on a river of several valleys without a random price.
    branches: int = setting(12, 1, 200)
    # The branches that replace those once the cuts are made, or as many as the river's size allows.
    deciding_branches: int = setting(100, 1, 200)
    trials: int = setting(6, 1, 20)  # with valleys, the cuts made for each week of a path, which multiplies `cuts` too
    cuts: int = setting(250, 1, MAX_CUTS)  # kept for each node in each week
    margin: float = setting(1.0, 0, 10)  # the room left for what varies within a branch, in its standard deviations
    stress: float = setting(1.5, 0, 100)  # multiplies the flow rules' room in training, on several series
    risk_weight: float = setting(1.5, 0, 100)  # multiplies the risk curves, which are added to the cuts after training
    guidance: float = setting(0.14, 0, 1)  # with valleys, multiplies the guide curves, which are added too
    # With valleys, the share of the score's value of water that is taken off the cuts'.
    markdown: float = setting(0.045, 0, 1)
    schedule_years: int = setting(12, 1, 200)  # of the best schedule, around which heads are made linear
    judging_episodes: int = setting(2, 1, 10_000)  # of the validation episodes, since a decision is slow


BUDGETS = {
    "quick": Settings(
        paths=15, levels=5, prices=5, deciding_branches=32, trials=2, schedule_years=6, judging_episodes=1
    ),
    "full": Settings(),
}


def untrained(problem: Problem, settings: Settings) -> SddpPolicy:
    """The inflows' model and the linearised river, with one cut that says nothing."""
    river, priced = problem.river, bool(problem.river.random_price)
    wet, dear = ((settings.levels + 1) // 2, settings.prices) if priced else (settings.levels, 1)
    valleys = valley_weights(river).shape[1]
    by_valley = bool(river.series) and valleys > 1 and not priced
    try:
        check_size(river, settings.branches if by_valley else wet * dear)
    except InputError as error:
        fewer = "branches" if by_valley else "levels"
        raise TooLarge(f"The river {river.name!r} is too large for sddp: {error}. Set fewer {fewer}.") from None
    chance, covariances = valley_model(problem, settings.branches) if by_valley else markov_chain(problem, wet, dear)
    tables = Tables(problem, 1, settings.schedule_years)
    tables.covariances = covariances[:, None]
    room = settings.margin
    arrays = tables.arrays(Caution(room, 0.3 * room, 0.3 * room, room))
    arrays["end_values"][:] = (1 - DISCOUNT) * tables.worth * river.water_values[:, None]
    past = plant_of(river).past
    state = len(river.dams) + past.stop - past.start + valleys * by_valley
    cuts = np.zeros((WEEKS, chance["nodes"].max() + 1, 1, 1 + state))
    return SddpPolicy(river, problem.forecast, **arrays, **chance, cuts=cuts)


def train(problem: Problem, settings: Settings, log: Log) -> Trained:
    river, saved = problem.river, log.resumed or {}
    paths = settings.paths * min(max(len(river.dams), 2), 12)
    blank = saved.get("blank") or untrained(problem, settings)
    arrays = {name: getattr(blank, name) for name in blank.stored}
    stress = settings.stress if river.series else 1.0
    stressed = SddpPolicy(river, blank.forecast, **arrays | {"margins": stress * blank.margins})
    stages = [WeekStage(stressed, week) for week in range(WEEKS)]
    chances = blank.chances.reshape(WEEKS, -1, len(blank.nodes))
    planes = CuttingPlanes.under(_ceiling(blank), stages, list(chances))
    if saved:
        planes.cuts, planes.visited, log.rng.bit_generator.state = saved["cuts"], saved["visited"], saved["generator"]
    trials = TrialStates(river, blank.weekly_means[-1], log.rng, blank.valleys.usual[0] if blank.valleys else ())
    times = settings.trials if blank.valleys else 1

    def fresh(count: int) -> tuple[Array, Array]:
        return trials.fresh(count), log.rng.integers(chances.shape[1], size=count)

    def so_far() -> dict[str, object]:
        kept = {"cuts": planes.cuts, "visited": planes.visited, "generator": log.rng.bit_generator.state}
        return {"blank": blank, "done": done, "ends": list(ends), **kept}

    def progress(share: float) -> None:
        log.progress((done + count * share) / paths)

    done, ends = (saved["done"], saved["ends"]) if saved else (0, fresh(1))
    for count in _sweeps(paths):
        if count <= done:
            continue
        count -= done
        # Most paths go on from where the last ones ended. The rest start anywhere, so that no corner stays unknown.
        kept, picks = log.rng.random(count) > FRESH, log.rng.permutation(np.arange(count) % len(ends[0]))
        states, nodes = fresh(count)
        states[kept], nodes[kept] = ends[0][picks[kept]], ends[1][picks[kept]]
        ends = planes.improve(states, nodes, log.rng, trials.stray, partial(trials.multiplied, times=times), progress)
        planes.select(min(settings.cuts * times, MAX_CUTS))
        for stage in stages:
            stage.forget()  # A stopped run cannot keep the solvers' state, and must go on as this one does.
        if (done := done + count) < paths:
            log.checkpoint(done / paths, so_far)

    def judge(policy: Policy) -> tuple[float, float]:
        return (problem.validate(policy, settings.judging_episodes),) * 2

    most = max(len(cuts) for by_node in planes.cuts for cuts in by_node)
    cuts = np.array([[np.resize(cuts, (most, cuts.shape[1])) for cuts in by_node] for by_node in planes.cuts])
    cuts[..., 0] -= np.median(cuts[..., 0], axis=(1, 2), keepdims=True)  # Only differences matter, and need the digits.
    weeks = paths * WEEKS * (1 + times * chances.shape[1]) * len(blank.nodes)
    guide = np.array([trials.fills(visited[len(visited) // 2 :]) for visited in planes.visited])
    risks = settings.risk_weight * risk_curves(problem, guide)
    if blank.valleys:
        risks += settings.guidance * guide_curves(river, guide) + settings.markdown * markdown_curves(river)
        # A few branches give good water values, but a request that is fitted to them alone spills or falls short.
        arrays |= valley_model(problem, min(settings.deciding_branches, most_branches(river)))[0]
    arrays |= {"cuts": rounded(cuts, blank), "risks": risks}
    log.note(SddpPolicy(river, blank.forecast, **arrays | rounded_valleys(arrays, blank)), weeks, judge)
    return log.result()


def _sweeps(paths: int) -> list[int]:
    """The paths done after each sweep. They grow, since the last cuts stand lowest and push the earlier ones out."""
    return sorted({math.ceil(paths / _GROWTH**k) for k in range(int(math.log(paths, _GROWTH)) + 2)})


def _ceiling(blank: SddpPolicy) -> float:
    """More than any state is worth: for ever, full power at the top price and all the water twice over."""
    river = blank.river
    price = (
        river.market.per_gwh * blank.given[..., -1].max() if river.market and river.random_price else river.prices.max()
    )
    week = 3 * (river.demands is None) * price * GWH_PER_MW_WEEK * sum(site.capacity for site in river.sites)
    return float(week / (1 - DISCOUNT) + 2 * blank.end_values.max(axis=(0, 2)) @ river.full_volumes / (1 - DISCOUNT))
