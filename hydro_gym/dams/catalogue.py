"""Which dams ship, what makes a river a dam, and the units in which dams are compared."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from msgspec import structs

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import WEEKS
from hydro_gym.rivers.constraint import Constraint, Kind
from hydro_gym.rivers.market import Market
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import RiverLike, load_river, shipped_dams, shipped_rivers

TRAIN = (
    *("tiber", "fort-peck", "boysen", "alcova", "seminoe", "wanship", "deer-creek", "green-mountain", "blue-mesa"),
    *("glen-canyon", "garrison", "kingsley", "table-rock", "norfork", "kentucky", "john-h-kerr", "j-strom-thurmond"),
)
UNSEEN = ("hills-creek", "yellowtail", "pathfinder", "fontenelle", "echo", "flaming-gorge", "glendo", "hartwell")
"""These only score. Nothing is trained or selected on them."""

RULES: dict[Kind, str] = {"min_flow": "least_outflow", "max_flow": "greatest_outflow", "max_volume": "flood_space"}
"""Every dam has these three, in this order and by these names, so that `info` has one layout."""

MAX_DAMS = 5000
POINTS = 100 / WEEKS
"""What a reward of 1 adds to the score of a year."""

DamsLike = RiverLike | Iterable[RiverLike]


def load_dams(sources: DamsLike) -> tuple[River, ...]:
    """Dams from shipped names, the paths of river files, or `River`s. Any rule that one lacks never binds."""
    several = isinstance(sources, Iterable) and not isinstance(sources, str | os.PathLike | Mapping)
    given: list[Any] = list(sources) if several else [sources]  # type: ignore[arg-type]
    if not 1 <= len(given) <= MAX_DAMS:
        raise InputError(f'dams must list 1 to {MAX_DAMS:,} dams, as in ["norfork", "mine.toml"], not {len(given):,}.')
    for source in given:
        named = isinstance(source, str) and not Path(source).suffix and not Path(source).exists()
        if named and source not in (*shipped_dams(), *shipped_rivers()):
            raise InputError(f"{unknown('dam', source, TRAIN + UNSEEN)} Or give the path of a river file.")
    dams = tuple(_as_dam(load_river(source)) for source in given)
    name, count = Counter(dam.name for dam in dams).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} of the dams are named {name!r}. List each once, and give each file its own `name`.")
    return dams


def _as_dam(river: River) -> River:
    site, kinds = river.sites[0], [rule.kind for rule in river.constraints]
    faults = {
        f"has {len(river.sites)} sites": len(river.sites) > 1,
        "has no turbines": not site.capacity,
        "has several inflow series": river.series,
        "sells at a price": river.market or river.price,
        "has a withdrawal or evaporation, where a dam's inflow is net of them": river.takes.any(),
        "has other constraints": len(set(kinds) & set(RULES)) < len(kinds),
    }
    if fault := next((fault for fault, holds in faults.items() if holds), None):
        raise InputError(
            f"The river {river.name!r} {fault}. A dam is one station with its reservoir, and at most one each of "
            f'{", ".join(RULES)}. Run any other river with gym.make("hydro_gym:HydroCascade-v0", river=...).'
        )
    own = {rule.kind: rule for rule in river.constraints}
    rules = (structs.replace(own.get(kind) or _idle(river, kind), name=name) for kind, name in RULES.items())
    return structs.replace(river, constraints=tuple(rules))


def _idle(river: River, kind: Kind) -> Constraint:
    """A rule that costs nothing, and that no week can break."""
    maximum = {"max_flow": 1e6 * river.mean_inflow, "max_volume": river.full_volumes.item()}.get(kind)
    limit = {"minimum": 0.0} if maximum is None else {"maximum": min(maximum, 1e9)}
    return Constraint(name=kind, kind=kind, site=river.sites[0].name, weight=0.0, penalty="linear", **limit)


def starting_at(dam: River, volume: float) -> River:
    """The same dam, with another starting volume in hm³."""
    site, lake = dam.sites[0], dam.reservoirs[0]
    lake = structs.replace(lake, start=volume / lake.greatest)
    return structs.replace(dam, sites=(structs.replace(site, reservoir=lake),))


def usual_week(dam: River) -> float:
    """In GWh: the operators' own, or else what the mean inflow would yield at the turbines' design point."""
    return dam.usual_energy or dam.mean_inflow * dam.inflow_worth


def in_usual_weeks(dam: River) -> River:
    """The river whose reward is that of the dams' environment."""
    return _counted(dam, 1.0, "usual weeks")


@lru_cache(maxsize=64)
def in_points(dam: River) -> River:
    """The river whose score, and whose bound, are in points."""
    return _counted(dam, POINTS, "points")


def _counted(dam: River, for_a_usual_week: float, unit: str) -> River:
    factor = for_a_usual_week / usual_week(dam)
    rules = tuple(structs.replace(rule, weight=factor * rule.weight) for rule in dam.constraints)
    return structs.replace(dam, constraints=rules, market=Market(currency=unit, counted_in="ones", price=factor / 1000))
