"""The weekly figures from which a policy's yearly profile is taken."""

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.evaluation.run import sea_flow
from hydro_gym.rivers.constraint import Constraint
from hydro_gym.rivers.river import River

TOTALS = ("stored", "river_flow", "energy")


def trace_under(river: River, rule: Constraint) -> str | None:
    """The name of the trace that a constraint limits. A withdrawal has none."""
    if rule.kind == "withdrawal":
        return None
    if rule.on_volume:
        return "stored" if len(river.dams) == 1 else f"{rule.site} volume"
    site = river.index[rule.site]
    return "river_flow" if list(river.outlets) == [site] and not river.sites[site].splits else f"{rule.site} flow"


def traces_of(river: River, weekly: dict[str, Array], episodes: int) -> dict[str, Array]:
    """(years, 52): `TOTALS`, in hm³, m³/s and GWh, and every other volume or flow that a constraint limits."""
    volumes, turbined, spilled, energy = (
        weekly[key][:episodes] for key in ("volumes", "turbined", "spilled", "energy")
    )
    traces = dict(zip(TOTALS, (volumes.sum(axis=-1), sea_flow(river, turbined, spilled), energy), strict=True))
    for rule in river.constraints:
        if (name := trace_under(river, rule)) and name not in traces:
            site = river.index[rule.site]
            traces[name] = volumes[..., river.dams.index(site)] if rule.on_volume else (turbined + spilled)[..., site]
    return {name: values.reshape(-1, WEEKS).copy() for name, values in traces.items()}
