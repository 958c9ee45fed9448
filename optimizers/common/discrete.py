"""Making a problem discrete, for both dynamic programmes: a grid of volumes, and a Markov chain of inflows."""

import numpy as np
from scipy.special import ndtr

from hydro_gym.base.errors import TooLarge
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.base import between
from hydro_gym.policies.grid.states import MAX_RESERVOIRS, Grid
from hydro_gym.rivers.river import River
from optimizers.common.problem import Problem

_FEWEST, _MOST = 4, 120  # volumes of one reservoir
_YEARS = 20_000  # from which the chain is counted


def check_size(river: River, levels: int) -> None:
    reservoirs = len(river.dams)
    if river.series or river.random_price:
        has = [f"{len(river.series)} inflow series"] * bool(river.series) + ["a random price"] * bool(
            river.random_price
        )
        raise TooLarge(
            f"The state of dynamic programming holds one inflow and no price, and the river {river.name!r} has "
            f"{' and '.join(has)}. Use champion, sddp, mpc or linear-psr."
        )
    if reservoirs > MAX_RESERVOIRS:
        states = WEEKS * levels * 8**reservoirs
        raise TooLarge(
            f"The river {river.name!r} is too large for dynamic programming: {reservoirs} reservoirs of 8 volumes each "
            f"would need {states:.1e} states and {states * 4 * (reservoirs + 1) / 1e9:.2g} GB. The limit is "
            f"{MAX_RESERVOIRS} reservoirs; use champion, mpc or linear-psr."
        )


def volume_grid(river: River, nodes: int) -> Grid:
    """About `nodes` combinations of volumes. Larger reservoirs get more, and a minimum volume lies on one."""
    live = river.live_volumes
    shares = (live / live.max()) ** 0.65
    sizes = np.full(len(live), _FEWEST)
    for most in np.arange(_FEWEST, _MOST, 0.25):
        finer = np.maximum(np.rint(most * shares).astype(np.int64), _FEWEST)
        if finer.prod() > nodes:
            break
        sizes = finer
    axes = []
    for site, dead, full, size in zip(river.dams, river.dead_volumes, river.full_volumes, sizes, strict=True):
        rules = [rule for rule in river.constraints if rule.kind == "min_volume" and river.index[rule.site] == site]
        minima = np.max([np.zeros(WEEKS), *(rule.minima for rule in rules)], axis=0)
        knee = minima.max()
        if not dead + 1e-3 * full < knee < 0.999 * full:
            axes.append(dead + (full - dead) * np.linspace(0, 1, size) ** 1.2)  # Water is dearest near empty.
        elif minima.min() < knee:
            below = int(np.clip(round((size - 1) * (knee - dead) / (full - dead)), 1, size - 2))
            axes.append(np.r_[np.linspace(dead, knee, below + 1)[:-1], np.linspace(knee, full, size - below)])
        else:  # A minimum all year: few states lie below it, and those that do lie close.
            below = min(size // 4, 5)
            axes.append(np.r_[knee - (knee - dead) * 0.25 ** np.arange(below), np.linspace(knee, full, size - below)])
    return Grid(np.concatenate(axes), sizes)


def inflow_chain(problem: Problem, count: int) -> tuple[Array, Array]:
    """Each week's `count` levels of inflow (52, count), and their chances (52, last week's level, level).

    An inflow between two levels counts for both, by nearness, so that the chain keeps the model's means.
    """
    inflows = problem.training_inflows(_YEARS)
    reach = min(0.3 * count, 3.0)  # in standard deviations
    levels = np.quantile(inflows, ndtr(np.linspace(-reach, reach, count)), axis=0).T
    low, share = between(levels, inflows)
    sides = [(low.ravel(), 1 - share.ravel()), (low.ravel() + 1, share.ravel())]
    weeks = np.arange(1, inflows.size) % WEEKS
    counts = np.zeros(WEEKS * count * count)
    for before, before_weight in sides:
        for now, now_weight in sides:
            cells = (weeks * count + before[:-1]) * count + now[1:]
            counts += np.bincount(cells, before_weight[:-1] * now_weight[1:], len(counts))
    table = counts.reshape(WEEKS, count, count)
    table += 1e-9 * table.sum(axis=1, keepdims=True)  # A level that dry weeks never reach leads to the week's usual.
    return np.ascontiguousarray(levels), table / table.sum(axis=-1, keepdims=True)


def lowest_flow(problem: Problem, steady: int) -> float:
    """The least flow, in m³/s, at which a steady window can be held: its site's minimum flow, or else none."""
    rule = problem.river.constraints[steady]
    others = (other for other in problem.river.constraints if other.kind == "min_flow" and other.site == rule.site)
    return max((float(other.minima[rule.window].max()) for other in others), default=0.0)


def usual_flow(problem: Problem, steady: int) -> float:
    """The mean flow, in m³/s, past a steady window's site."""
    river = problem.river
    return float(problem.model.mean_flow * river.drained_shares[river.index[river.constraints[steady].site]])
