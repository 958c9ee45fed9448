"""How episodes begin, and how they differ: their water, their first week and their first volumes."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, unknown, whole_number
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.rivers.river import River

MAX_WATER = 100.0


class Start(NamedTuple):
    """Where episodes begin, checked."""

    volumes: Array | None  # hm³; None draws them at random
    week: int | None = 0  # None draws it at random
    year: int = 0  # the place in a replayed record


def read_start(
    start: Start,
    options: Mapping[str, Any] | None,
    river: River,
    lanes: int,
    years: tuple[int, ...] | None,
    also: tuple[str, ...] = (),
) -> Start:
    """`start` as `reset`'s options change it. `years` are those of a replay; the caller has read those in `also`."""
    if not isinstance(options, Mapping | None):
        raise InputError(f'options must be a dict, such as {{"week": 20}}, not {options!r:.80}.')
    for key, value in (options or {}).items():
        if key == "volumes":
            start = start._replace(volumes=read_volumes(value, river, lanes))
        elif key == "week":
            start = start._replace(week=_read_week(value))
        elif key == "year":
            if years is None:
                raise InputError("The option 'year' needs a record or an array as inflows; these are generated.")
            if isinstance(value, bool) or value not in years:
                raise unknown("starting year", value, map(str, years))
            start = start._replace(year=years.index(value))
        elif key != "minari_autoseed":  # Minari passes on an option of its own.
            raise unknown("reset option", key, ("volumes", "week", "year", *also))
    return start


def read_water(water: Any) -> tuple[float, float]:
    """The least and the greatest factor on the inflows."""
    pair = list(water) if isinstance(water, tuple | list) or np.ndim(water) == 1 else [water, water]
    factors = all(isinstance(each, numbers.Real) and not isinstance(each, bool) for each in pair)
    if len(pair) != 2 or not factors or not 0 < pair[0] <= pair[1] <= MAX_WATER:
        raise InputError(
            f"water must be a factor above 0 and up to {MAX_WATER:g}, such as 0.87, or the least and the greatest of a "
            f"range, such as (0.7, 1.3); not {water!r:.80}."
        )
    return float(pair[0]), float(pair[1])


def _read_week(value: Any) -> int | None:
    if isinstance(value, str) and value == "random":
        return None
    try:
        return whole_number("The starting week", value, 1, WEEKS) - 1
    except InputError as error:
        raise InputError(f'{error} Or pass "random".') from None


def read_volumes(value: Any, river: River, lanes: int) -> Array | None:
    if isinstance(value, str) and value == "random":
        return None
    low, high = river.dead_volumes, river.full_volumes
    try:
        volumes = np.array(value, float)
    except (TypeError, ValueError):
        volumes = np.zeros(0)
    if volumes.shape not in (low.shape, (lanes, len(low))) or not np.all((low <= volumes) & (volumes <= high)):
        ranges = ", ".join(f"{n} {a:g} to {b:g}" for n, a, b in zip(river.reservoir_names, low, high, strict=True))
        raise InputError(f'volumes must be "random", or one for each reservoir in hm³ ({ranges}); not {value!r}.')
    return volumes
