"""A river in the form that compiled code reads, and the arrays on which that code works.

Kernels work on two float64 arrays with a lane for each environment or policy. The *state* is what a week starts from,
and the *ledger* is what a week did. `Plant` names their rows for Python, and `unpack` and `views` for kernels.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.compiling import inline
from hydro_gym.base.units import GWH_PER_MW_WEEK, HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.rivers.checks import MAX_CURVE_POINTS
from hydro_gym.rivers.river import River

MIN_FLOW, STEADY_FLOW, MIN_VOLUME = range(3)
_KINDS = {"min_flow": MIN_FLOW, "steady_flow": STEADY_FLOW, "min_volume": MIN_VOLUME}

# A piecewise-linear curve is a line plus hinges, each of which adds bend × max(x − knot, 0).
_HINGES = ("f8", (MAX_CURVE_POINTS,))
SITE = np.dtype(
    [
        ("reservoir", "i8"),  # its place among the reservoirs, or −1
        ("above", "i8"),  # one site that flows into it, or −1
        ("beside", "i8"),  # the next site that flows into the same one as it does, or −1
        ("past", "i8"),  # the row, among the past flows, of its outflow last week
        ("memory", "i8"),  # how many weeks of its outflow are kept
        ("share", "f8"),
        ("design_flow", "f8"),  # m³/s
        ("top_flow", "f8"),  # m³/s
        ("dead", "f8"),  # hm³
        ("room", "f8"),  # live storage, in m³/s for a week
        ("head_base", "f8"),  # the head curve, in reference heads against hm³
        ("head_slope", "f8"),
        ("head_hinges", "i8"),
        ("power_slope", "f8"),  # the power curve, in GWh a week against m³/s
        ("power_hinges", "i8"),
        ("head_knot", *_HINGES),
        ("head_bend", *_HINGES),
        ("power_knot", *_HINGES),
        ("power_bend", *_HINGES),
    ]
)
RULE = np.dtype(
    [
        ("kind", "i8"),
        ("site", "i8"),
        ("weight", "f8"),
        ("last_week", "i8"),  # of a steady window
        ("length", "i8"),  # of a steady window, in weeks
        ("slack", "f8"),  # how far a steady flow may stray from its mean, m³/s
        ("minimum", "f8", (WEEKS,)),
    ]
)
_HEADER = 4 + WEEKS  # three counts, a spare, and the prices
_SITE_WORDS, _RULE_WORDS = SITE.itemsize // 8, RULE.itemsize // 8

REWARD, ENERGY, REVENUE, COST = range(4)
"""The ledger's first rows, in GWh."""


class Layout(NamedTuple):
    """What `unpack` finds in `Plant.data`."""

    sites: Any
    rules: Any
    price: Any
    reservoirs: int


class Water(NamedTuple):
    """Views of a state and a ledger, each on its first row."""

    volume: Any  # by reservoir, hm³
    request: Any  # by reservoir, m³/s: set by the caller before each week
    outflow: Any  # by site, m³/s
    past: Any  # earlier outflows, newest first, of the sites that keep them
    totals: Any  # REWARD, ENERGY, REVENUE and COST
    cost: Any  # by constraint, GWh
    breach: Any  # by constraint, m³/s or hm³
    turbined: Any  # by site, m³/s
    spilled: Any  # by site, m³/s


@inline
def unpack(data: Array) -> Layout:
    """The tables inside `Plant.data`, which is one flat array because each argument slows a call from Python."""
    rules = _HEADER + int(data[0]) * _SITE_WORDS
    return Layout(data[_HEADER:rules].view(SITE), data[rules:].view(RULE), data[4:_HEADER], int(data[2]))


@inline
def views(plant: Layout, state: Any, ledger: Any) -> Water:
    """Name the rows of a view of a state and of a view of a ledger."""
    sites, rules, reservoirs = len(plant.sites), len(plant.rules), plant.reservoirs
    outflow, cost, turbined = state + 2 * reservoirs, ledger + 4, ledger + (4 + 2 * rules)
    return Water(
        state, state + reservoirs, outflow, outflow + sites, ledger, cost, cost + rules, turbined, turbined + sites
    )


