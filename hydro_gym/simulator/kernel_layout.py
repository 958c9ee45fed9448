"""A river in the form that compiled code reads, and the arrays on which that code works.

Kernels work on two float64 arrays with a lane for each environment or policy. The *state* is what a week starts from,
and the *ledger* is what a week did. `Plant` names their rows for Python, and `unpack` and `views` for kernels.
What is *given* in a week has a row for each inflow series, and then one for a random price.
"""

from functools import lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.units import GWH_PER_MW_WEEK, HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.compiler.kernels import inline, table_reader
from hydro_gym.rivers.checks import MAX_CURVE_POINTS
from hydro_gym.rivers.river import MAX_SERIES, River

MIN_FLOW, STEADY_FLOW, MIN_VOLUME, MAX_FLOW, MAX_VOLUME = range(5)
_KINDS = {"min_flow": MIN_FLOW, "steady_flow": STEADY_FLOW, "min_volume": MIN_VOLUME, "max_flow": MAX_FLOW}
_KINDS |= {"max_volume": MAX_VOLUME, "withdrawal": MIN_FLOW}  # A withdrawal has an outflow row of its own.
_NO_LIMIT = 1e30

FIXED_PRICE, RANDOM_PRICE, DEMAND = range(3)

# A piecewise-linear curve is a line plus hinges, each of which adds bend × max(x − knot, 0).
_HINGES = ("f8", (MAX_CURVE_POINTS,))
_WEEKLY = ("f8", (WEEKS,))
SITE = np.dtype(
    [
        ("reservoir", "i8"),  # its place among the reservoirs, or −1
        ("first_feed", "i8"),  # where the flows that reach it begin and end, among the feeds
        ("end_feed", "i8"),
        ("split", "i8"),  # where its spill takes another route: the outflow row of what it passes, or else −1
        ("tap", "i8"),  # where a constraint holds on its withdrawal: the outflow row of that, or else −1
        ("past", "i8"),  # the row, among the past flows, of its outflow last week
        ("memory", "i8"),  # how many weeks of its outflow are kept
        ("series", "i8"),  # of which it gets a share
        ("share", "f8"),
        ("loses", "i8"),  # whether it has a withdrawal or evaporation
        ("head_varies", "i8"),
        ("design_flow", "f8"),  # m³/s
        ("top_flow", "f8"),  # m³/s
        ("gate", "f8"),  # m³/s, where it is beside turbines, or else 0
        ("dead", "f8"),  # hm³
        ("head_base", "f8"),  # the head curve, in reference heads against hm³
        ("head_slope", "f8"),
        ("head_hinges", "i8"),
        ("power_slope", "f8"),  # the power curve, in GWh a week against m³/s
        ("power_hinges", "i8"),
        ("head_knot", *_HINGES),
        ("head_bend", *_HINGES),
        ("power_knot", *_HINGES),
        ("power_bend", *_HINGES),
        ("room", *_WEEKLY),  # live storage, in m³/s for a week
        ("withdrawal", *_WEEKLY),  # m³/s
        ("evaporation", *_WEEKLY),
    ]
)
RULE = np.dtype(
    [
        ("kind", "i8"),
        ("site", "i8"),
        ("row", "i8"),  # of the outflow that a minimum flow reads
        ("weight", "f8"),
        ("linear", "i8"),  # whether the penalty is the breach itself
        ("last_week", "i8"),  # of a steady window
        ("length", "i8"),  # of a steady window, in weeks
        ("slack", "f8"),  # how far a steady flow may stray from its mean, m³/s
        ("limit", *_WEEKLY),
    ]
)
HEAD = np.dtype(
    [
        ("sites", "i8"),
        ("rules", "i8"),
        ("reservoirs", "i8"),
        ("outflows", "i8"),  # a row for each site, two more for each split, and one for each tap
        ("state_rows", "i8"),
        ("ledger_rows", "i8"),
        ("losing", "i8"),  # the ledger's rows of withdrawals: one for each site, or none
        ("sea", "i8"),  # where the flows that reach the sea begin, among the feeds
        ("series", "i8"),  # that have names; 0 for one total inflow
        ("inflows", "i8"),  # rows of what is given
        ("given", "i8"),  # those and a random price's
        ("market", "i8"),
        ("per_gwh", "f8"),  # income at a random price of 1
        ("steps", "i8"),  # of the supply curve, whose cost is hinges on the GWh bought
        ("supply_knot", *_HINGES),
        ("supply_bend", *_HINGES),
        ("price", *_WEEKLY),  # income for a GWh, where that is fixed
        ("demand", *_WEEKLY),  # GWh
        ("weight", "f8", (MAX_SERIES,)),  # of each series, in the weighted total
    ]
)
_HEAD_WORDS, _SITE_WORDS, _RULE_WORDS = HEAD.itemsize // 8, SITE.itemsize // 8, RULE.itemsize // 8
_head_in, _sites_in, _rules_in, _feeds_in = map(table_reader, (HEAD, SITE, RULE, np.int64))

