"""A dam's plant, set against what a record says that it did."""

import warnings

from msgspec import structs

from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.records.operations import Operations
from hydro_gym.rivers.river import River

MOST_WIDENED = 3
"""A record that needs a lake of more than this many times the river's live volume is another dam's."""


def holding(dam: River, operations: Operations, widen: bool) -> River:
    """The dam, with a lake and a gate large enough for all that its operators did, so that a replay is their record.

    One that was made from these very years is returned as it is. Any that is too small is refused, unless `widen`.
    """
    if len(dam.sites) > 1:
        raise InputError(f"{operations.name} is the record of one dam, and {dam.name!r} has {len(dam.sites)} sites.")
    site, lake = dam.sites[0], dam.reservoirs[0]
    low = float(min(operations.start.min(), operations.volume.min()))
    high = float(max(operations.start.max(), operations.volume.max()))
    most = float(operations.release.max())
    if low >= lake.dead and (operations.volume <= lake.fulls).all() and high <= lake.greatest and most <= site.top_flow:
        return dam

    dead, full = min(low, lake.dead), max(high, lake.greatest)
    said = (
        f"{operations.name} has volumes of {low:,.5g} to {high:,.5g} hm³ and releases of up to {most:,.5g} m³/s, but "
        f"{dam.name!r} holds {lake.dead:,.5g} to {lake.greatest:,.5g} and releases up to {site.top_flow:,.5g}."
    )
    if high < lake.dead or low > lake.greatest or full - dead > MOST_WIDENED * (lake.greatest - lake.dead):
        raise InputError(f"{said} Check that they are one dam, and the record's units.")
    way_on = "To give a policy the same room, make the dam from all the years, with these as its --holdout."
    if not widen:
        raise InputError(f"{said} {way_on}")
    warnings.warn(f"{said} The operators are scored on what they did. {way_on}", InputWarning, stacklevel=3)
    curve = dict(zip(lake.volumes, lake.heads, strict=True))
    if curve:  # Beyond its curve, the head stays as it is at the curve's end.
        curve |= {min(dead, lake.volumes[0]): lake.heads[0], max(full, lake.volumes[-1]): lake.heads[-1]}
    volumes = tuple(sorted(curve))
    lake = structs.replace(lake, dead=dead, full=full, start=1.0, volumes=volumes, heads=tuple(map(curve.get, volumes)))
    gate = most if most > site.top_flow else site.gate
    return structs.replace(dam, sites=(structs.replace(site, reservoir=lake, gate=gate),))