class Plant:
    """A river's tables, with the rows of its state and its ledger as slices. Get one from `plant_of`."""

    def __init__(self, river: River) -> None:
        self.sites, self.rules = _site_table(river), _rule_table(river)
        sites, rules, reservoirs = len(self.sites), len(self.rules), len(river.dams)
        header = np.r_[sites, rules, reservoirs, 0, river.prices]
        self.data = np.concatenate([header, self.sites.view("f8"), self.rules.view("f8")])

        pasts = int(self.sites["memory"].sum())
        self.volume, self.request, self.outflow, self.past = _slices(0, reservoirs, reservoirs, sites, pasts)
        self.cost, self.breach, self.turbined, self.spilled = _slices(4, rules, rules, sites, sites)
        self.state_rows, self.ledger_rows = self.past.stop, self.spilled.stop
        self._past_shares = np.repeat(river.drained_shares, self.sites["memory"])

    def start(self, volumes: Array, last_inflow: float) -> Array:
        """One lane of state, in which the past flows are those of a river that passed `last_inflow` unchanged."""
        state = np.zeros(self.state_rows)
        state[self.volume] = volumes
        state[self.past] = last_inflow * self._past_shares
        return state


@lru_cache(maxsize=32)
def plant_of(river: River) -> Plant:
    return Plant(river)


def _slices(start: int, *sizes: int) -> list[slice]:
    ends = (start + np.cumsum(sizes)).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def _set_hinges(row: Any, curve: str, x: Array, y: Array) -> None:
    slopes = np.diff(y) / np.diff(x)
    row[f"{curve}_slope"] = slopes[0]
    row[f"{curve}_hinges"] = count = len(x) - 2
    row[f"{curve}_knot"][:count] = x[1:-1]
    row[f"{curve}_bend"][:count] = np.diff(slopes)


def _site_table(river: River) -> Array:
    table = np.zeros(len(river.sites), SITE)
    table["reservoir"] = table["above"] = table["beside"] = -1
    table["reservoir"][list(river.dams)] = range(len(river.dams))
    for i, (row, site) in enumerate(zip(table, river.sites, strict=True)):
        row["share"], row["design_flow"], row["top_flow"] = site.share, site.design_flow, site.top_flow
        flows = site.design_flow * np.array(site.power_curve.flows)
        _set_hinges(row, "power", flows, site.capacity * GWH_PER_MW_WEEK * np.array(site.power_curve.powers))
        if site.flows_to is not None:
            below = table[river.index[site.flows_to]]
            row["beside"], below["above"] = below["above"], i
        if reservoir := site.reservoir:
            heads = np.array(reservoir.heads) / site.reference_head
            _set_hinges(row, "head", np.array(reservoir.volumes), heads)
            row["head_base"] = heads[0] - row["head_slope"] * reservoir.volumes[0]
            room = (reservoir.full - reservoir.dead) / HM3_PER_FLOW_WEEK
            row["dead"], row["room"] = reservoir.dead, room * (1 - 5e-16)  # Rounding must not overfill it.

    table["memory"][-1] = 2
    for constraint in river.constraints:
        if constraint.kind == "steady_flow":
            row = table[river.index[constraint.site]]
            row["memory"] = max(row["memory"], len(constraint.window) - 1)
    table["past"] = np.cumsum(table["memory"]) - table["memory"]
    return table


def _rule_table(river: River) -> Array:
    table = np.zeros(len(river.constraints), RULE)
    for row, constraint in zip(table, river.constraints, strict=True):
        row["kind"], row["site"] = _KINDS[constraint.kind], river.index[constraint.site]
        row["weight"], row["minimum"] = constraint.weight, constraint.minima
        row["last_week"], row["length"] = constraint.window[-1], len(constraint.window)
        row["slack"] = (constraint.buffer or 0.0) / 2
    return table
