"""A river's file in words: its inflows, its market, its sites and its constraints."""

from hydro_gym.base.tables import align
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.render.layout import tributaries
from hydro_gym.render.text import amount, binding, name_weeks, site_kind, span
from hydro_gym.rivers.constraint import Constraint
from hydro_gym.rivers.river import River
from hydro_gym.rivers.seasons import weekly
from hydro_gym.rivers.site import Site

NONE = "–"


def describe_river(river: River) -> str:
    """The sites as trees that grow upstream from the outlets, with their numbers, and then the constraints."""
    lines = [f"{river.name}: {overview(river)}", *filter(None, [river.origin]), _inflows(river)]
    if river.price is not None:
        lines.append(f"A GWh earns from {min(river.price):g} to {max(river.price):g}, by the week.")
    if market := river.market:
        lines.append(f"It {income(river)}, and counts in {river.unit}.")
        if market.supply:
            steps = (f"{f'{each.mw:,g} MW' if each.mw else 'the rest'} at {each.price:,g}" for each in market.supply)
            lines.append(f"What it leaves unmet is bought, in {market.currency}/MWh: {'; '.join(steps)}.")
        lines.append(f"Water left is worth {amount(river.water_price / market.per_gwh)} {market.currency}/MWh.")
    lines += ["", f"From {'each outlet' if len(river.outlets) > 1 else 'the last site'} upstream:", *_sites(river), ""]
    lines += ["Constraints:", *map(_describe_rule, river.constraints)] if river.constraints else ["No constraints."]
    return "\n".join(lines)


def overview(river: River) -> str:
    sites, dams, outlets = len(river.sites), len(river.dams), len(river.outlets)
    parts = [f"{sites} site{'s' * (sites > 1)}", f"{dams} reservoir{'s' * (dams > 1)}"]
    parts += [f"{outlets} outlets"] * (outlets > 1) + [f"{sum(site.capacity for site in river.sites):,g} MW"]
    series = f" in {len(river.series)} series" * bool(river.series)
    return " · ".join([*parts, f"mean inflow {amount(river.mean_inflow, river.flow_decimals)} m³/s{series}"])


def income(river: River) -> str:
    """How a river with a market earns, as "sells at 80 EUR/MWh"."""
    market = river.market
    assert market is not None
    if market.supply:
        return f"meets a demand of {span(weekly(market.demand), river.energy_decimals)} GWh a week"
    prices = f"{span(market.usual_prices, 2)} {market.currency}/MWh"
    return f"sells at a random price whose mean is {prices}" if market.random_price else f"sells at {prices}"


def losses(site: Site) -> dict[str, Array]:
    """What leaves the river at a site in each week, in m³/s, by its verb."""
    taken = {"withdraws": site.withdrawals, "evaporates": site.evaporations}
    return {verb: flows for verb, flows in taken.items() if flows.any()}


def _inflows(river: River) -> str:
    if river.inflow_model:
        return f"Generated inflows come from the model {river.inflow_model!r}."
    if river.seasonal_means:
        return "Generated inflows follow its `monthly_means`."
    return (
        "Generated inflows have the Romaine's northern seasons, with a low winter and a spring flood, at this river's "
        "size. For its own, give `monthly_means` or a record."
    )


def _sites(river: River) -> list[str]:
    """A row a site, without the columns that no site fills."""
    above, rows = tributaries(river), []
    waiting = [(i, "", "") for i in reversed(river.outlets)]
    while waiting:
        i, branch, indent = waiting.pop()
        rows.append({"site": branch + river.sites[i].name} | _figures(river, i))
        for j in reversed(above[i]):
            if len(above[i]) == 1:  # A plain chain keeps its indent, so that a long one stays narrow.
                waiting.append((j, indent + "↑ ", indent))
            else:
                last = j == above[i][-1]
                waiting.append((j, indent + ("└─ " if last else "├─ "), indent + ("   " if last else "│  ")))
    keys = [key for key in rows[0] if any(row[key] not in ("", NONE) for row in rows)]
    sides = "".join("<" if key in ("site", "series", "notes") else ">" for key in keys)
    return align([keys, *([row[key] for key in keys] for row in rows)], sides)


def _figures(river: River, i: int) -> dict[str, str]:
    def given(value: float | None) -> str:
        return NONE if value is None else f"{value:,g}"

    site, share = river.sites[i], river.joins[:, i].sum()
    lake, joins = site.reservoir, float(river.series_means @ river.joins[:, i])
    notes = [f"gate of {site.gate:,g} m³/s"] if site.gate else [] if site.rated_flow else [site_kind(site)]
    notes += [f"spills to {site.spills_to}"] * bool(site.spills_to)
    notes += [f"{verb} {span(flows, river.flow_decimals)} m³/s" for verb, flows in losses(site).items()]
    return {
        "series": f"{share:.1%} of " * bool(share < 1) + site.inflow if site.inflow else NONE,
        "inflow m³/s": amount(joins, river.flow_decimals) if site.inflow else NONE,
        "inflow": NONE if river.series else f"{share:.1%}",
        "MW": given(site.capacity if site.design_flow or site.mw_per_m3s else None),
        "MW per m³/s": given(site.mw_per_m3s),
        "head m": given(site.reference_head),
        "design m³/s": amount(site.rated_flow, river.flow_decimals) if site.mw_per_m3s else given(site.design_flow),
        "full hm³": " to ".join(map(given, sorted({lake.fulls.min(), lake.greatest}))) if lake else NONE,
        "dead hm³": given(lake.dead if lake else None),
        "start": f"{lake.start:.0%}" if lake else NONE,
        "notes": "; ".join(notes),
    }


def _describe_rule(rule: Constraint) -> str:
    if rule.kind == "steady_flow":
        asks = f"flow within a band of {rule.buffer:,g} m³/s around its mean in {name_weeks(rule.window)}"
    elif rule.kind == "withdrawal":
        asks = f"withdrawal met in {name_weeks(rule.window)}"
    else:
        limits = rule.limits
        levels = [
            f"{level:,g} {rule.unit} in {name_weeks([week for week in range(WEEKS) if limits[week] == level])}"
            for level in binding(rule, slice(None))
        ]
        if len(levels) > 12:  # More than one a month.
            levels = [f"{span(binding(rule, slice(None)), 1 + (max(limits) < 10))} {rule.unit}, by the week"]
        side = "most" if rule.is_ceiling else "least"
        asks = f"{'volume' if rule.on_volume else 'flow'} at {side} {'; '.join(levels) or 0}"
    weight = f"weight {rule.weight:g}{', linear' * (rule.penalty == 'linear')}"
    return f"  {rule.name}: {rule.site} {asks} ({weight}, broken past {rule.broken_past:g} {rule.unit})"
