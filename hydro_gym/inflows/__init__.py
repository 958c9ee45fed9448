"""Weekly inflows: reading gauge records, and fitting and sampling models of them."""

from typing import TYPE_CHECKING, Any

from hydro_gym import records
from hydro_gym.inflows.catalogue import fit_model, load_model
from hydro_gym.inflows.model import InflowModel
from hydro_gym.records import Record

if TYPE_CHECKING:
    from hydro_gym.records import read_prices, read_record

__all__ = ["InflowModel", "Record", "fit_model", "load_model", "read_prices", "read_record"]


def __getattr__(name: str) -> Any:
    if name not in records.__all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(records, name)
