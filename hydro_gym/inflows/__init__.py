"""Weekly inflows: reading gauge records, and fitting and sampling models of them."""

from hydro_gym.inflows.catalogue import fit_model, load_model
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.records import Record, read_record

__all__ = ["InflowModel", "Record", "fit_model", "load_model", "read_record"]
