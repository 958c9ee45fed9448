"""The base of every method's `Settings`, in which each number has a range that is checked."""

import dataclasses
import numbers
from typing import Any

from hydro_gym.base.errors import InputError, whole_number

SMALLEST = 1e-9
"""The low end of a setting that must be above 0."""

MOST_YEARS = 200_000  # of one trajectory


def setting(default: float, low: float, high: float) -> Any:
    """A field that may be from `low` to `high`."""
    return dataclasses.field(default=default, metadata={"range": (low, high)})


@dataclasses.dataclass(frozen=True)
class CheckedSettings:
    """Each field is a switch, or a number made by `setting`."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name, value = f"The setting {field.name}", getattr(self, field.name)
            if field.type is bool:
                continue
            low, high = field.metadata["range"]
            if field.type is int:
                whole_number(name, value, low, high)
            elif not (isinstance(value, numbers.Real) and low <= value <= high):
                raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
