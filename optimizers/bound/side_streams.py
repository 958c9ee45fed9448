"""Hiding from the foresight programme the week's *side streams*: inflows that no reservoir can catch.

Under a demand, it pays to know them before releasing. So the programme earns the mean of what a week would earn with
other draws of them. That lowers no policy's expected score:

1. With the requests fixed, a wetter week never lets less out of a lake.
2. Water from the lakes and from side streams are substitutes, since turbines fill up and the costs of supply and of
   breaches are convex.
3. So a week earns no less, on average, when their normal shocks have a lower covariance (Müller, 2001). The other draws
   have none with the lakes' real inflows, or keep it where it is negative.

This part of the charge has a mean below zero, which a bound allows. The reported gap includes that slack.
"""

from typing import NamedTuple

import numpy as np

from hydro_gym.base.units import Array
from hydro_gym.inflows.joint import Joint
from hydro_gym.inflows.model import InflowModel
from hydro_gym.policies.lp.programme import Programme
from hydro_gym.policies.lp.river import add_demand, concave_pieces, most_energy, penalty_pieces
from hydro_gym.rivers.river import River

KEPT = 8  # draws of each week that the programme sees
_ROUGH = 0.005  # room for series whose shocks are all but the same


class SideStreams(NamedTuple):
    river: River
    series: Array  # whether each is a side stream
    reaches: list[list[int]]  # the sites that they pass, in groups through which all other water is the same
    echo: Array  # from the week's real noise to that of another draw,
    fresh: Array  # and from new noise

    @classmethod
    def of(cls, river: River, model: InflowModel) -> "SideStreams | None":
        """None where there is no demand or no such stream, or where the argument for the bound would fail."""
        if river.demands is None or not isinstance(model, Joint):
            return None
        steady = {rule.site for rule in river.constraints if rule.kind == "steady_flow"}
        plain = [not (site.reservoir or site.splits or site.name in steady) for site in river.sites]
        series = river.drains @ (~np.array(plain) | river.takes.any(axis=0)) == 0
        if series.all() or not series.any():
            return None

        # A draw owes nothing to the real week, but keeps any negative covariance with the other series.
        sides, others = (np.array(model.shocks)[part] for part in (series, ~series))
        kept = np.minimum((real := sides @ others.T) - _ROUGH, 0)
        echo = np.linalg.pinv(sides, _ROUGH) @ kept @ np.linalg.pinv(others.T, _ROUGH)
        if np.linalg.norm(echo, 2) >= 1 or (sides @ echo @ others.T > real).any():
            return None
        fresh = np.linalg.cholesky(np.eye(len(echo)) - echo @ echo.T)
        return cls(river, series, _reaches(river, series), echo, fresh)

    @property
    def sites(self) -> list[int]:
        return [i for reach in self.reaches for i in reach]

    def thinned(self, draws: Array, rng: np.random.Generator) -> Array:
        """`KEPT` of the `draws` (series, episodes, many), one from each band of their energy. All are as likely."""
        order = np.argsort(np.tensordot(self.river.series_weights * self.series, draws, 1))
        step = order.shape[1] // KEPT
        offsets = rng.integers(step, size=(len(order), 1))
        places = step * np.arange(KEPT) + np.where(np.arange(KEPT) % 2, offsets, step - 1 - offsets)
        return np.take_along_axis(draws, np.take_along_axis(order, places, 1)[None], 2)

    def add_to(self, programme: Programme, draws: Array, weeks: Array, outflow: Array, most: Array) -> Array:
        """Add these sites' energy and rules, and the demand, in each of the `draws` (weeks, draws, series).

        `outflow` and `most` leave the side streams out. Returns rows by week, for the energy of the other sites.
        """
        river, chance = self.river, 1 / draws.shape[1]
        added = (draws * self.series) @ river.drains
        curves = [self._curves(reach, added, weeks, most[:, reach[0]]) for reach in self.reaches]
        unasked = sum(energy[..., 0] for _, energy, _ in curves)
        demand = add_demand(programme, river, weeks.repeat(draws.shape[1]), chance, np.ravel(unasked))
        assert demand is not None
        demand = demand.reshape(draws.shape[:2])
        for reach, (flows, energy, cost) in zip(self.reaches, curves, strict=True):
            widths, rows = np.diff(flows), programme.rows(np.zeros(demand.shape))
            pieces = programme.columns(-chance * np.diff(cost), widths > 0)
            programme.add(rows, outflow[:, reach[0], None], -1.0)
            programme.add(rows[..., None], pieces, widths)
            programme.add(demand[..., None], pieces, np.diff(energy))
        unavoidable = chance * sum(cost[..., 0].sum() for *_, cost in curves)
        programme.add(programme.rows(np.ones(1)), programme.columns(-unavoidable, 2.0))
        rest, rows = programme.columns(0.0, np.full(len(weeks), most_energy(river))), programme.rows(0.0 * weeks)
        programme.add(demand, rest[:, None])
        programme.add(rows, rest, -1.0)
        return rows

    def _curves(self, reach: list[int], added: Array, weeks: Array, most: Array) -> tuple[Array, Array, Array]:
        """Flows of the other water (weeks, draws, corners), and a reach's energy and cost, which are linear between."""
        river, most = self.river, most[:, None, None]
        pieces = {i: concave_pieces(river.sites[i]) for i in reach}
        rules = [
            (i, rule.limits[weeks, None, None], 1 - 2 * rule.is_ceiling, *penalty_pieces(river, rule))
            for rule in river.constraints
            if (i := river.index[rule.site]) in reach
        ]
        bends = [np.cumsum(widths) - added[..., i, None] for i, (widths, _) in pieces.items()]
        bends += [limits - side * starts - added[..., i, None] for i, limits, side, starts, _ in rules]
        ends = np.broadcast_to([0.0, np.inf], (*added.shape[:2], 2))
        flows = np.sort(np.clip(np.concatenate([ends, *bends], axis=2), 0, most))
        energy, cost = np.zeros((2, *flows.shape))
        for i, (widths, yields) in pieces.items():
            knots, made = np.cumsum([np.r_[0, widths], np.r_[0, widths * yields]], axis=1)
            energy += np.interp(flows + added[..., i, None], knots, made)
        for i, limits, side, starts, slopes in rules:
            breaches = side * (limits - flows - added[..., i, None])
            cost += np.maximum(breaches[..., None] - starts, 0.0) @ np.diff(slopes, prepend=0.0)
        return flows, energy, cost


def _reaches(river: River, series: Array) -> list[list[int]]:
    """The sites that these `series` pass, grouped by the links (from, to) by which other water gets to them."""
    passed = river.drains[series].any(axis=0)
    sources = {i: {(i, i)} if river.joins[~series, i].any() else set() for i in np.flatnonzero(passed).tolist()}
    for i, site in enumerate(river.sites):
        for name in filter(None, (site.flows_to, site.spills_to)):
            if (below := river.index[name]) in sources:
                sources[below] |= sources.get(i, {(i, below)})
    reaches = dict[frozenset[tuple[int, int]], list[int]]()
    for i, each in sources.items():
        reaches.setdefault(frozenset(each), []).append(i)
    return list(reaches.values())
