"""One week of any river. This is the only copy of the physics.

Every function here compiles for plain numbers and for packs of them (see `simd_packs`), with the same bits for both.
"""

from typing import Any

from hydro_gym.base.compiling import inline
from hydro_gym.base.simd_packs import fma, maximum, minimum, sqrt, zero
from hydro_gym.base.units import HM3_PER_FLOW_WEEK
from hydro_gym.simulator.kernel_layout import COST, ENERGY, MIN_FLOW, MIN_VOLUME, REVENUE, REWARD, Layout, Water


@inline
def relative_head(site: Any, volume: Any) -> Any:
    """The head at a volume in hm³, over the reference head."""
    head = fma(site.head_slope, volume, site.head_base)
    for k in range(site.head_hinges):
        head = fma(site.head_bend[k], maximum(volume - site.head_knot[k], 0.0), head)
    return head


@inline
def generation(site: Any, turbined: Any, head: Any, speed: Any) -> Any:
    """A week's energy in GWh, where `speed` is the root of the relative `head`.

    The paper's equation 1 is speed³ × curve(turbined / speed). One factor of speed moves inside the hinges, which
    saves the division.
    """
    curve = site.power_slope * turbined
    for k in range(site.power_hinges):
        curve = fma(site.power_bend[k], maximum(fma(-site.power_knot[k], speed, turbined), 0.0), curve)
    return head * curve


@inline
def route(plant: Layout, water: Water, inflow: Any) -> Any:
    """Pass a week's total `inflow` (m³/s) down the river under `water.request`. Returns the energy in GWh."""
    energy = zero(water.volume)
    for i in range(len(plant.sites)):
        site = plant.sites[i]
        available = zero(water.volume) + site.share * inflow
        above = site.above
        while above >= 0:
            available += water.outflow[above]
            above = plant.sites[above].beside

        if site.reservoir < 0:
            turbined = minimum(available, site.design_flow)
            spilled = available - turbined
            energy += generation(site, turbined, 1.0, 1.0)
        else:
            volume = water.volume[site.reservoir]
            head = relative_head(site, volume)
            speed = sqrt(head)
            available = fma(volume - site.dead, 1 / HM3_PER_FLOW_WEEK, available)
            turbined = minimum(minimum(water.request[site.reservoir], speed * site.design_flow), available)
            left = available - turbined
            kept = minimum(left, site.room)
            spilled = left - kept
            water.volume[site.reservoir] = fma(kept, HM3_PER_FLOW_WEEK, site.dead)
            energy += generation(site, turbined, head, speed)

        water.turbined[i] = turbined
        water.spilled[i] = spilled
        water.outflow[i] = turbined + spilled
    return energy


@inline
def unsteadiness(rule: Any, site: Any, water: Water) -> Any:
    """How far a window's flows stray past the band around their mean: the largest excess, and the sum of squares."""
    mean = water.outflow[rule.site]
    for lag in range(rule.length - 1):
        mean += water.past[site.past + lag]
    mean *= 1 / rule.length
    largest = squares = zero(water.volume)
    for lag in range(rule.length):
        flow = water.outflow[rule.site] if lag == 0 else water.past[site.past + lag - 1]
        excess = maximum(maximum(flow - mean, mean - flow) - rule.slack, 0.0)
        largest = maximum(largest, excess)
        squares += excess * excess
    return largest, squares


@inline
def penalise(plant: Layout, water: Water, week: int) -> Any:
    """Hold the week just routed to every constraint. Returns the cost in GWh."""
    total = zero(water.volume)
    for c in range(len(plant.rules)):
        rule = plant.rules[c]
        site = plant.sites[rule.site]
        if rule.kind == MIN_FLOW:
            breach = maximum(rule.minimum[week] - water.outflow[rule.site], 0.0)
            penalty = breach * breach
        elif rule.kind == MIN_VOLUME:
            breach = maximum(rule.minimum[week] - water.volume[site.reservoir], 0.0)
            penalty = breach * sqrt(breach)
        elif week == rule.last_week:
            breach, penalty = unsteadiness(rule, site, water)
        else:
            breach = penalty = zero(water.volume)
        cost = rule.weight * penalty
        water.breach[c] = breach
        water.cost[c] = cost
        total += cost
    return total


@inline
def remember(plant: Layout, water: Water) -> None:
    """Move this week's outflows into the past."""
    for i in range(len(plant.sites)):
        site = plant.sites[i]
        if site.memory:
            flow = water.outflow[i]
            for row in range(site.past, site.past + site.memory):
                older = water.past[row]
                water.past[row] = flow
                flow = older


@inline
def advance(plant: Layout, water: Water, week: int, inflow: Any, remembered: bool) -> Any:
    """Run one week, counted from 0, and fill in the ledger. Returns the reward in GWh.

    Its outflows must be `remembered` if the week is in a steady window, or if a policy is to see them.
    """
    energy = route(plant, water, inflow)
    cost = penalise(plant, water, week)
    if remembered:
        remember(plant, water)
    revenue = plant.price[week] * energy
    reward = revenue - cost
    water.totals[REWARD] = reward
    water.totals[ENERGY] = energy
    water.totals[REVENUE] = revenue
    water.totals[COST] = cost
    return reward
