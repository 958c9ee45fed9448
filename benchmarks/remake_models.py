"""Remake the shipped inflow models and their PSRs: `python -m benchmarks.remake_models RECORD [FOLDER]`.

The Romaine's 073801_Q.txt gives its two models, and JADE's inflow file those of New Zealand.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import DATA, PathLike
from hydro_gym.forecast.catalogue import learn_standard_psr
from hydro_gym.inflows import InflowModel, Record, fit_model, read_record
from hydro_gym.inflows.par1 import PAR1
from hydro_gym.inflows.snowpack import Snowpack
from hydro_gym.rivers.river_file import load_river

FITS: dict[str, Callable[[Record], InflowModel]] = {
    "romaine": partial(PAR1.fit, ceilings=False),
    "romaine-snowpack": Snowpack.fit,
}
YEARS = (1957, 2012)
COMPLETE_YEARS, MEAN_FLOW = 54, 293.257  # m³/s
SOURCE = (
    "The Romaine at gauge 073801, 54 complete years of 1957–2012; "
    "flows measured by Quebec's environment ministry (CEHQ)"
)

JADE_RIVERS = ("waitaki", "new-zealand")
JADE_YEARS, JADE_MEAN_FLOW = (1932, 2022), 1726.681
JADE_SOURCE = "JADE's weekly inflows of 1932–2022, published by New Zealand's Electricity Authority under CC BY 4.0"


def refit(record_path: PathLike) -> dict[str, InflowModel]:
    """The shipped models that come from this record, by name, fitted afresh."""
    record = read_record(record_path)
    if record.series:
        return joint_models(_standard(record, JADE_YEARS, 91, JADE_MEAN_FLOW))
    record = _standard(record, YEARS, COMPLETE_YEARS, MEAN_FLOW)
    return {name: msgspec.structs.replace(fit(record), source=SOURCE) for name, fit in FITS.items()}


def joint_models(record: Record) -> dict[str, InflowModel]:
    rivers = {name: load_river(name) for name in JADE_RIVERS}
    models = {
        name: fit_model(record.with_series(river.series_names)).for_river(river) for name, river in rivers.items()
    }
    return {name: msgspec.structs.replace(model, source=JADE_SOURCE) for name, model in models.items()}


def _standard(record: Record, span: tuple[int, int], count: int, mean_flow: float) -> Record:
    record = record.with_years(np.isin(record.years, range(span[0], span[1] + 1)))
    if len(record.years) != count or abs(record.mean_flow - mean_flow) > 5e-3:
        raise InputError(
            f"{record.name} is not the standard record, which has {count} complete years in {span[0]}–{span[1]} with a "
            f"mean of {mean_flow} m³/s. Give the Romaine's 073801_Q.txt, or JADE's inflow file."
        )
    return record


def remake(record_path: PathLike, folder: PathLike = DATA) -> None:
    """Write `inflows/NAME.json` and `forecasts/NAME.npz` under `folder`, replacing those that are there."""
    for name, model in refit(record_path).items():
        psr = learn_standard_psr(model)
        model.save(Path(folder, "inflows", f"{name}.json"), overwrite=True)
        psr.save(Path(folder, "forecasts", f"{name}.npz"), overwrite=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("record", help="073801_Q.txt, or jade_inflows_2025w52.csv")
    parser.add_argument("folder", nargs="?", default=DATA, help="where to write; by default, over the shipped files")
    arguments = parser.parse_args()
    try:
        remake(arguments.record, arguments.folder)
    except InputError as error:
        sys.exit(str(error))
