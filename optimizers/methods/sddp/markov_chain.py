"""A Markov chain of wetness and price, counted from training years: what SDDP knows of chance."""

import numpy as np
from scipy.special import ndtr

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.policies.sddp.policy import unusual, wetness_signs
from hydro_gym.simulator.recall import given_rows
from optimizers.common.problem import Problem

YEARS = 4000
AHEAD = 8
"""The weeks whose expected inflow is the wetness."""


def history(problem: Problem, years: int) -> tuple[Array, Array]:
    """What each training week was given, and the `wetness_signs` as each but the first begins."""
    river, given = problem.river, problem.training_replay(years).given[0]
    recalled = problem.training_recalled(years)[:-1]
    forecasts = problem.training_forecasts(years).ravel()[1:]
    return given, wetness_signs(recalled[:, 0], forecasts, recalled[:, given_rows(river).stop :])


def markov_chain(problem: Problem, wet: int, dear: int) -> tuple[dict[str, Array], Array]:
    """`SddpPolicy`'s tables of chance, and the covariances (52, series, series) of the inflows within a branch.

    A branch is the node that a week leads to, out of `wet` × `dear`.
    """
    given, signs = history(problem, YEARS)
    totals, series = signs[:, 0], len(problem.river.joins)
    years = WEEKS * np.arange(1, YEARS - 2)

    wetness, places, levels = [], np.zeros((2, len(given)), int), (list[Array](), list[Array]())
    for week in range(WEEKS):
        now = np.r_[years, years[-1] + WEEKS] + week
        known, coming = signs[now - 1], totals[now[:, None] + np.arange(AHEAD)].mean(axis=1)
        wetness.append(np.linalg.lstsq(known - known.mean(axis=0), coming - coming.mean())[0])
        for k, (values, count) in enumerate([(known @ wetness[-1], wet), (given[now - 1, -1], dear)]):
            places[k, now] = found = _classes(values, ndtr(np.linspace(-1, 1, count - 1) * _reach(count)))
            levels[k].append(np.bincount(found, values, count) / np.bincount(found, minlength=count))

    means, chances, covariances, lasts, echoes = [], [], [], [], []
    for week in range(WEEKS):
        now, after = years + week, places[:, years + week + 1]
        # Inflows and prices are independent, so each is counted on its own.
        inflows, by_wet = _branches(places[0, now], after[0], given[now, :series], wet)
        prices, by_price = _branches(places[1, now], after[1], given[now, series:], dear)
        means.append(np.hstack([np.repeat(inflows, dear, axis=0), np.tile(prices, (wet, 1))]))
        chances.append(np.einsum("ia,jb->ijab", by_wet, by_price).reshape(wet, dear, -1))
        lasts.append(_branches(places[0, now], places[0, now], given[now - 1, :series], wet)[0])
        usual = inflows[after[0]]
        errors, local = given[now, :series] - usual, usual * unusual(given[now - 1, :series], lasts[-1][places[0, now]])
        echoes.append(np.clip((errors * local).sum(axis=0) / ((local**2).sum(axis=0) + 1e-30), 0, 1))
        errors -= echoes[-1] * local
        covariances.append(errors.T @ errors / len(now))
    tables = {
        "wetness": wetness,
        "wet_levels": levels[0],
        "price_levels": levels[1],
        "lasts": lasts,
        "echoes": echoes,
        "given": means,
        "chances": chances,
        "nodes": list(range(wet * dear)),
    }
    return {name: np.array(table) for name, table in tables.items()}, np.array(covariances)


def _reach(count: int) -> float:
    """In standard deviations: with more classes, the outer ones lie further out."""
    return min(0.3 * count - 0.3, 2.2) * (count > 2)


def _classes(values: Array, shares: Array) -> Array:
    """By rank, so that no class is empty where values tie."""
    return np.searchsorted(shares, (values.argsort(kind="stable").argsort() + 0.5) / len(values))


def _branches(nodes: Array, branches: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Each branch's mean `values`, and the chances (nodes, branches)."""
    members = np.eye(count)[branches]
    counts = np.eye(count)[nodes].T @ members
    return members.T @ values / members.sum(axis=0)[:, None], counts / counts.sum(axis=1, keepdims=True)
