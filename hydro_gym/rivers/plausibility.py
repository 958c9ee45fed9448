"""Figures that are valid, but that no real plant has: most often they are in the wrong unit."""

from collections.abc import Iterator

from hydro_gym.rivers.river import River
from hydro_gym.rivers.site import Site

_MW = 9.81e-3  # in 1 m³/s that falls 1 m
_HIGHEST_HEAD = 2000.0  # m, above that of any plant
_MOST_OVERSIZED = 100.0  # turbines, against the river's mean inflow


def doubts(river: River) -> Iterator[str]:
    """A sentence for each, which names the site and the field."""
    for site in river.sites:
        for doubt in *_station(site, river.mean_inflow), *_reservoir(site):
            yield f"site {site.name!r}: {doubt}"


def _station(site: Site, mean_inflow: float) -> Iterator[str]:
    if site.design_flow and site.reference_head and site.capacity:
        most = _MW * site.design_flow * site.reference_head
        holds = (
            f"`capacity` is {site.capacity:,g} MW, but {site.design_flow:,g} m³/s falling {site.reference_head:,g} m"
        )
        if site.capacity > 1.05 * most:
            yield f"{holds} hold only {most:,.3g} MW. Is it in kW?"
        elif site.capacity < 0.2 * most:
            yield f"{holds} hold {most:,.4g} MW. Is the flow in l/s, or the head a level above the sea?"
    if site.mw_per_m3s and site.mw_per_m3s > _MW * _HIGHEST_HEAD:
        head = site.mw_per_m3s / _MW
        yield f"`mw_per_m3s` is {site.mw_per_m3s:,g}, which takes a head of {head:,.0f} m. Is it in kW?"
    elif site.mw_per_m3s and site.rated_flow > _MOST_OVERSIZED * mean_inflow:
        yield (
            f"`capacity` is {site.capacity:,g} MW, which takes {site.rated_flow:,.4g} m³/s from a river of "
            f"{mean_inflow:,.4g}. Is it in kW?"
        )


def _reservoir(site: Site) -> Iterator[str]:
    if (lake := site.reservoir) is None:
        return
    if lake.heads and site.reference_head and not 0.5 <= site.relative_heads(lake.greatest) <= 2:
        yield (
            f"`heads` run from {lake.heads[0]:,g} to {lake.heads[-1]:,g} m, against a `reference_head` of "
            f"{site.reference_head:,g}. A head is the fall to the tailwater, and not the lake's level or depth."
        )
    if lake.area and (daily := site.evaporations.max() * 86.4 / lake.area) > 25:
        yield f"`evaporation` reaches {daily:,.4g} mm a day, more than from any lake. Is it by the month or the year?"
