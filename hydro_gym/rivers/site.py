"""A place on a river: a power station, a gate or a junction, with a reservoir or without."""

import math
from typing import Any

import numpy as np
from msgspec import structs

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, Array
from hydro_gym.rivers.checks import Part, check_curve, check_name, require, within
from hydro_gym.rivers.seasons import Seasonal, check_seasonal, weekly


class PowerCurve(Part, frozen=True, kw_only=True):
    """A turbine's output at its reference head, linear between the points."""

    flows: tuple[float, ...]  # of the design flow
    powers: tuple[float, ...]  # of the capacity

    def __post_init__(self) -> None:
        check_curve("flows", self.flows, "powers", self.powers)
        for field, values in ("flows", self.flows), ("powers", self.powers):
            require(values[0] == 0 and values[-1] == 1, field, "holds shares, and must run from 0 to 1")


USUAL_CURVE = PowerCurve(flows=(0.0, 0.8, 0.9, 1.0), powers=(0.0, 0.822, 0.917, 1.0))
_STRAIGHT = PowerCurve(flows=(0.0, 1.0), powers=(0.0, 1.0))


class Reservoir(Part, frozen=True, kw_only=True):
    """The storage behind a dam. Head is linear between the points of its curve, and constant without one."""

    full: Seasonal  # hm³, above which it spills
    dead: float = 0.0  # hm³ below the intake, which cannot be released
    start: float  # the starting volume, as a share of the greatest `full`
    volumes: tuple[float, ...] = ()  # hm³
    heads: tuple[float, ...] = ()  # m
    area: float | None = None  # km², at its usual level
    evaporation: Seasonal | None = None  # mm a day

    def __post_init__(self) -> None:
        check_seasonal("full", self.full)
        within("full", self.greatest, 1e-6)
        require(0 <= self.dead < self.fulls.min(), "dead", f"must be at least 0 and below `full`, not {self.dead:g}")
        lowest = self.dead / self.greatest
        rule = f"is a share of `full`, and must be from {lowest:g} (the dead storage) to 1, not {self.start:g}"
        require(lowest - 1e-12 <= self.start <= 1, "start", rule)
        if self.volumes or self.heads:
            check_curve("volumes", self.volumes, "heads", self.heads)
            covers = self.volumes[0] <= self.dead and self.volumes[-1] >= self.greatest
            require(covers, "volumes", f"must cover the reservoir, from {self.dead:g} to {self.greatest:g} hm³")
            require(self.heads[0] > 0, "heads", "must be above 0")
        within("area", self.area or 0.0)
        check_seasonal("evaporation", self.evaporation)
        if self.evaporation is not None:
            require(self.area is not None, "area", "is needed, in km², to turn `evaporation` into a volume")

    @property
    def fulls(self) -> Array:
        """The full volume at the end of each of the 52 weeks, in hm³."""
        return weekly(self.full)

    @property
    def greatest(self) -> float:
        """The most that it holds in any week, in hm³."""
        return self.full if isinstance(self.full, int | float) else float(self.fulls.max())


