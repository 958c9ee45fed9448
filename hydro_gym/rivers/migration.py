"""Older river files, brought up to date as they load. Nothing past this sees a version.

Version 2 added series, markets, routes and ceilings, and defaults that follow a river's size. Version 3 added a
gate beside turbines, a seasonal `full`, linear penalties, weekly limits, constraints on withdrawals, `score_scale`,
`usual_energy`, and an inflow model in a file. Each can say all that the one before could, so a migration only spells
out the older defaults.
"""

from collections.abc import Mapping
from typing import Any

from msgspec import structs

from hydro_gym.base.errors import InputError
from hydro_gym.rivers.constraint import Constraint
from hydro_gym.rivers.river import River

VERSION = 3
_LATER = "needs `version = 2` or later on the file's first line"
_LATER_KEYS = (
    *("monthly_means", "inflow_model", "series", "market", "score_scale", "usual_energy"),
    *("spills_to", "inflow", "mw_per_m3s", "gate", "withdrawal", "area", "evaporation", "maximum", "penalty"),
)
_ONCE_NEEDED = ("share", "design_flow", "heads")


def migrated(river: River, content: Mapping[str, Any], version: int) -> River:
    """`river`, which was read from the `content` of a file by today's defaults, with those of its own `version`."""
    if version > 1:
        return river
    _check_first_version(river)
    rules = (
        _with_first_tolerance(river, rule) if table.get("tolerance") is None else rule
        for rule, table in zip(river.constraints, content.get("constraints", ()), strict=True)
    )
    return structs.replace(river, constraints=tuple(rules), inflow_model="romaine", score_scale=1.0)


def _check_first_version(river: River) -> None:
    """What it lacks is a mistake, such as a forgotten `flows_to`, and must not take the meaning that it has today."""
    tables: list[tuple[str, Any]] = [("", river)]
    tables += [(f"site {site.name!r}: ", each) for site in river.sites for each in (site, site.reservoir) if each]
    tables += [(f"constraint {rule.name!r}: ", rule) for rule in river.constraints]
    for where, table in tables:
        for key, value in structs.asdict(table).items():
            if key in _LATER_KEYS and value not in (None, ()):
                raise InputError(f"{where}`{key}` {_LATER}")
            if key in _ONCE_NEEDED and value in (None, ()):
                raise InputError(f"{where}`{key}` is missing; to go without it {_LATER}")
    if len(ends := [repr(river.sites[i].name) for i in river.outlets]) > 1:
        raise InputError(f"`flows_to` is missing at sites {', '.join(ends)}; more than one outlet {_LATER}")


def _with_first_tolerance(river: River, rule: Constraint) -> Constraint:
    """It was 5 hm³ or 2 m³/s, unless even the worst breach of the limit would lie within that."""
    fixed = 5.0 if rule.on_volume else 2.0
    fits = fixed < min(river.size_of(rule), rule.buffer or float("inf"))
    return structs.replace(rule, tolerance=fixed if fits else min(fixed, rule.broken_past))
