"""A river as frozen, validated data: its sites, its inflow series, its constraints and its market."""

import math
import numbers
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from msgspec import structs

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import GWH_PER_MW_WEEK, WEEKS, Array, decimals_for
from hydro_gym.rivers.checks import Part, check_list, check_name, require, within
from hydro_gym.rivers.constraint import Constraint
from hydro_gym.rivers.market import Market, RandomPrice
from hydro_gym.rivers.network import upstream_first
from hydro_gym.rivers.seasons import Seasonal, check_seasonal, weekly
from hydro_gym.rivers.site import Reservoir, Site

MAX_SITES = 200
MAX_SERIES = 100
MAX_CONSTRAINTS = 400
TOLERANCE = 0.01
"""Of a constraint's limit, where it gives no tolerance."""


def _mean_flow(mean: float | None, field: str, seasons: Seasonal | None) -> float:
    """A mean flow as given, or else that of its `monthly_means`."""
    check_seasonal("monthly_means", seasons)
    require(mean is not None or seasons is not None, field, "is missing. Give it in m³/s, or give `monthly_means`")
    of_seasons = float(weekly(seasons).mean())
    if mean is not None and seasons is not None:
        rule = f"is {mean:g}, but `monthly_means` average {of_seasons:.4g}. Give only one of them"
        require(abs(of_seasons - mean) <= 0.05 * mean, field, rule)
    within(field if mean is not None else "monthly_means", mean := of_seasons if mean is None else mean, 1e-6)
    return mean


class Series(Part, frozen=True, kw_only=True):
    """One of several inflows, named as its column in a record."""

    name: str
    mean: float = None  # type: ignore[assignment]  # m³/s; filled in from `monthly_means`
    monthly_means: Seasonal | None = None  # m³/s, for inflows without a record

    def __post_init__(self) -> None:
        check_name(self.name)
        structs.force_setattr(self, "mean", _mean_flow(self.mean, "mean", self.monthly_means))