class Site(Part, frozen=True, kw_only=True):
    """A station has a `capacity`, with a head and a design flow or with a constant yield. A junction has nothing."""

    name: str
    flows_to: str | None = None  # where the water that it passes goes; None for the sea
    spills_to: str | None = None  # where its spill goes, if elsewhere
    inflow: str | None = None  # the series that joins just above it, on a river of several
    share: float | None = None  # of that series (all, unless given), or else of the river's total inflow (none)
    capacity: float = None  # type: ignore[assignment]  # MW; 0 without a station
    reference_head: float | None = None  # m
    design_flow: float | None = None  # m³/s
    power_curve: PowerCurve = USUAL_CURVE
    mw_per_m3s: float | None = None  # a constant yield, in place of the three above
    gate: float | None = None  # m³/s that it can release in all; what its turbines cannot take of that is spilled
    withdrawal: Seasonal | None = None  # m³/s that leave the river here, before any is passed
    reservoir: Reservoir | None = None

    def __post_init__(self) -> None:
        check_name(self.name)
        within("share", self.share or 0.0, 0, 1)
        if self.capacity is None:
            require(self.design_flow is None, "capacity", "is missing")
            structs.force_setattr(self, "capacity", 0.0)
        within("capacity", self.capacity)
        for field in "reference_head", "design_flow", "mw_per_m3s", "gate":
            if getattr(self, field) is not None:
                within(field, getattr(self, field), 1e-6)
        check_seasonal("withdrawal", self.withdrawal)
        self._check_kind()

    def _check_kind(self) -> None:
        by_head = self.reference_head is not None or self.design_flow is not None
        if self.mw_per_m3s is not None:
            require(not by_head, "mw_per_m3s", "stands in place of `reference_head` and `design_flow`: give one way")
            require(self.capacity, "capacity", "is needed, in MW, beside `mw_per_m3s`")
        elif by_head or self.capacity:
            for field in "reference_head", "design_flow":
                rule = "is missing. A station needs a head and a design flow, or else `mw_per_m3s`"
                require(getattr(self, field) is not None, field, rule)
        elif self.gate is None:
            require(not self.reservoir, "gate", "is missing: a reservoir needs one, or a station, to release through")
        if not by_head:
            rule = "only for a station with a `reference_head` and a `design_flow`"
            require(self.power_curve == USUAL_CURVE, "power_curve", f"is {rule}")
            require(not self.has_head_curve, "heads", f"are {rule}")
        if self.gate and self.bypasses:
            require(self.reservoir, "gate", "beside turbines needs a `reservoir`: without one, all water passes anyway")
            rule = f"is all that the site can release, so it needs at least the turbines' {self.turbine_flow:.6g} m³/s"
            require(self.gate >= self.turbine_flow * (1 - 1e-5), "gate", rule)

    @property
    def bypasses(self) -> bool:
        """Whether it has a gate beside turbines, through which water can be spilled before the reservoir is full."""
        return bool(self.gate and (self.design_flow or self.mw_per_m3s))

    @property
    def splits(self) -> bool:
        """Whether its spill takes another route than what it passes."""
        return self.spills_to not in (None, self.flows_to)

    @property
    def has_head_curve(self) -> bool:
        return bool(self.reservoir and self.reservoir.heads)

    @property
    def rated_flow(self) -> float:
        """What its turbines, or else its gate, pass at the reference head, in m³/s. A junction spills everything."""
        return self.design_flow or (self.capacity / self.mw_per_m3s if self.mw_per_m3s else self.gate or 0.0)

    @property
    def rated_yield(self) -> float:
        """MW for each m³/s, at that flow."""
        return self.mw_per_m3s or (self.capacity / self.design_flow if self.design_flow else 0.0)

    @property
    def curve(self) -> PowerCurve:
        """Its power curve, which is straight for a constant yield."""
        return self.power_curve if self.design_flow else _STRAIGHT

    def relative_heads(self, volumes: Any) -> Array:
        """The head at these volumes in hm³, over the reference head."""
        if not (self.reservoir and self.reservoir.heads and self.reference_head):
            return np.ones(np.shape(volumes))
        return np.interp(volumes, self.reservoir.volumes, self.reservoir.heads) / self.reference_head

    @property
    def turbine_flow(self) -> float:
        """The most that it can pass without spilling, at full head, in m³/s."""
        return self.rated_flow * math.sqrt(self.relative_heads(self.reservoir.greatest if self.reservoir else 0.0))

    @property
    def top_flow(self) -> float:
        """The most that it can be asked to release, in m³/s."""
        return self.gate or self.turbine_flow

    @property
    def withdrawals(self) -> Array:
        """In each week, in m³/s."""
        return weekly(self.withdrawal)

    @property
    def evaporations(self) -> Array:
        """In each week, in m³/s. A millimetre over a km² is a thousandth of a hm³."""
        lake = self.reservoir
        return weekly(lake.evaporation if lake else None) * (7e-3 * ((lake and lake.area) or 0.0) / HM3_PER_FLOW_WEEK)
