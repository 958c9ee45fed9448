"""Reading gauge files into complete years of weekly flows."""

from hydro_gym.inflows.records.reader import read_record
from hydro_gym.inflows.records.record import Record

__all__ = ["Record", "read_record"]
