"""The physics run backwards: how a sum of rewards changes with every request and every earlier state.

The forward pass is `physics.advance` itself. Each function here undoes its namesake there, reading from the ledger
which branch was taken. A name that starts with `d_` is the derivative of the sum of rewards by that quantity.
"""

from typing import Any

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, Array
from hydro_gym.compiler.kernels import inline, kernel
from hydro_gym.compiler.simd_packs import LANES, column, packed, sqrt
from hydro_gym.simulator.kernel_layout import (
    DEMAND,
    ENERGY,
    MAX_FLOW,
    MAX_VOLUME,
    MIN_FLOW,
    MIN_VOLUME,
    RANDOM_PRICE,
    Layout,
    Water,
    unpack,
    views,
)
from hydro_gym.simulator.physics import advance, generation, relative_head


@kernel
def forward(data: Array, week: int, given: Array, before: Array, after: Array, ledger: Array) -> None:
    """Run a week from the state `before`, which has its requests, into `after`. Lanes come in whole packs."""
    plant = unpack(data)
    for first in range(0, before.shape[1], LANES):
        for row in range(len(before)):
            packed(after, first)[row] = packed(before, first)[row]
        advance(plant, views(plant, packed(after, first), packed(ledger, first)), week, packed(given, first), True)


@kernel
def backward(data: Array, week: int, given: Array, before: Array, after: Array, ledger: Array, d_state: Array) -> None:
    """Turn `d_state` from the derivative by the state after a week into that by the state and requests before it."""
    plant = unpack(data)
    for lane in range(before.shape[1]):
        own = column(before, lane), column(after, lane), column(ledger, lane), column(d_state, lane)
        undo_week(plant, week, column(given, lane), *own)


@inline
def undo_week(plant: Layout, week: int, given: Any, before: Any, after: Any, ledger: Any, d_state: Any) -> None:
    """`backward`, on the views of one lane."""
    start, end, d_water = views(plant, before, ledger), views(plant, after, ledger), views(plant, d_state, ledger)
    _remember(plant, d_water)
    _penalise(plant, start, end, d_water, week)
    _route(plant, start, end, d_water, week, _income(plant, week, given, end.totals[ENERGY]))


@inline
def _income(plant: Layout, week: int, given: Any, energy: float) -> float:
    head = plant.head[0]
    if head.market == RANDOM_PRICE:
        return head.per_gwh * given[head.inflows]
    if head.market == DEMAND:
        price = 0.0
        for k in range(head.steps):
            price += head.supply_bend[k] * (head.demand[week] - energy > head.supply_knot[k])
        return price
    return head.price[week]


@inline
def _remember(plant: Layout, d_water: Water) -> None:
    for i in range(len(plant.sites)):
        site = plant.sites[i]
        d_flow = 0.0
        for row in range(site.past + site.memory - 1, site.past - 1, -1):
            d_newer = d_water.past[row]
            d_water.past[row] = d_flow
            d_flow = d_newer
        d_water.outflow[i] = d_flow
    for row in range(len(plant.sites), plant.head[0].outflows):
        d_water.outflow[row] = 0.0


@inline
def _penalise(plant: Layout, start: Water, end: Water, d_water: Water, week: int) -> None:
    for c in range(len(plant.rules)):
        rule = plant.rules[c]
        site = plant.sites[rule.site]
        if end.breach[c] == 0:
            continue
        d_flow = rule.weight if rule.linear else 2 * rule.weight * end.breach[c]
        d_volume = rule.weight if rule.linear else 1.5 * rule.weight * sqrt(end.breach[c])
        if rule.kind == MIN_FLOW:
            d_water.outflow[rule.row] += d_flow
        elif rule.kind == MIN_VOLUME:
            d_water.volume[site.reservoir] += d_volume
        elif rule.kind == MAX_FLOW:
            d_water.outflow[rule.site] -= d_flow
        elif rule.kind == MAX_VOLUME:
            d_water.volume[site.reservoir] -= d_volume
        else:
            mean = end.outflow[rule.site] / rule.length
            for lag in range(rule.length - 1):
                mean += start.past[site.past + lag] / rule.length
            d_now = _d_stray(rule, end.outflow[rule.site] - mean)
            d_mean = -d_now
            for lag in range(rule.length - 1):
                d_mean -= _d_stray(rule, start.past[site.past + lag] - mean)
            d_water.outflow[rule.site] += d_now + d_mean / rule.length
            for lag in range(rule.length - 1):
                d_water.past[site.past + lag] += (
                    _d_stray(rule, start.past[site.past + lag] - mean) + d_mean / rule.length
                )


@inline
def _d_stray(rule: Any, stray: float) -> float:
    if rule.linear:
        return -rule.weight * (1.0 * (stray > rule.slack) - 1.0 * (stray < -rule.slack))
    return -2 * rule.weight * (max(stray - rule.slack, 0.0) + min(stray + rule.slack, 0.0))


@inline
def _route(plant: Layout, start: Water, end: Water, d_water: Water, week: int, price: float) -> None:
    for i in range(len(plant.sites) - 1, -1, -1):
        site, turbined = plant.sites[i], end.turbined[i]
        r = site.reservoir
        head = 1.0 if r < 0 else relative_head(site, start.volume[r])
        speed = sqrt(head)
        d_turbined, d_speed = site.power_slope, 0.0
        for k in range(site.power_hinges):
            bend = site.power_bend[k] * (turbined > speed * site.power_knot[k])
            d_turbined += bend
            d_speed -= bend * site.power_knot[k]
        d_turbined *= price * head
        d_speed *= price * head

        d_available = d_water.outflow[i]  # as if it were all spilled
        if site.split >= 0:
            d_available += d_water.outflow[site.split + 1]
            d_turbined += d_water.outflow[site.split] - d_water.outflow[site.split + 1]
        d_volume = 0.0
        if r < 0:
            d_available += d_turbined * (end.spilled[i] == 0)
        else:
            most = speed * site.design_flow
            asked = min(start.request[r], site.gate if site.gate else most)
            bypassed = asked - min(asked, most)  # if there was water enough; any more spill has overflowed
            d_kept = (HM3_PER_FLOW_WEEK * d_water.volume[r] - d_available) * (end.spilled[i] <= bypassed)
            d_available += d_kept
            d_released = d_turbined - d_kept
            if bypassed > 0 and turbined == most:
                d_speed += d_turbined * site.design_flow
                d_released = -d_kept
            d_water.request[r] = 0.0
            if turbined < min(asked, most) or end.spilled[i] < bypassed:
                d_available += d_released
            elif asked == start.request[r]:
                d_water.request[r] = d_released
            elif not site.gate:
                d_speed += d_released * site.design_flow
            d_head = price * generation(site, turbined, 1.0, speed) + d_speed / (2 * speed)
            slope = site.head_slope
            for k in range(site.head_hinges):
                slope += site.head_bend[k] * (start.volume[r] > site.head_knot[k])
            d_volume = d_head * slope

        if site.loses and (end.withdrawn[i] < site.withdrawal[week] or end.evaporated[i] < site.evaporation[week]):
            tapped = site.tap >= 0 and end.evaporated[i] == site.evaporation[week]
            d_available = d_water.outflow[site.tap] if tapped else 0.0
        if r >= 0:
            d_water.volume[r] = d_available / HM3_PER_FLOW_WEEK + d_volume
        for feed in range(site.first_feed, site.end_feed):
            d_water.outflow[plant.feeds[feed]] += d_available
