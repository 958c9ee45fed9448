"""From a Quebec station file to a record."""

import re
from pathlib import Path

import numpy as np

from hydro_gym.errors import InputError
from hydro_gym.files import MEGABYTE, PathLike, read_text
from hydro_gym.inflows.records.record import Record


def read_record(source: PathLike, *, years: tuple[int, int] | None = None) -> Record:
    """The complete years of a Quebec station file."""
    rows = re.findall(r"(?m)^\d+ +(\d{4})/(\d\d)/(\d\d) +([\d.]+)", read_text(source, "record", 100 * MEGABYTE))
    dates = np.array(["-".join(row[:3]) for row in rows], "datetime64[D]")
    flows = np.array([row[3] for row in rows], float)
    of_year = dates.astype("datetime64[Y]").astype(int) + 1970
    kept, weeks = [], []
    for year in np.unique(of_year).tolist():
        days = flows[of_year == year]
        if len(days) == 365 + (year % 4 == 0) and (years is None or years[0] <= year <= years[1]):
            kept.append(year)
            weeks.append([week.mean() for week in np.split(days, range(7, 358, 7))])
    if not kept:
        raise InputError(f"{source} has no complete year.")
    return Record(Path(source).name, np.array(weeks), tuple(kept), len(flows), float(flows.mean()))
