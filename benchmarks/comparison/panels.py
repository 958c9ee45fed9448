"""Which flows and volumes the report draws, and what it keeps of a run to draw them."""

from typing import Literal, NamedTuple

import numpy as np

from hydro_gym.base.units import WEEKS, Array
from hydro_gym.evaluation.run import Run
from hydro_gym.rivers.constraint import Constraint
from hydro_gym.rivers.river import River

SHOWN_YEARS = 60

Quantity = Literal["turbined", "outflow", "sea", "volume", "withdrawn"]
_TITLES: dict[Quantity, str] = {
    "turbined": "Through the turbines of {}, m³/s",
    "outflow": "Flow below {}, m³/s",
    "sea": "Flow from all outlets, m³/s",
    "volume": "Volume of {}, hm³",
    "withdrawn": "Withdrawn at {}, m³/s",
}


class Panel(NamedTuple):
    """One quantity at one site, with the constraints on it."""

    quantity: Quantity
    site: str
    rules: tuple[Constraint, ...] = ()

    @property
    def title(self) -> str:
        return _TITLES[self.quantity].format(self.site)

    def values(self, run: Run) -> Array:
        """(all years, 52)."""
        i = run.river.index[self.site]
        if self.quantity == "volume":
            values = run.volumes[..., run.river.dams.index(i)]
        elif self.quantity == "outflow":
            values = run.turbined[..., i] + run.spilled[..., i]
        else:
            values = run.river_flow if self.quantity == "sea" else getattr(run, self.quantity)[..., i]
        return values.reshape(-1, WEEKS)


def panels_of(river: River) -> list[Panel]:
    """All that a constraint, a withdrawal or a seasonal `full` limits; and always a flow, a volume and any station."""
    ruled: dict[tuple[Quantity, str], list[Constraint]] = {
        ("withdrawn", site.name): [] for site in river.sites if site.withdrawals.any()
    }
    ruled |= {("volume", site.name): [] for site in river.sites if site.reservoir and np.ptp(site.reservoir.fulls)}
    for rule in river.constraints:
        quantity: Quantity = "volume" if rule.on_volume else "withdrawn" if rule.kind == "withdrawal" else "outflow"
        ruled.setdefault((quantity, rule.site), []).append(rule)
    quantities = {quantity for quantity, _ in ruled}
    if "outflow" not in quantities:
        ruled["outflow" if len(river.outlets) == 1 else "sea", river.sites[-1].name] = []
    if "volume" not in quantities:
        ruled["volume", river.reservoir_names[river.full_volumes.argmax()]] = []
    for site in [site for site in river.sites if site.reservoir and site.capacity][:1]:
        ruled["turbined", site.name] = []
    order = sorted(ruled, key=lambda key: (list(_TITLES).index(key[0]), river.index[key[1]]))
    return [Panel(*key, tuple(ruled[key])) for key in order]


def traces(run: Run) -> dict[str, Array]:
    """By panel: the first `years` (panels, years, 52), and each week's `least` and `most` (panels, 52) of all years."""
    kept = [
        (values[:SHOWN_YEARS].copy(), values.min(axis=0), values.max(axis=0))
        for values in (panel.values(run) for panel in panels_of(run.river))
    ]
    return dict(zip(("years", "least", "most"), map(np.array, zip(*kept, strict=True)), strict=True))
