"""Reading gauge files into complete years of weekly flows, prices or a dam's operations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hydro_gym.records.operations import Operations
from hydro_gym.records.record import Record

if TYPE_CHECKING:
    from hydro_gym.records.dam_files.reader import read_operations
    from hydro_gym.records.prices import read_prices
    from hydro_gym.records.reader import read_record

__all__ = ["Operations", "Record", "read_operations", "read_prices", "read_record"]
_READERS = {"read_operations": "dam_files.reader", "read_prices": "prices", "read_record": "reader"}


def __getattr__(name: str) -> Any:
    """A reader loads when first used, since an environment on generated inflows starts sooner without it."""
    if name not in _READERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_READERS[name]}"), name)
