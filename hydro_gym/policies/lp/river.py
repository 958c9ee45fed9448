"""A river as a linear programme: what the planner, the bound and the best schedule share.

`route` lays out the water's path and `add_flow_rules` its penalties. Each user then adds reservoirs and turbines.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from hydro_gym.base.units import GWH_PER_MW_WEEK, HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.lp.programme import Programme
from hydro_gym.rivers.constraint import Constraint
from hydro_gym.rivers.river import River
from hydro_gym.rivers.site import Site

MAX_PIECES = 8
_RAMP = np.linspace(0, 1, 5)  # the corners of a linear penalty that a margin has rounded off


class Routing(NamedTuple):
    """Places in a programme, as (weeks, sites). All flows are in m³/s."""

    outflow: Array  # columns
    balance: Array  # rows: outflow − what comes from above + what is stored = the site's own inflow, less its losses
    release: Array  # rows: turbined + spilled − outflow = 0


def route(programme: Programme, river: River, gained: Array, most: Array) -> Routing:
    """Join the sites, which have `gained` water of their own. No outflow passes `most`. Both are (weeks, sites)."""
    outflow = programme.columns(0.0, most)
    balance = programme.rows(gained)
    release = programme.rows(np.zeros(balance.shape))
    programme.add(balance, outflow)
    programme.add(release, outflow, -1.0)
    for i, site in enumerate(river.sites):
        if site.flows_to is not None:
            programme.add(balance[:, river.index[site.flows_to]], outflow[:, i], -1.0)
    return Routing(outflow, balance, release)


def add_spills(programme: Programme, river: River, routing: Routing, gain: Any, most: Array) -> Array:
    """Let every site spill, by its own route. Returns the columns (weeks, sites)."""
    spills = programme.columns(gain, most)
    programme.add(routing.release, spills)
    for i, site in enumerate(river.sites):
        for name, sign in ((site.flows_to, 1.0), (site.spills_to, -1.0)) if site.splits else ():
            if name is not None:
                programme.add(routing.balance[:, river.index[name]], spills[:, i], sign)
    return spills


def add_demand(programme: Programme, river: River, weeks: Array, chance: float = 1.0, met: Any = 0.0) -> Array | None:
    """Rows by week, to which the caller adds the energy: with what is bought, less any surplus, it meets the demand.

    Each counts by its `chance`, and has so many GWh `met` already.
    """
    if river.market is None or (demands := river.demands) is None:
        return None
    sizes, costs = river.market.steps
    rows = programme.rows(demands[weeks] - met)
    programme.add(rows[:, None], programme.columns(-chance * costs, np.minimum(sizes, demands[weeks, None])))
    programme.add(rows, programme.columns(0.0, np.full(len(rows), most_energy(river))), -1.0)
    return rows


def most_energy(river: River) -> float:
    """A little more than a week can make, in GWh."""
    most = sum(site.capacity * (site.turbine_flow / site.rated_flow) ** 3 for site in river.sites if site.capacity)
    return 1.01 * GWH_PER_MW_WEEK * most + 1e-9


def concave_pieces(site: Site) -> tuple[Array, Array]:
    """The least concave curve over a site's power curve: each piece's width in m³/s, and its GWh for 1 m³/s."""
    if not site.rated_flow:
        return np.zeros(1), np.zeros(1)
    widths = np.diff(site.curve.flows)
    slopes = isotonic_regression(np.diff(site.curve.powers) / widths, weights=widths, increasing=False).x
    return widths * site.rated_flow, slopes * site.capacity * GWH_PER_MW_WEEK / site.rated_flow


def penalty_pieces(river: River, rule: Constraint) -> tuple[Array, Array]:
    """Tangents that lie under a rule's cost: the breach at which each takes over, and its slope.

    They touch at breaches in a geometric series, from one that is cheap beside the water to the largest. A linear
    penalty is its own tangent.
    """
    volume, power = rule.on_volume, rule.exponent
    if power == 1:
        return np.zeros(1), np.array([rule.weight], float)
    largest = river.mean_inflow if rule.kind in ("steady_flow", "max_flow") else river.limits_of(rule).max()
    if rule.kind == "max_volume":
        largest = max(river.full_volumes[river.reservoir_names.index(rule.site)] - rule.maxima.min(), 0.0)
    if rule.weight * largest == 0:
        return np.zeros(1), np.zeros(1)
    worth = river.water_values.min() * (1.0 if volume else HM3_PER_FLOW_WEEK)
    steepest = power * rule.weight * largest ** (power - 1)
    smallest = np.clip((min(worth / 30, steepest) / steepest) ** (1 / (power - 1)), 1e-6, 1 / 16)
    touches = largest * np.geomspace(smallest, 1, min(int(np.log(smallest) / np.log(1 / 4)) + 2, MAX_PIECES))
    slopes, drops = power * touches ** (power - 1), (power - 1) * touches**power
    return np.diff(drops, prepend=0) / np.diff(slopes, prepend=0), rule.weight * slopes


def add_flow_rules(
    programme: Programme,
    river: River,
    outflow: Array,
    most: Array,
    first_week: int = 0,
    margins: Any = 0.0,
    settled: int = 0,
) -> None:
    """Charge the flow constraints on the columns `outflow` (weeks, sites), which start in `first_week` of the year.

    The charge is never above the real one, unless `margins` (52, sites), in m³/s, make the rules stricter. A steady
    window counts only if all its weeks are there. The first `settled` weeks have been charged already.
    """
    weeks = (first_week + np.arange(len(outflow))) % WEEKS
    open_weeks = np.arange(len(outflow)) >= settled
    margins = np.broadcast_to(margins, (WEEKS, len(river.sites)))
    for rule in river.constraints:
        if rule.on_volume or rule.kind == "withdrawal":
            continue
        site = river.index[rule.site]
        flow, margin = outflow[:, site], margins[weeks, site]
        starts, slopes = _pieces_from_margin(river, rule, margin)
        if rule.kind == "min_flow":
            binding = open_weeks & (rule.minima[weeks] > 0)
            minima = (rule.minima[weeks] + margin)[binding]
            rows = programme.rows(minima)
            programme.add(rows, flow[binding])
            programme.add(rows, programme.columns(0.0, most[binding, site]), -1.0)
            add_breach(programme, rows, 1.0, starts[binding], slopes, minima)
        elif rule.kind == "max_flow":
            binding = open_weeks & (rule.maxima[weeks] < most[:, site])
            maxima = np.maximum(rule.maxima[weeks] - margin, 0.0)[binding]
            rows = programme.rows(maxima)
            programme.add(rows, flow[binding])
            programme.add(rows, programme.columns(0.0, maxima))
            add_breach(programme, rows, -1.0, starts[binding], slopes, most[binding, site])
        else:
            length = len(rule.window)
            lasts = np.flatnonzero(open_weeks & (weeks == rule.window[-1]))
            windows = lasts[lasts >= length - 1, None] - np.arange(length)
            rows = programme.rows(np.zeros(windows.shape))
            programme.add(rows[:, :, None], flow[windows][:, None, :], np.eye(length) - 1 / length)
            slack = np.maximum((rule.buffer or 0.0) / 2 - margin[windows], 0.0)
            for side in 1.0, -1.0:
                add_breach(programme, rows, side, starts[windows], slopes, most[:, site].max(), slack)


def _pieces_from_margin(river: River, rule: Constraint, margins: Array) -> tuple[Array, Array]:
    """`penalty_pieces`, with the starts (weeks, pieces), for a limit that is made stricter by each week's margin.

    A square sets in gently, but a linear penalty would charge in full for a breach that is still unlikely. So it is
    averaged over errors of up to the margin either way.
    """
    starts, slopes = penalty_pieces(river, rule)
    if rule.exponent == 1 and margins.any():
        return 2 * np.outer(margins, _RAMP), slopes * np.r_[(_RAMP[:-1] + _RAMP[1:]) / 2, 1.0]
    return np.tile(starts, (len(margins), 1)), slopes


def add_breach(
    programme: Programme, rows: Array, side: float, starts: Array, slopes: Array, largest: Any, slack: Any = 0.0
) -> None:
    """Let `rows` miss their totals on one `side`: by `slack` for nothing, and by up to `largest` more at a price."""
    ends = np.insert(starts, len(slopes), np.inf, axis=-1)
    ends = np.minimum(ends, np.broadcast_to(largest, rows.shape)[..., None])
    widths = np.diff(ends, prepend=0.0)
    widths[..., 0] += slack
    programme.add(rows[..., None], programme.columns(-np.r_[0.0, slopes], widths), side)
