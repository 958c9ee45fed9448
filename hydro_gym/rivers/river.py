"""A river as frozen, validated data: its sites, their curves, and its constraints."""

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from msgspec import Struct, structs

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import WEEKS, Array

MAX_SITES = 200
MAX_CONSTRAINTS = 400
MAX_CURVE_POINTS = 24
MAX_NUMBER = 1e9

Weeks = int | str | tuple[int, ...]
"""Weeks of the year, counted from 1: `42`, `[42, 46]` or `"23-27, 42"`. A range such as `"50-3"` spans New Year."""


def _require(holds: bool, field: str, rule: str) -> None:
    if not holds:
        raise InputError(f"`{field}` {rule}")


def _within(field: str, value: float, low: float = 0.0, high: float = MAX_NUMBER) -> None:
    _require(low <= value <= high, field, f"must be from {low:g} to {high:g}, not {value:g}")


def _check_name(name: str) -> None:
    plain = not any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name)
    _require(0 < len(name) <= 80 and plain, "name", "must be one line of 1 to 80 characters")


def _check_curve(x_field: str, x: tuple[float, ...], y_field: str, y: tuple[float, ...]) -> None:
    _require(2 <= len(x) <= MAX_CURVE_POINTS, x_field, f"needs 2 to {MAX_CURVE_POINTS} points, not {len(x)}")
    _require(len(y) == len(x), y_field, f"has {len(y)} points where `{x_field}` has {len(x)}")
    for field, values in (x_field, x), (y_field, y):
        for value in values:
            _within(field, value)
    for a, b in pairwise(x):
        _require(a < b, x_field, f"runs backwards or stands still: {b:g} follows {a:g}, and it must rise")
    for a, b in pairwise(y):
        _require(a <= b, y_field, f"runs backwards: {b:g} follows {a:g}, and it must not fall")


