"""Withdrawals and evaporation in a programme.

They go short only where a site runs dry, and that costs nothing unless a constraint guards them. No linear programme
can say so. Free, it would keep their water whenever it liked. At a high price, it would hoard water to serve them, for
a reward that it never gets. So they are dear where a site seldom runs dry, and free where it usually does. There the
water that a lake holds is charged instead, since it will soon be lost.
"""

import numpy as np

from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.policies.lp.programme import Programme
from hydro_gym.policies.lp.river import Routing, add_breach, penalty_pieces
from hydro_gym.rivers.river import River

_DEAR = 2.0  # times the usual worth of water: what it may earn in a dear week


def add_unmet_losses(
    programme: Programme,
    river: River,
    routing: Routing,
    weeks: Array,
    costs: Array,
    most: Array,
    limits: Array | None = None,
) -> Array:
    """Let the losses go short wherever `most` is above 0, at these `costs` and those of the constraints on them.

    They start with any lower `limits`. All three are (weeks, sites), and so are the columns returned, or else −1.
    """
    short, columns = most > 0, np.full(most.shape, -1)
    columns[short] = programme.columns(-costs[short], (most if limits is None else limits)[short])
    programme.add(routing.balance[short], columns[short], -1.0)
    for rule in river.constraints:
        if rule.kind == "withdrawal":
            site, wanted = river.index[rule.site], river.limits_of(rule)[weeks]
            binding = short[:, site] & (wanted > 0)
            # Evaporation is the last to go short, which is not convex. Sharing the shortfall never charges too much.
            largest = np.minimum(wanted, most[:, site])[binding]
            rows = programme.rows(np.zeros(len(largest)))
            programme.add(rows, columns[binding, site], largest / most[binding, site])
            add_breach(programme, rows, -1.0, *penalty_pieces(river, rule), 1.01 * largest)
    return columns


def short_costs(river: River, weeks: Array, dry: Array, scale: float) -> Array:
    """(weeks, sites): what a programme pays for 1 m³/s that goes short, beside the constraints on that.

    Where a site is never `dry` (weeks, sites), they add up to more than the water could earn or save elsewhere. Water
    is worth `scale` times what the score pays for it.
    """
    dear = np.full(len(river.sites), _DEAR * HM3_PER_FLOW_WEEK * scale * river.water_values.max())
    for rule in river.constraints:
        own = (np.arange(len(dear)) == river.index[rule.site]) & (rule.kind == "withdrawal")
        # Water that stays in a lake saves a minimum volume's penalty again in each of its weeks.
        saves = HM3_PER_FLOW_WEEK * np.count_nonzero(rule.minima) if rule.on_volume else 1.0
        dear += saves * penalty_pieces(river, rule)[1][-1] * (not rule.is_ceiling) * ~own
    return np.maximum((1 - dry) * dear - _guards(river)[weeks], 0.0)


def holding_costs(river: River, weeks: Array, dry: Array, deficits: Array, scale: float) -> Array:
    """(weeks, reservoirs): what a hm³ costs as a week ends, where the sites' own inflows miss the losses by `deficits`.

    A full lake loses all of its deficit and an empty one none, so each hm³ pays its share, less what that saves.
    """
    dams = list(river.dams)
    worth = np.maximum(HM3_PER_FLOW_WEEK * scale * river.water_values - _guards(river)[weeks][:, dams], 0.0)
    return (dry * np.maximum(deficits, 0.0))[:, dams] * worth / river.live_volumes


def _guards(river: River) -> Array:
    """(52, sites): the penalties for each m³/s of the losses, where all go short."""
    costs = np.zeros((WEEKS, len(river.sites)))
    for rule in river.constraints:
        if rule.kind == "withdrawal":
            costs[:, river.index[rule.site]] += rule.weight * river.limits_of(rule) ** rule.exponent
    return costs / np.maximum(river.takes, 1e-30)
