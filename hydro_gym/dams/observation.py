"""What a policy sees of a dam: one layout for all of them, with no unit, no date and no name in it.

Flows are in mean inflows, and volumes in weeks of the mean inflow. Every column is linear in what changes, so one table
for each dam and week gives them all.
"""

from typing import Any, NoReturn

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.dams.catalogue import usual_week
from hydro_gym.inflows.model import InflowModel
from hydro_gym.rivers.river import River

TYPICAL = {
    "fullness": 0.6,
    **dict.fromkeys(("room_1", "room_4", "room_9", "room_17"), 4.0),
    **dict.fromkeys(("last_inflow", "wetness_4", "wetness_26"), 1.0),
    **dict.fromkeys(("usual_1", "usual_4", "usual_13", "usual_26"), 1.0),
    "spread_4": 0.5,
    **dict.fromkeys(("least_1", "least_13"), 0.4),
    "greatest": 4.0,
    "design_flow": 2.5,
    "gate": 7.0,
    "size": 30.0,
    "dead_head": 0.7,
    "yield": 1.2,
}
"""The columns, each with a round figure for its usual size, by which the twin centres it."""

NAMES = tuple(TYPICAL)
CEILING = 1000.0
FLOORS = np.array([-CEILING * name.startswith("room") for name in NAMES])
"""Each column stops at these, so that the space is bounded. Only the room under the flood line can be negative."""

MEMORIES = (4, 26)
"""Each week, a running mean of the inflow moves one over this towards the new value."""

ONE, VOLUME, LAST_INFLOW, FIRST_MEAN = range(4)
TERMS = FIRST_MEAN + len(MEMORIES)
"""The rows of a week's table: what multiplies 1, the volume in hm³, and last week's inflow and its means in m³/s."""

_DRY = 0.05  # of the mean inflow: the least that wetness is measured against, since a season may have no water


class DamObserver:
    names = NAMES

    def space(self) -> gym.spaces.Box:
        return gym.spaces.Box(FLOORS.astype(np.float32), np.full(len(NAMES), CEILING, np.float32))

    def decode(self, observation: Any) -> NoReturn:
        raise InputError("A dam's observation does not tell its size or the date. `info` has the real units.")


def usual_recall(model: InflowModel) -> Array:
    """(52, 3): last week's inflow and its running means as each week begins, if every week has had its mean."""
    ago = (np.arange(WEEKS)[:, None] - 1 - np.arange(WEEKS)) % WEEKS
    weights = np.array([(1 - 1 / weeks) ** ago for weeks in (1, *MEMORIES)])
    return (weights @ model.weekly_mean / weights.sum(axis=2)).T


def recalled_after(usual: Array, week: int, before: Array) -> Array:
    """The same three as `week` begins, after the inflows `before` it. The weeks before those were usual."""
    recalled = usual[(week - len(before)) % WEEKS].copy()
    for inflow in before:
        recalled += (inflow - recalled) / (1, *MEMORIES)
    return recalled


def observation_table(dam: River, model: InflowModel) -> Array:
    """(52, TERMS, columns), by the coming week."""
    site, flow, (least, greatest, line) = dam.sites[0], dam.mean_inflow, (rule.limits for rule in dam.constraints)
    volume, dead, live = flow * HM3_PER_FLOW_WEEK, dam.dead_volumes.item(), dam.live_volumes.item()
    line, usual = np.minimum(line, dam.weekly_full_volumes[:, 0]), usual_recall(model)

    def over_next(weeks: int, values: Array) -> Array:
        return values[(np.arange(WEEKS)[:, None] + np.arange(weeks)) % WEEKS].mean(axis=1) / flow

    columns: dict[str, dict[int, Any]] = {
        "fullness": {ONE: -dead / live, VOLUME: 1 / live},
        **{f"room_{k}": {ONE: np.roll(line, 1 - k) / volume, VOLUME: -1 / volume} for k in (1, 4, 9, 17)},
        "last_inflow": {LAST_INFLOW: 1 / flow},
        **{
            f"wetness_{weeks}": {FIRST_MEAN + k: 1 / np.maximum(usual[:, 1 + k], _DRY * flow)}
            for k, weeks in enumerate(MEMORIES)
        },
        **{f"usual_{k}": {ONE: over_next(k, model.weekly_mean)} for k in (1, 4, 13, 26)},
        "spread_4": {ONE: over_next(4, model.weekly_spread)},
        **{f"least_{k}": {ONE: over_next(k, least)} for k in (1, 13)},
        "greatest": {ONE: np.minimum(greatest, site.top_flow) / flow},
        "design_flow": {ONE: site.turbine_flow / flow},
        "gate": {ONE: site.top_flow / flow},
        "size": {ONE: live / volume},
        "dead_head": {ONE: site.relative_heads(dead) / site.relative_heads(dead + live)},
        "yield": {ONE: flow * dam.inflow_worth / usual_week(dam)},
    }
    table = np.zeros((WEEKS, TERMS, len(NAMES)))
    for name, terms in columns.items():
        for term, values in terms.items():
            table[:, term, NAMES.index(name)] = values
    fixed = (name for name, terms in columns.items() if set(terms) == {ONE})
    if past := [name for name in fixed if table[:, ONE, NAMES.index(name)].max() > CEILING]:
        raise InputError(
            f"The dam {dam.name!r} would show a `{past[0]}` past the observation's limit of {CEILING:,g} times its "
            "mean inflow's. Check the units in its file."
        )
    return table