def week_indices(weeks: Weeks) -> list[int]:
    """The weeks named, in the order given and counted from 0."""
    parts = weeks.split(",") if isinstance(weeks, str) else [str(week) for week in np.atleast_1d(weeks)]
    _require(bool(parts), "weeks", "names no week")
    indices: list[int] = []
    for part in parts:
        match = re.fullmatch(r"\s*(\d{1,2})\s*(?:[-–]\s*(\d{1,2})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        rule = f'must name weeks from 1 to {WEEKS}, as in "23-27, 42", not {part.strip()!r}'
        _require(1 <= first <= WEEKS and 1 <= last <= WEEKS, "weeks", rule)
        indices += [(first - 1 + k) % WEEKS for k in range((last - first) % WEEKS + 1)]
    return indices


class _Data(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class PowerCurve(_Data, frozen=True, kw_only=True):
    """A turbine's output at its reference head, linear between the points."""

    flows: tuple[float, ...]  # of the design flow
    powers: tuple[float, ...]  # of the capacity

    def __post_init__(self) -> None:
        _check_curve("flows", self.flows, "powers", self.powers)
        for field, values in ("flows", self.flows), ("powers", self.powers):
            _require(values[0] == 0 and values[-1] == 1, field, "holds shares, and must run from 0 to 1")


class Reservoir(_Data, frozen=True, kw_only=True):
    """The storage behind a dam. Head is linear between the points of its curve."""

    full: float  # hm³
    dead: float = 0.0  # hm³ below the intake, which cannot be released
    start: float  # the starting volume, as a share of `full`
    volumes: tuple[float, ...]  # hm³
    heads: tuple[float, ...]  # m

    def __post_init__(self) -> None:
        _within("full", self.full, 1e-6)
        _require(0 <= self.dead < self.full, "dead", f"must be at least 0 and below `full`, not {self.dead:g}")
        lowest = self.dead / self.full
        rule = f"is a share of `full`, and must be from {lowest:g} (the dead storage) to 1, not {self.start:g}"
        _require(lowest - 1e-12 <= self.start <= 1, "start", rule)
        _check_curve("volumes", self.volumes, "heads", self.heads)
        covers = self.volumes[0] <= self.dead and self.volumes[-1] >= self.full
        _require(covers, "volumes", f"must cover the reservoir, from {self.dead:g} to {self.full:g} hm³")
        _require(self.heads[0] > 0, "heads", "must be above 0")


class Site(_Data, frozen=True, kw_only=True):
    """A power station, with a reservoir or run-of-river."""

    name: str
    flows_to: str | None = None  # the next site downstream; the last site has none
    share: float  # of the river's total inflow, joining just above this site
    capacity: float  # MW
    reference_head: float  # m
    design_flow: float  # m³/s
    power_curve: PowerCurve = PowerCurve(flows=(0.0, 0.8, 0.9, 1.0), powers=(0.0, 0.822, 0.917, 1.0))
    reservoir: Reservoir | None = None

    def __post_init__(self) -> None:
        _check_name(self.name)
        _within("share", self.share, 0, 1)
        _within("capacity", self.capacity)
        _within("reference_head", self.reference_head, 1e-6)
        _within("design_flow", self.design_flow, 1e-6)

    @property
    def top_flow(self) -> float:
        """The most that the turbines can pass, at full head, in m³/s."""
        if self.reservoir is None:
            return self.design_flow
        head = np.interp(self.reservoir.full, self.reservoir.volumes, self.reservoir.heads)
        return self.design_flow * math.sqrt(head / self.reference_head)


class Season(_Data, frozen=True, kw_only=True):
    """Weeks in which a constraint has another minimum."""

    weeks: Weeks
    minimum: float

    def __post_init__(self) -> None:
        week_indices(self.weeks)
        _within("minimum", self.minimum)


class Constraint(_Data, frozen=True, kw_only=True):
    """A rule on a site's outflow or volume, which costs `weight` GWh for each unit of its penalty."""

    name: str
    kind: Literal["min_flow", "steady_flow", "min_volume"]
    site: str
    weight: float
    weeks: Weeks = "1-52"
    minimum: float | None = None  # m³/s or hm³
    seasons: tuple[Season, ...] = ()
    buffer: float | None = None  # m³/s: the width of the band around the mean in which a steady flow stays
    tolerance: float | None = None  # the breach past which a year counts as broken; it never affects the reward

    def __post_init__(self) -> None:
        _check_name(self.name)
        for field in "weight", "minimum", "buffer", "tolerance":
            _within(field, getattr(self, field) or 0.0)
        weeks = week_indices(self.weeks)
        if self.kind == "steady_flow":
            _require(self.buffer is not None, "buffer", "is needed for a steady flow")
            _require(
                self.minimum is None and not self.seasons, "minimum", "and `seasons` do not apply to a steady flow"
            )
            in_a_row = all((b - a) % WEEKS == 1 for a, b in pairwise(weeks))
            rule = 'must be 2 to 26 weeks in a row, as in "43-45"; give each window its own constraint'
            _require(in_a_row and 2 <= len(weeks) <= WEEKS // 2, "weeks", rule)
        else:
            _require(self.minimum is not None, "minimum", f"is needed for {self.kind}")
            _require(self.buffer is None, "buffer", "applies to a steady flow only")

    @property
    def window(self) -> list[int]:
        """The constraint's `weeks`, counted from 0."""
        return week_indices(self.weeks)

    @property
    def minima(self) -> Array:
        """The minimum in each of the 52 weeks: 0 where there is none."""
        minima = np.zeros(WEEKS)
        minima[self.window] = self.minimum or 0.0
        for season in self.seasons:
            minima[week_indices(season.weeks)] = season.minimum
        return minima

    @property
    def unit(self) -> str:
        return "hm³" if self.kind == "min_volume" else "m³/s"

    @property
    def broken_past(self) -> float:
        """The tolerance, or its default of 5 hm³ or 2 m³/s."""
        if self.tolerance is not None:
            return self.tolerance
        return 5.0 if self.kind == "min_volume" else 2.0


class River(_Data, frozen=True, kw_only=True, dict=True):
    """Sites in a tree that drains to one last site. Every vector follows `sites`, which is sorted upstream first."""

    name: str
    origin: str = ""  # where the numbers come from
    mean_inflow: float  # m³/s, over all sites
    price: tuple[float, ...] | None = None  # what a GWh earns in each week, where 1 is an ordinary GWh
    sites: tuple[Site, ...]
    constraints: tuple[Constraint, ...] = ()

    def __post_init__(self) -> None:
        _check_name(self.name)
        _within("mean_inflow", self.mean_inflow, 1e-6)
        if self.price is not None:
            _require(len(self.price) == WEEKS, "price", f"needs {WEEKS} values, one a week, not {len(self.price)}")
            for price in self.price:
                _within("price", price)
        for field, items, most in ("sites", self.sites, MAX_SITES), ("constraints", self.constraints, MAX_CONSTRAINTS):
            _require(len(items) <= most, field, f"has {len(items)} entries, past the limit of {most}")
            names = [item.name for item in items]
            for name in names:
                _require(names.count(name) == 1, field, f"has two entries with the `name` {name!r}")
        _require(any(site.reservoir for site in self.sites), "sites", "needs a site with a `reservoir` to operate")
        structs.force_setattr(self, "sites", _upstream_first(self.sites))
        total = math.fsum(site.share for site in self.sites)
        shares = ", ".join(f"{site.name} {site.share:g}" for site in self.sites)
        _require(abs(total - 1) <= 1e-6, "share", f"must sum to 1 over the sites, not to {total:.7g} ({shares})")
        for constraint in self.constraints:
            self._check_place(constraint)

    def _check_place(self, constraint: Constraint) -> None:
        where = f"constraint {constraint.name!r}:"
        if constraint.site not in self.index:
            raise InputError(f"{where} `site`: {unknown('site', constraint.site, self.index)}")
        if constraint.kind == "min_volume":
            reservoir = self.sites[self.index[constraint.site]].reservoir
            if reservoir is None:
                raise InputError(f"{where} `site` {constraint.site!r} has no reservoir to keep a volume in")
            if constraint.minima.max() > reservoir.full:
                raise InputError(f"{where} `minimum` is above the {reservoir.full:g} hm³ that the reservoir holds")

    @cached_property
    def index(self) -> dict[str, int]:
        """Each site's place in `sites`, by name."""
        return {site.name: i for i, site in enumerate(self.sites)}

    @cached_property
    def dams(self) -> tuple[int, ...]:
        """The places of the sites that have a reservoir. Actions and volumes follow this order."""
        return tuple(i for i, site in enumerate(self.sites) if site.reservoir)

    @property
    def reservoirs(self) -> tuple[Reservoir, ...]:
        return tuple(site.reservoir for site in self.sites if site.reservoir)

    @property
    def reservoir_names(self) -> tuple[str, ...]:
        return tuple(self.sites[i].name for i in self.dams)

    def downstream(self, site: int) -> list[int]:
        """The places of the sites that water passes after `site`, nearest first."""
        path = []
        while (name := self.sites[site].flows_to) is not None:
            site = self.index[name]
            path.append(site)
        return path

    def feeders(self, site: int) -> tuple[list[int], float]:
        """The reservoirs that set a site's outflow, and the share of the inflow that joins between them and it."""
        if site in self.dams:
            return [self.dams.index(site)], 0.0
        reservoirs, side = list[int](), self.sites[site].share
        for above in (i for i, other in enumerate(self.sites) if other.flows_to == self.sites[site].name):
            more, share = self.feeders(above)
            reservoirs, side = reservoirs + more, side + share
        return reservoirs, side

    def weighted(self, weights: Mapping[str, float]) -> "River":
        """The river with the cost of each constraint that `weights` names multiplied by its factor."""
        if not isinstance(weights, Mapping):
            raise InputError(f'weights must be factors by constraint, such as {{"C3": 5}}, not {weights!r:.80}.')
        rules = {rule.name: rule for rule in self.constraints}
        for name, factor in weights.items():
            if name not in rules:
                raise unknown("constraint", name, rules) if rules else InputError("The river has no constraints.")
            most = MAX_NUMBER / max(rules[name].weight, 1)
            if isinstance(factor, bool) or not isinstance(factor, numbers.Real) or not 0 <= float(factor) <= most:
                raise InputError(f"The factor on {name} must be a number from 0 to {most:g}, not {factor!r:.80}.")
            rules[name] = structs.replace(rules[name], weight=rules[name].weight * float(factor))
        return structs.replace(self, constraints=tuple(rules.values()))

    @property
    def full_volumes(self) -> Array:
        return np.array([reservoir.full for reservoir in self.reservoirs], float)

    @property
    def dead_volumes(self) -> Array:
        return np.array([reservoir.dead for reservoir in self.reservoirs], float)

    @property
    def working_volumes(self) -> Array:
        """The volume, in hm³, below which each reservoir has no business all year."""
        floor = self.dead_volumes
        for rule in self.constraints:
            if rule.kind == "min_volume":
                r = self.dams.index(self.index[rule.site])
                floor[r] = max(floor[r], min(rule.minima.min(), 0.9 * self.full_volumes[r]))
        return floor

    @property
    def start_volumes(self) -> Array:
        return np.array([max(r.start * r.full, r.dead) for r in self.reservoirs], float)

    @property
    def top_flows(self) -> Array:
        """What an action of 1 requests from each reservoir, in m³/s."""
        return np.array([self.sites[i].top_flow for i in self.dams])

    @property
    def prices(self) -> Array:
        return np.ones(WEEKS) if self.price is None else np.array(self.price, float)

    @property
    def drained_shares(self) -> Array:
        """The share of the total inflow that would pass each site if nothing were stored."""
        shares = np.zeros(len(self.sites))
        for i, site in enumerate(self.sites):
            shares[[i, *self.downstream(i)]] += site.share
        return shares

    @property
    def water_values(self) -> Array:
        """What the score pays for water left in each reservoir, in GWh per hm³, at the mean price."""
        yields = np.array([site.capacity / site.design_flow / 3.6 for site in self.sites])
        return self.prices.mean() * np.array([yields[[i, *self.downstream(i)]].sum() for i in self.dams])


def _upstream_first(sites: tuple[Site, ...]) -> tuple[Site, ...]:
    """The sites in their own order, but with none ahead of one that flows into it."""
    by_name = {site.name: site for site in sites}
    for site in sites:
        if site.flows_to is not None and site.flows_to not in by_name:
            raise InputError(f"site {site.name!r}: `flows_to`: {unknown('site', site.flows_to, by_name)}")
    waiting, ordered = list(sites), []
    while waiting:
        fed = {site.flows_to for site in waiting}
        ready = next((site for site in waiting if site.name not in fed), None)
        if ready is None:
            loop = [waiting[0].name]
            while len(loop) == 1 or loop[-1] != loop[0]:
                loop.append(str(by_name[loop[-1]].flows_to))
            raise InputError(f"site {loop[0]!r}: `flows_to` makes a cycle, {' → '.join(loop)}; water must reach an end")
        waiting.remove(ready)
        ordered.append(ready)
    ends = [repr(site.name) for site in ordered if site.flows_to is None]
    _require(len(ends) == 1, "flows_to", f"is missing at sites {', '.join(ends)}; only the last site goes without")
    return tuple(ordered)
