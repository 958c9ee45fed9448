"""The `Layout` that the physics reads, for a week, a dam and plant figures that are arrays.

Its numbers are Python's, which leave an array's precision alone. The physics branches on the week, which cannot be
traced. So it is always told that the week is 0, and is given tables whose only week is the coming one.
It also branches on whether there is a gate, and on the form of each penalty. Where dams differ in those, it runs once
for each way, however many dams there are.
"""

from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.functional.backends import Backend, Kind
from hydro_gym.functional.tracing import Nonzero, Number, on_numbers
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import STEADY_FLOW, Layout, Plant
from hydro_gym.simulator.physics import relative_head

FIGURES = ("capacity", "design_flow", "full", "weight")
_BY_WEEK = ("price", "demand", "withdrawal", "evaporation", "room", "filling", "limit", "counts")
_AT_MOST = ("head_varies", "head_hinges", "power_hinges")  # A curve of fewer points has hinges that do not bend.
_BRANCHES = ("gate", "linear")


def own_figures(river: River) -> dict[str, Array]:
    return {
        "capacity": np.array([site.capacity for site in river.sites], float),
        "design_flow": np.array([site.rated_flow for site in river.sites], float),
        "full": river.full_volumes,
        "weight": np.array([rule.weight for rule in river.constraints], float),
    }


def _layout_of(river: River) -> Layout:
    layout = Plant(river).in_python()
    for i, lake in zip(river.dams, river.reservoirs, strict=True):
        layout.sites[i].filling = (lake.fulls / lake.greatest).tolist()
    for rule in layout.rules:
        rule.counts = [float(rule.kind != STEADY_FLOW or week == rule.last_week) for week in range(WEEKS)]
        rule.last_week = 0
    return layout


class WeekLayouts:
    """The tables of one river, or of dams side by side, from which a week's `Layout` is made."""

    def __init__(self, rivers: Sequence[River], backend: Backend) -> None:
        self.backend, self.capacities = backend, own_figures(rivers[0])["capacity"].tolist()
        layouts = list(map(_layout_of, rivers))
        self.first = layouts[0]
        every = [[vars(row) for row in layout.head + layout.sites + layout.rules] for layout in layouts]
        self.rows = every[0]

        self.flags = [(k, name) for k, row in enumerate(self.rows) for name in _BRANCHES if name in row]
        flags = [[bool(rows[k][name]) for k, name in self.flags] for rows in every]
        self.ways, self.way_of = np.unique(flags, axis=0, return_inverse=True)

        # What changes with the river or the week is a column of one table, so that a step looks both up once.
        self.varying, columns = [], []
        for k, row in enumerate(self.rows):
            for name in row:
                values = np.array([rows[k][name] for rows in every])
                if name in _AT_MOST:
                    row[name] = int(values.max())
                elif values.dtype == float:  # Other whole numbers say where things are, and are alike on all dams.
                    parts = values.reshape(len(rivers), -1, WEEKS if name in _BY_WEEK else 1).swapaxes(0, 1)
                    for place in np.flatnonzero(np.ptp(parts, axis=(1, 2))).tolist():
                        self.varying.append((k, name, place if values.ndim > 1 else None))
                        columns.append(np.broadcast_to(parts[place], (len(rivers), WEEKS)))
        self.table = np.reshape(columns, (-1, len(rivers) * WEEKS)).T.copy()

    def branches(self, dam: Any, week: Any, kind: Kind) -> Iterator[tuple[Any, Layout]]:
        """For `dam` and `week` (…), from 0: each way through the physics, after the mask of the dams that take it."""
        numbers = self._numbers(dam * WEEKS + week, kind)
        way_of = self.backend.look_up(self.way_of, dam, kind) if len(self.ways) > 1 else 0
        for way in range(len(self.ways)):
            yield way_of == way, self._layout(numbers, way, {})

    def at(self, week: Any, figures: Mapping[str, Any], kind: Kind) -> Layout:
        """Of one river, for `week` (…), from 0, and either all the `figures` or none.

        A steady flow is judged in every week, and `rule.counts[0]` is 1 in the week when that counts, or else 0.
        """
        return self._layout(self._numbers(week, kind), 0, figures)

    def _numbers(self, rows: Any, kind: Kind) -> list[Number]:
        return list(map(Number, self.backend.columns(self.backend.look_up(self.table, rows, kind))))

    def _layout(self, numbers: list[Number], way: int, figures: Mapping[str, Any]) -> Layout:
        backend, own = self.backend, [dict(row) for row in self.rows]
        for (k, name, place), number in zip(self.varying, numbers, strict=True):
            own[k][name] = number if place is None else [*own[k][name][:place], number, *own[k][name][place + 1 :]]
        for (k, name), holds in zip(self.flags, self.ways[way].tolist(), strict=True):
            value = own[k][name]
            own[k][name] = holds and (Nonzero(value.array) if isinstance(value, Number) else value or 1)
        rows, end = [SimpleNamespace(**row) for row in own], 1 + len(self.first.sites)
        head, sites, rules = rows[:1], rows[1:end], rows[end:]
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
        return self.first._replace(head=head, sites=sites, rules=rules)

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