class River(Part, frozen=True, kw_only=True, dict=True):
    """Sites that drain to the sea. Every vector follows `sites`, which is sorted upstream first.

    Rewards and scores are in its `unit`: GWh, or the money of its `market`.
    """

    name: str
    origin: str = ""  # where the numbers come from
    mean_inflow: float = None  # type: ignore[assignment]  # m³/s, over all sites; filled in from the two below
    monthly_means: Seasonal | None = None  # of that inflow
    series: tuple[Series, ...] = ()  # none where the sites share one total inflow
    inflow_model: str | None = None  # what generates its inflows: a shipped model, or a .json file beside the river's
    inflow_model_json: str | None = None  # that file's content, so that a policy's river needs no other file
    usual_energy: float | None = None  # GWh a week that its operators make, by which it is scored as a dam
    price: tuple[float, ...] | None = None  # what a GWh earns in each week, where 1 is an ordinary GWh
    market: Market | None = None
    score_scale: float | None = None  # multiplies the least gains in score that searches pursue; see `Problem`
    sites: tuple[Site, ...]
    constraints: tuple[Constraint, ...] = ()

    def __post_init__(self) -> None:
        check_name(self.name)
        within("score_scale", self.score_scale or 0.0)
        within("usual_energy", 1.0 if self.usual_energy is None else self.usual_energy, 1e-9)
        check_list("sites", self.sites, MAX_SITES)
        check_list("series", self.series, MAX_SERIES)
        check_list("constraints", self.constraints, MAX_CONSTRAINTS)
        if self.price is not None:
            require(len(self.price) == WEEKS, "price", f"needs {WEEKS} values, one a week, not {len(self.price)}")
            for price in self.price:
                within("price", price)
            require(self.market is None, "price", "is for a river that counts in GWh. Give it within `market`")
        require(any(site.reservoir for site in self.sites), "sites", "needs a site with a `reservoir` to operate")
        structs.force_setattr(self, "sites", upstream_first(self.sites))
        self._check_inflows()
        structs.force_setattr(self, "constraints", tuple(map(self._placed, self.constraints)))

    def _check_inflows(self) -> None:
        names = [series.name for series in self.series]
        for site in self.sites:
            if site.inflow is not None and site.inflow not in names:
                fault = unknown("series", site.inflow, names) if names else "list it under `series`, with its mean"
                raise InputError(f"site {site.name!r}: `inflow`: {fault}")
            if names and site.share and site.inflow is None:
                raise InputError(f"site {site.name!r}: `share` needs `inflow` too, to say of which series it is")
        for name, row in zip(self.series_names or (None,), self.joins, strict=True):
            of = "the sites" if name is None else f"the sites whose `inflow` is {name!r}"
            pairs = zip(self.sites, row, strict=True)
            shares = ", ".join(f"{site.name} {share:g}" for site, share in pairs if site.inflow == name) or "none"
            total = math.fsum(row)
            require(abs(total - 1) <= 1e-6, "share", f"must sum to 1 over {of}, not to {total:.7g} ({shares})")
        mean = self.mean_inflow
        if names:
            require(self.monthly_means is None, "monthly_means", "belong to each of the `series` on this river")
            mean = math.fsum(series.mean for series in self.series)
            rule = f"is not the sum of the series' means, {mean:.5g}. Leave it out"
            require(self.mean_inflow is None or abs(self.mean_inflow - mean) <= 0.01 * mean, "mean_inflow", rule)
            for series in self.series:
                if (series.monthly_means is None) != (self.series[0].monthly_means is None):
                    raise InputError(f"series {series.name!r}: `monthly_means` must be given for every series, or none")
        structs.force_setattr(self, "mean_inflow", _mean_flow(mean, "mean_inflow", self.monthly_means))
        rule = "and `monthly_means` each give the inflows' seasons. Keep one"
        require(self.inflow_model is None or not self.seasonal_means, "inflow_model", rule)

    def _placed(self, rule: Constraint) -> Constraint:
        """`rule`, checked against its site, and with a tolerance of its own size."""
        where = f"constraint {rule.name!r}:"
        if rule.site not in self.index:
            raise InputError(f"{where} `site`: {unknown('site', rule.site, self.index)}")
        if rule.on_volume:
            if (reservoir := self.sites[self.index[rule.site]].reservoir) is None:
                raise InputError(f"{where} `site` {rule.site!r} has no reservoir to keep a volume in")
            if rule.minima.max() > reservoir.greatest:
                raise InputError(f"{where} `minimum` is above the {reservoir.greatest:g} hm³ that the reservoir holds")
            if rule.maxima.min() < reservoir.dead:
                raise InputError(f"{where} `maximum` is below the {reservoir.dead:g} hm³ of dead storage")
        if rule.kind == "withdrawal" and not self.limits_of(rule).any():
            raise InputError(f"{where} `site` {rule.site!r} has no `withdrawal` in these `weeks` to fall short of")
        if rule.tolerance is not None:
            return rule
        return structs.replace(rule, tolerance=float(f"{TOLERANCE * self.size_of(rule):.3g}"))

    def size_of(self, rule: Constraint) -> float:
        """A constraint's least limit, above any dead storage. Without one, its site's mean flow or full volume."""
        site = self.index[rule.site]
        size, dead = self.mean_inflow * self.drained_shares[site] or self.mean_inflow, 0.0
        if rule.on_volume and (reservoir := self.sites[site].reservoir):
            size, dead = reservoir.greatest, reservoir.dead
        limits = self.limits_of(rule)
        limits = limits[(limits > dead) & (limits < np.inf)] - dead
        return float(limits.min() if len(limits) else size)

    def limits_of(self, rule: Constraint) -> Array:
        """A constraint's limit in each of the 52 weeks. That on a withdrawal is the site's own, in its `weeks`."""
        if rule.kind != "withdrawal":
            return rule.limits
        return self.sites[self.index[rule.site]].withdrawals * np.isin(np.arange(WEEKS), rule.window)

    @cached_property
    def index(self) -> dict[str, int]:
        """Each site's place in `sites`, by name."""
        return {site.name: i for i, site in enumerate(self.sites)}

    @cached_property
    def dams(self) -> tuple[int, ...]:
        """The places of the sites that have a reservoir. Actions and volumes follow this order."""
        return tuple(i for i, site in enumerate(self.sites) if site.reservoir)

    @property
    def outlets(self) -> list[int]:
        """The places of the sites that pass their water to the sea."""
        return [i for i, site in enumerate(self.sites) if site.flows_to is None]

    @property
    def reservoirs(self) -> tuple[Reservoir, ...]:
        return tuple(site.reservoir for site in self.sites if site.reservoir)

    @property
    def reservoir_names(self) -> tuple[str, ...]:
        return tuple(self.sites[i].name for i in self.dams)

    @property
    def series_names(self) -> tuple[str, ...]:
        """The last axis of its inflows. Where there are none, inflows have no such axis."""
        return tuple(series.name for series in self.series)

    def downstream(self, site: int) -> list[int]:
        """The places of the sites that water passes after `site`, nearest first, if none of it is spilled."""
        path = []
        while (name := self.sites[site].flows_to) is not None:
            site = self.index[name]
            path.append(site)
        return path

    def feeders(self, site: int) -> tuple[list[int], Array]:
        """The reservoirs that set a site's outflow, and the share of each series that joins between them and it."""
        if site in self.dams:
            return [self.dams.index(site)], np.zeros(len(self.joins))
        reservoirs, side = list[int](), self.joins[:, site]
        for above in (i for i, other in enumerate(self.sites) if other.flows_to == self.sites[site].name):
            more, share = self.feeders(above)
            reservoirs, side = reservoirs + more, side + share
        return reservoirs, side

    @cached_property
    def passes(self) -> Array:
        """(sites, sites): whether the row's water passes the column, itself included, if none of it is spilled."""
        sites = range(len(self.sites))
        return _frozen(np.array([np.isin(sites, [i, *self.downstream(i)]) for i in sites]))

    @cached_property
    def lakes_below(self) -> Array:
        """(reservoirs, reservoirs): whether the column's lies downstream of the row's."""
        return _frozen(self.passes[np.ix_(self.dams, self.dams)] & ~np.eye(len(self.dams), dtype=bool))

    @cached_property
    def uncaught(self) -> Array:
        """(series, sites): the share of each series that passes a site, and that no reservoir can hold back."""
        return _frozen(np.column_stack([self.feeders(i)[1] for i in range(len(self.sites))]))

    @cached_property
    def caught(self) -> Array:
        """(series, reservoirs): the share of each series that reaches a reservoir without passing another."""
        shares = []
        for dam in self.dams:
            above = (i for i, site in enumerate(self.sites) if site.flows_to == self.sites[dam].name)
            shares.append(self.joins[:, dam] + sum(self.uncaught[:, i] for i in above))
        return _frozen(np.column_stack(shares))

    def weighted(self, weights: Mapping[str, float]) -> "River":
        """The river with the cost of each constraint that `weights` names multiplied by its factor."""
        if not isinstance(weights, Mapping):
            raise InputError(f'weights must be factors by constraint, such as {{"C3": 5}}, not {weights!r:.80}.')
        rules = {rule.name: rule for rule in self.constraints}
        for name, factor in weights.items():
            if name not in rules:
                raise unknown("constraint", name, rules) if rules else InputError("The river has no constraints.")
            most = rules[name].largest_factor
            if isinstance(factor, bool) or not isinstance(factor, numbers.Real) or not 0 <= float(factor) <= most:
                raise InputError(f"The factor on {name} must be a number from 0 to {most:g}, not {factor!r:.80}.")
            rules[name] = structs.replace(rules[name], weight=rules[name].weight * float(factor))
        return structs.replace(self, constraints=tuple(rules.values()))

    @property
    def full_volumes(self) -> Array:
        """The most that each reservoir holds in any week, in hm³."""
        return np.array([reservoir.greatest for reservoir in self.reservoirs], float)

    @property
    def weekly_full_volumes(self) -> Array:
        """(52, reservoirs): the most that each holds at the end of each week, in hm³."""
        return np.column_stack([reservoir.fulls for reservoir in self.reservoirs])

    @property
    def dead_volumes(self) -> Array:
        return np.array([reservoir.dead for reservoir in self.reservoirs], float)

    @property
    def live_volumes(self) -> Array:
        """What each reservoir can release, from full to dead, in hm³."""
        return self.full_volumes - self.dead_volumes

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
        return np.array([max(r.start * r.greatest, r.dead) for r in self.reservoirs], float)

    @property
    def top_flows(self) -> Array:
        """What an action of 1 requests from each reservoir, in m³/s."""
        return np.array([self.sites[i].top_flow for i in self.dams])

    @property
    def takes(self) -> Array:
        """(52, sites): what withdrawals and evaporation take, where there is water, in m³/s."""
        return np.column_stack([site.withdrawals + site.evaporations for site in self.sites])

    @cached_property
    def joins(self) -> Array:
        """(series, sites): the share of each series that joins at each site. One total inflow is one row."""
        alone = len(self.sites) == 1
        shares = [bool(site.inflow or alone) if site.share is None else site.share for site in self.sites]
        own = [[site.inflow == name for site in self.sites] for name in self.series_names or (None,)]
        return _frozen(np.array(own) * np.array(shares, float))

    @cached_property
    def drains(self) -> Array:
        """(series, sites): the share of each series that would pass each site if nothing were stored."""
        shares = np.zeros(self.joins.shape)
        for i in range(len(self.sites)):
            shares[:, [i, *self.downstream(i)]] += self.joins[:, i, None]
        return _frozen(shares)

    @property
    def series_means(self) -> Array:
        """In m³/s."""
        return np.array([series.mean for series in self.series] or [self.mean_inflow], float)

    @property
    def series_shares(self) -> Array:
        """Of the mean total inflow."""
        return self.series_means / self.mean_inflow

    @property
    def seasonal_means(self) -> list[Seasonal]:
        """Each series' `monthly_means`, if the river gives them."""
        given = [series.monthly_means for series in self.series] or [self.monthly_means]
        return [each for each in given if each is not None]

    @property
    def drained_shares(self) -> Array:
        """The share of the mean total inflow that would pass each site if nothing were stored."""
        return self.series_shares @ self.drains

    @property
    def yields(self) -> Array:
        """Each site's MW for 1 m³/s, at its design point."""
        return np.array([site.rated_yield for site in self.sites])

    @cached_property
    def series_weights(self) -> Array:
        """Each series' yield to the sea, over that of the mean total inflow.

        The sum of the series at these weights is the *weighted total*: their energy, as a flow with the total's mean.
        """
        yields = self.drains @ self.yields
        return _frozen(yields / (self.series_shares @ yields) if self.series and yields.any() else np.ones(len(yields)))

    @property
    def unit(self) -> str:
        """Of rewards and scores, such as "GWh" or "million NZD"."""
        return self.market.unit if self.market else "GWh"

    @property
    def random_price(self) -> RandomPrice | None:
        return self.market.random_price if self.market else None

    @property
    def demands(self) -> Array | None:
        """In each week, in GWh, where the river meets a demand."""
        return weekly(self.market.demand) if self.market and self.market.supply else None

    @property
    def prices(self) -> Array:
        """What a GWh usually earns in each week, in the river's unit."""
        if self.market:
            return self.market.usual_prices * self.market.per_gwh
        return np.ones(WEEKS) if self.price is None else np.array(self.price, float)

    @property
    def water_price(self) -> float:
        """What the score pays for a GWh of stored water."""
        if self.market and self.market.water_price is not None:
            return self.market.water_price * self.market.per_gwh
        return float(self.prices.mean())

    @property
    def water_values(self) -> Array:
        """What the score pays for water left in each reservoir, in the river's unit per hm³."""
        yields = self.yields / 3.6
        return self.water_price * np.array([yields[[i, *self.downstream(i)]].sum() for i in self.dams])

    @property
    def inflow_worth(self) -> float:
        """What 1 m³/s of the weighted total would earn in a week, through every turbine at its design point."""
        return float(GWH_PER_MW_WEEK * self.water_price * (self.drained_shares @ self.yields))

    @property
    def usual_income(self) -> float:
        """What a mean year's inflow is worth: the size of the river's scores."""
        return WEEKS * self.mean_inflow * self.inflow_worth

    @property
    def decimals(self) -> int:
        """How many decimals to print of a score or a cost: 1 on a large river, and more on a small one."""
        return decimals_for(self.usual_income)

    @property
    def energy_decimals(self) -> int:
        """The same for a year's energy."""
        return decimals_for(WEEKS * GWH_PER_MW_WEEK * self.mean_inflow * (self.drained_shares @ self.yields))

    @property
    def flow_decimals(self) -> int:
        """The same for a flow or a volume."""
        return decimals_for(10 * self.mean_inflow)


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
