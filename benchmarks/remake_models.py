"""Remake the shipped inflow models and their PSRs: `python -m benchmarks.remake_models RECORD [FOLDER]`."""

import argparse
import sys
from pathlib import Path

import msgspec

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import DATA, PathLike
from hydro_gym.forecast.catalogue import learn_standard_psr
from hydro_gym.inflows import InflowModel, fit_model, read_record

KINDS = {"romaine": "par1", "romaine-snowpack": "snowpack"}
YEARS = (1957, 2012)
COMPLETE_YEARS, MEAN_FLOW = 54, 293.257  # m³/s
SOURCE = (
    "The Romaine at gauge 073801, 54 complete years of 1957–2012; "
    "flows measured by Quebec's environment ministry (CEHQ)"
)


def refit(record_path: PathLike) -> dict[str, InflowModel]:
    """The shipped models by name, fitted afresh to the Romaine's file, 073801_Q.txt."""
    record = read_record(record_path, years=YEARS)
    if len(record.years) != COMPLETE_YEARS or abs(record.mean_flow - MEAN_FLOW) > 1e-3:
        raise InputError(
            f"{record_path} is not the standard record: it has {len(record.years)} complete years with a mean of "
            f"{record.mean_flow:.3f} m³/s, not {COMPLETE_YEARS} with {MEAN_FLOW}. Give the Romaine's 073801_Q.txt."
        )
    return {name: msgspec.structs.replace(fit_model(record, kind), source=SOURCE) for name, kind in KINDS.items()}


def remake(record_path: PathLike, folder: PathLike = DATA) -> None:
    """Write `inflows/NAME.json` and `forecasts/NAME.npz` under `folder`, replacing those that are there."""
    for name, model in refit(record_path).items():
        psr = learn_standard_psr(model)
        model.save(Path(folder, "inflows", f"{name}.json"), overwrite=True)
        psr.save(Path(folder, "forecasts", f"{name}.npz"), overwrite=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("record", help="the Romaine's daily flows, 073801_Q.txt")
    parser.add_argument("folder", nargs="?", default=DATA, help="where to write; by default, over the shipped files")
    arguments = parser.parse_args()
    try:
        remake(arguments.record, arguments.folder)
    except InputError as error:
        sys.exit(str(error))