REWARD, ENERGY, REVENUE, COST = range(4)
"""The ledger's first rows: the energy in GWh, and the others in the river's unit."""


class Layout(NamedTuple):
    """What `unpack` finds in `Plant.data`."""

    head: Any  # one row
    sites: Any
    rules: Any
    feeds: Any  # outflow rows, in runs that each reach one place
    reservoirs: int


class Water(NamedTuple):
    """Views of a state and a ledger, each on its first row."""

    volume: Any  # by reservoir, hm³
    request: Any  # by reservoir, m³/s: set by the caller before each week
    outflow: Any  # by site, m³/s; then what each split passes and spills, and what each tap takes
    past: Any  # earlier outflows, newest first, of the sites that keep them
    totals: Any  # REWARD, ENERGY, REVENUE and COST
    cost: Any  # by constraint, in the river's unit
    breach: Any  # by constraint, m³/s or hm³
    turbined: Any  # by site, m³/s
    spilled: Any  # by site, m³/s
    withdrawn: Any  # by site, m³/s, if any site loses water
    evaporated: Any


@inline
def unpack(data: Array) -> Layout:
    """The tables inside `Plant.data`, which is one flat array because each argument slows a call from Python."""
    head = _head_in(data, 0, 1)
    rules = _HEAD_WORDS + head[0].sites * _SITE_WORDS
    feeds = rules + head[0].rules * _RULE_WORDS
    sites, links = _sites_in(data, _HEAD_WORDS, head[0].sites), _feeds_in(data, feeds, len(data) - feeds)
    return Layout(head, sites, _rules_in(data, rules, head[0].rules), links, head[0].reservoirs)


@inline
def views(plant: Layout, state: Any, ledger: Any) -> Water:
    """Name the rows of a view of a state and of a view of a ledger."""
    sites, rules, reservoirs = len(plant.sites), len(plant.rules), plant.reservoirs
    outflow, cost, turbined = state + 2 * reservoirs, ledger + 4, ledger + (4 + 2 * rules)
    past, withdrawn = outflow + plant.head[0].outflows, turbined + 2 * sites
    flows = turbined, turbined + sites, withdrawn, withdrawn + sites
    return Water(state, state + reservoirs, outflow, past, ledger, cost, cost + rules, *flows)


class Plant:
    """A river's tables, with the rows of its state and its ledger as slices. Get one from `plant_of`."""

    def __init__(self, river: River) -> None:
        self.sites = _site_table(river)
        feeds, sea = _link(river, self.sites)
        sites, rules, reservoirs = len(self.sites), len(river.constraints), len(river.dams)
        outflows, pasts = sites + 2 * int((self.sites["split"] >= 0).sum()), int(self.sites["memory"].sum())
        for i in sorted({river.index[rule.site] for rule in river.constraints if rule.kind == "withdrawal"}):
            self.sites["tap"][i], outflows = outflows, outflows + 1
        self.rules = _rule_table(river, self.sites)
        losing = sites * int(self.sites["loses"].any())
        self.volume, self.request, self.outflow, self.past = _slices(0, reservoirs, reservoirs, outflows, pasts)
        self.cost, self.breach, self.turbined, self.spilled = _slices(4, rules, rules, sites, sites)
        self.withdrawn, self.evaporated = _slices(self.spilled.stop, losing, losing)
        self.state_rows, self.ledger_rows = self.past.stop, self.evaporated.stop
        self.inflow_rows = len(river.joins)
        self.given_rows = self.inflow_rows + bool(river.random_price)

        counts = {"sites": sites, "rules": rules, "reservoirs": reservoirs, "outflows": outflows, "sea": sea}
        counts |= {"state_rows": self.state_rows, "ledger_rows": self.ledger_rows, "losing": losing}
        head = _head(river, **counts, inflows=self.inflow_rows, given=self.given_rows)
        self.data = np.concatenate([table.view("f8") for table in (head, self.sites, self.rules, feeds)])
        self.head, self.feeds = head, feeds
        self._past_shares = np.repeat(river.drained_shares, self.sites["memory"])

    def start(self, volumes: Array, last_inflow: float) -> Array:
        """One lane of state, in which the past flows are those of a river that passed `last_inflow` unchanged."""
        state = np.zeros(self.state_rows)
        state[self.volume] = volumes
        state[self.past] = last_inflow * self._past_shares
        return state

    def in_python(self) -> Layout:
        """What `unpack` finds, as plain objects and numbers, for code that runs rebound."""
        head, sites, rules = (
            [SimpleNamespace(**{name: row[name].tolist() for name in row.dtype.names}) for row in table]
            for table in (self.head, self.sites, self.rules)
        )
        return Layout(head, sites, rules, self.feeds.tolist(), head[0].reservoirs)


