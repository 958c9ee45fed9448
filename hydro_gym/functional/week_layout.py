"""The `Layout` that the physics reads, for a week and for plant figures that are arrays.

Its numbers are Python's, which leave an array's precision alone. The physics branches on the week, which cannot be
traced. So it is always told that the week is 0, and is given tables whose only week is the coming one.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.functional.backends import Backend, Kind
from hydro_gym.functional.tracing import Number, on_numbers
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import STEADY_FLOW, Layout, plant_of
from hydro_gym.simulator.physics import relative_head

FIGURES = ("capacity", "design_flow", "full", "weight")
_BY_WEEK = ("price", "demand", "withdrawal", "evaporation", "room", "filling", "limit", "counts")


def own_figures(river: River) -> dict[str, Array]:
    return {
        "capacity": np.array([site.capacity for site in river.sites], float),
        "design_flow": np.array([site.rated_flow for site in river.sites], float),
        "full": river.full_volumes,
        "weight": np.array([rule.weight for rule in river.constraints], float),
    }


class WeekLayouts:
    """A river's tables, from which `at` makes a week's `Layout`."""

    def __init__(self, river: River, backend: Backend) -> None:
        self.backend, self.capacities = backend, own_figures(river)["capacity"].tolist()
        *tables, self.feeds, self.reservoirs = plant_of(river).in_python()
        self.head, self.sites, self.rules = ([vars(row) for row in table] for table in tables)
        for i, lake in zip(river.dams, river.reservoirs, strict=True):
            self.sites[i]["filling"] = (lake.fulls / lake.greatest).tolist()
        for rule in self.rules:
            rule["counts"] = [float(rule["kind"] != STEADY_FLOW or week == rule["last_week"]) for week in range(WEEKS)]
            rule["last_week"] = 0

        # What changes with the week is a column of one table, so that a step looks up the week once.
        rows = self.head + self.sites + self.rules
        self.varying = [(k, name) for k, row in enumerate(rows) for name in _BY_WEEK if len(set(row.get(name, ()))) > 1]
        self.table = np.array([rows[k][name] for k, name in self.varying]).reshape(-1, WEEKS).T

    def at(self, week: Any, figures: Mapping[str, Any], kind: Kind) -> Layout:
        """For `week` (…), from 0, and either all the `figures` or none.

        A steady flow is judged in every week, and `rule.counts[0]` is 1 in the week when that counts, or else 0.
        """
        backend = self.backend
        rows = [SimpleNamespace(**row) for row in self.head + self.sites + self.rules]
        head, sites, rules = rows[:1], rows[1 : 1 + len(self.sites)], rows[1 + len(self.sites) :]
        columns = backend.columns(backend.look_up(self.table, week, kind))
        for (k, name), column in zip(self.varying, columns, strict=True):
            setattr(rows[k], name, [Number(column)])
        if figures:
            capacity, flow, full, weight = (backend.columns(figures[name]) for name in FIGURES)
            for i, site in enumerate(sites):
                self._resize_station(site, capacity[i] / (self.capacities[i] or 1), flow[i])
                if site.reservoir >= 0:
                    self._resize_reservoir(site, Number(full[site.reservoir]))
            for rule, each in zip(rules, weight, strict=True):
                rule.weight = Number(each)
        for rule in rules:
            rule.weight *= rule.counts[0]
        return Layout(head, sites, rules, self.feeds, self.reservoirs)

    @staticmethod
    def _resize_station(site: Any, power: Any, flow: Any) -> None:
        """Stretch its power curve to `power` times the capacity, at the design flow `flow`."""
        if site.design_flow:
            wider = flow / site.design_flow
            steeper, hinges = Number(power / wider), site.power_hinges
            site.design_flow, site.power_slope = Number(flow), steeper * site.power_slope
            site.power_knot = [Number(wider) * knot for knot in site.power_knot[:hinges]]
            site.power_bend = [steeper * bend for bend in site.power_bend[:hinges]]

    def _resize_reservoir(self, site: Any, full: Number) -> None:
        head = on_numbers(relative_head, self.backend.name)(site, full)
        live = full * site.filling[0] - site.dead
        site.room = [live * ((1 - 5e-16) / HM3_PER_FLOW_WEEK)]  # Rounding must not overfill it.
        site.top_flow = site.gate or site.design_flow * Number(self.backend.sqrt(head.array))
