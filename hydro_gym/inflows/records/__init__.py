"""Reading gauge files into complete years of weekly flows."""

from typing import TYPE_CHECKING, Any

from hydro_gym.inflows.records.record import Record

if TYPE_CHECKING:
    from hydro_gym.inflows.records.reader import read_record

__all__ = ["Record", "read_record"]


def __getattr__(name: str) -> Any:
    """The reader loads when first used, since an environment on generated inflows starts sooner without it."""
    if name != "read_record":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from hydro_gym.inflows.records.reader import read_record

    return read_record
