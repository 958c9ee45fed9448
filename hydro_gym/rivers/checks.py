"""What the parts of a river share: their base, and checks that name the field at fault."""

import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from msgspec import Struct

from hydro_gym.base.errors import InputError

MAX_CURVE_POINTS = 24
MAX_NUMBER = 1e9


class Part(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the river file."""


def require(holds: Any, field: str, rule: str) -> None:
    if not holds:
        raise InputError(f"`{field}` {rule}")


def within(field: str, value: float, low: float = 0.0, high: float = MAX_NUMBER) -> None:
    require(low <= value <= high, field, f"must be from {low:g} to {high:g}, not {value:g}")


def check_name(name: str, field: str = "name") -> None:
    plain = not any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name)
    require(0 < len(name) <= 80 and plain, field, "must be one line of 1 to 80 characters")


def check_list(field: str, items: Sequence[Any], most: int) -> None:
    """Tables that each have a name of their own."""
    require(len(items) <= most, field, f"has {len(items)} entries, past the limit of {most}")
    names = [item.name for item in items]
    for name in names:
        require(names.count(name) == 1, field, f"has two entries with the `name` {name!r}")


def check_curve(x_field: str, x: tuple[float, ...], y_field: str, y: tuple[float, ...]) -> None:
    require(2 <= len(x) <= MAX_CURVE_POINTS, x_field, f"needs 2 to {MAX_CURVE_POINTS} points, not {len(x)}")
    require(len(y) == len(x), y_field, f"has {len(y)} points where `{x_field}` has {len(x)}")
    for field, values in (x_field, x), (y_field, y):
        for value in values:
            within(field, value)
    for a, b in pairwise(x):
        require(a < b, x_field, f"runs backwards or stands still: {b:g} follows {a:g}, and it must rise")
    for a, b in pairwise(y):
        require(a <= b, y_field, f"runs backwards: {b:g} follows {a:g}, and it must not fall")
