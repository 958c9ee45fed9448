"""One week of any river. This is the only copy of the physics.

Every function here compiles for plain numbers and for packs of them (see `simd_packs`), with the same bits for both.
"""

from typing import Any

from hydro_gym.base.units import HM3_PER_FLOW_WEEK
from hydro_gym.compiler.kernels import inline
from hydro_gym.compiler.simd_packs import fma, maximum, minimum, sqrt, zero
from hydro_gym.simulator.kernel_layout import (
    COST,
    DEMAND,
    ENERGY,
    MAX_FLOW,
    MAX_VOLUME,
    MIN_FLOW,
    MIN_VOLUME,
    RANDOM_PRICE,
    REVENUE,
    REWARD,
    Layout,
    Water,
)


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
def gathered(plant: Layout, water: Water, first: int, end: int, flow: Any) -> Any:
    """`flow` and a run of the feeds together, in m³/s."""
    for feed in range(first, end):
        flow += water.outflow[plant.feeds[feed]]
    return flow


@inline
def route(plant: Layout, water: Water, week: int, given: Any) -> Any:
    """Pass a week's `given` inflows (m³/s) down the river under `water.request`. Returns the energy in GWh."""
    energy = zero(water.volume)
    for i in range(len(plant.sites)):
        site = plant.sites[i]
        own = zero(water.volume) + site.share * given[site.series]
        available = gathered(plant, water, site.first_feed, site.end_feed, own)
        if site.reservoir >= 0:
            available = fma(water.volume[site.reservoir] - site.dead, 1 / HM3_PER_FLOW_WEEK, available)
        if site.loses:
            evaporated = minimum(available, site.evaporation[week])
            withdrawn = minimum(available - evaporated, site.withdrawal[week])
            available = available - evaporated - withdrawn
            water.evaporated[i], water.withdrawn[i] = evaporated, withdrawn
            if site.tap >= 0:
                water.outflow[site.tap] = withdrawn

        if site.reservoir < 0:
            turbined = minimum(available, site.design_flow)
            spilled = available - turbined
            energy += generation(site, turbined, 1.0, 1.0)
        else:
            head = relative_head(site, water.volume[site.reservoir])
            speed = sqrt(head) if site.head_varies else head
            if site.gate:
                released = minimum(minimum(water.request[site.reservoir], site.gate), available)
                turbined = minimum(released, speed * site.design_flow)
            else:
                released = minimum(minimum(water.request[site.reservoir], speed * site.design_flow), available)
                turbined = released
            left = available - released
            kept = minimum(left, site.room[week])
            spilled = left - kept
            if site.gate:
                spilled += released - turbined
            water.volume[site.reservoir] = fma(kept, HM3_PER_FLOW_WEEK, site.dead)
            energy += generation(site, turbined, head, speed)

        water.turbined[i] = turbined
        water.spilled[i] = spilled
        water.outflow[i] = turbined + spilled
        if site.split >= 0:
            water.outflow[site.split], water.outflow[site.split + 1] = turbined, spilled
    return energy


@inline
def income(plant: Layout, week: int, given: Any, energy: Any) -> Any:
    """What a week's `energy` earns, in the river's unit. Under a demand, that is minus the cost of the rest."""
    head = plant.head[0]
    if head.market == RANDOM_PRICE:
        return head.per_gwh * given[head.inflows] * energy
    if head.market == DEMAND:
        unmet, total = head.demand[week] - energy, 0.0 * energy
        for k in range(head.steps):
            total = fma(-head.supply_bend[k], maximum(unmet - head.supply_knot[k], 0.0), total)
        return total
    return head.price[week] * energy


@inline
def unsteadiness(rule: Any, site: Any, water: Water) -> Any:
    """How far a window's flows stray past the band around their mean: the largest excess, and the penalty."""
    mean = water.outflow[rule.site]
    for lag in range(rule.length - 1):
        mean += water.past[site.past + lag]
    mean *= 1 / rule.length
    largest = penalty = zero(water.volume)
    for lag in range(rule.length):
        flow = water.outflow[rule.site] if lag == 0 else water.past[site.past + lag - 1]
        excess = maximum(maximum(flow - mean, mean - flow) - rule.slack, 0.0)
        largest = maximum(largest, excess)
        penalty += excess if rule.linear else excess * excess
    return largest, penalty


@inline
def penalise(plant: Layout, water: Water, week: int) -> Any:
    """Hold the week just routed to every constraint. Returns the cost, in the river's unit."""
    total = zero(water.volume)
    for c in range(len(plant.rules)):
        rule = plant.rules[c]
        site = plant.sites[rule.site]
        if rule.kind == MIN_FLOW:
            breach = maximum(rule.limit[week] - water.outflow[rule.row], 0.0)
            penalty = breach if rule.linear else breach * breach
        elif rule.kind == MIN_VOLUME:
            breach = maximum(rule.limit[week] - water.volume[site.reservoir], 0.0)
            penalty = breach if rule.linear else breach * sqrt(breach)
        elif rule.kind == MAX_FLOW:
            breach = maximum(water.outflow[rule.site] - rule.limit[week], 0.0)
            penalty = breach if rule.linear else breach * breach
        elif rule.kind == MAX_VOLUME:
            breach = maximum(water.volume[site.reservoir] - rule.limit[week], 0.0)
            penalty = breach if rule.linear else breach * sqrt(breach)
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
def advance(plant: Layout, water: Water, week: int, given: Any, remembered: bool) -> Any:
    """Run one week, counted from 0, and fill in the ledger. Returns the reward.

    Its outflows must be `remembered` if the week is in a steady window, or if a policy is to see them.
    """
    energy = route(plant, water, week, given)
    cost = penalise(plant, water, week)
    if remembered:
        remember(plant, water)
    revenue = income(plant, week, given, energy)
    reward = revenue - cost
    water.totals[REWARD] = reward
    water.totals[ENERGY] = energy
    water.totals[REVENUE] = revenue
    water.totals[COST] = cost
    return reward