def in_force(rule: Any, week: int) -> bool:
    """Whether a row of the rules can be breached in that week."""
    if rule.kind == STEADY_FLOW:
        return week == rule.last_week
    return rule.limit[week] > 0 if rule.kind in (MIN_FLOW, MIN_VOLUME) else rule.limit[week] < _NO_LIMIT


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


def _head(river: River, **counts: int) -> Array:
    table, market = np.zeros(1, HEAD), river.market
    row = table[0]
    for name, count in counts.items():
        row[name] = count
    row["series"], row["price"] = len(river.series), river.prices
    row["weight"][: len(river.joins)] = river.series_weights
    if market and market.random_price:
        row["market"], row["per_gwh"] = RANDOM_PRICE, market.per_gwh
    elif market and market.supply:
        sizes, costs = market.steps
        row["market"], row["demand"], row["steps"] = DEMAND, river.demands, len(costs)
        row["supply_knot"][1 : len(costs)] = np.cumsum(sizes[:-1])
        row["supply_bend"][: len(costs)] = np.diff(costs, prepend=0)
    return table


def _link(river: River, table: Array) -> tuple[Array, int]:
    """Fill in each site's split and feeds. Returns the feeds, and where the sea's begin."""
    reaching: dict[str | None, list[int]] = {name: [] for name in (*river.index, None)}
    spare = len(table)
    for i, site in enumerate(river.sites):
        if site.splits:
            table["split"][i], spare = spare, spare + 2
            reaching[site.spills_to].insert(0, spare - 1)
        reaching[site.flows_to].insert(0, spare - 2 if site.splits else i)
    ends = np.cumsum([len(rows) for rows in reaching.values()])
    table["first_feed"], table["end_feed"] = np.r_[0, ends[:-2]], ends[:-1]
    return np.array([row for rows in reaching.values() for row in rows], np.int64), int(ends[-2])


def _site_table(river: River) -> Array:
    table = np.zeros(len(river.sites), SITE)
    table["reservoir"] = table["split"] = table["tap"] = -1
    table["reservoir"][list(river.dams)] = range(len(river.dams))
    table["series"], table["share"] = river.joins.argmax(axis=0), river.joins.max(axis=0)
    table["loses"] = river.takes.any(axis=0)
    for row, site in zip(table, river.sites, strict=True):
        row["design_flow"], row["top_flow"] = site.rated_flow, site.top_flow
        row["gate"] = site.top_flow * site.bypasses
        row["withdrawal"], row["evaporation"] = site.withdrawals, site.evaporations
        if site.rated_flow:
            flows = site.rated_flow * np.array(site.curve.flows)
            _set_hinges(row, "power", flows, site.capacity * GWH_PER_MW_WEEK * np.array(site.curve.powers))
        row["head_base"], row["head_varies"] = 1.0, site.has_head_curve
        if reservoir := site.reservoir:
            if site.has_head_curve:
                heads = np.array(reservoir.heads) / site.reference_head
                _set_hinges(row, "head", np.array(reservoir.volumes), heads)
                row["head_base"] = heads[0] - row["head_slope"] * reservoir.volumes[0]
            room = (reservoir.fulls - reservoir.dead) / HM3_PER_FLOW_WEEK
            row["dead"], row["room"] = reservoir.dead, room * (1 - 5e-16)  # Rounding must not overfill it.

    table["memory"][-1] = 2 if len(river.outlets) == 1 else 0  # The river flow, where one site has it all.
    for constraint in river.constraints:
        if constraint.kind == "steady_flow":
            row = table[river.index[constraint.site]]
            row["memory"] = max(row["memory"], len(constraint.window) - 1)
    table["past"] = np.cumsum(table["memory"]) - table["memory"]
    return table


def _rule_table(river: River, sites: Array) -> Array:
    table = np.zeros(len(river.constraints), RULE)
    for row, constraint in zip(table, river.constraints, strict=True):
        row["kind"], row["site"] = _KINDS[constraint.kind], river.index[constraint.site]
        row["row"] = sites["tap"][row["site"]] if constraint.kind == "withdrawal" else row["site"]
        row["linear"] = constraint.penalty == "linear"
        row["weight"], row["limit"] = constraint.weight, np.minimum(river.limits_of(constraint), _NO_LIMIT)
        row["last_week"], row["length"] = constraint.window[-1], len(constraint.window)
        row["slack"] = (constraint.buffer or 0.0) / 2
    return table
