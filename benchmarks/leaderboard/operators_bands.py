"""The operators' usual year on each shipped dam, for the board's page. To make it again from the records:

python -m benchmarks.leaderboard.operators_bands --data DIR

It holds the 10%, 50% and 90% quantiles of each week's volume and release. They are of the years to 2009, to which the
tasks' inflow models are fitted.
"""

import argparse
import sys
from functools import cache
from pathlib import Path

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike, pack_archive, read_archive, write_file
from hydro_gym.base.units import Array
from hydro_gym.dams.catalogue import TRAIN, UNSEEN
from hydro_gym.dams.records import CREDIT, SCORED_YEARS, recorded

PATH = Path(__file__).with_suffix(".npz")
FORMAT, VERSION = "operators' bands", 1
LAST_YEAR = SCORED_YEARS[0] - 1
_TRACES = ("stored", "river_flow")  # in hm³ and m³/s


@cache
def shipped_bands() -> dict[str, dict[str, Array]]:
    """By dam and by trace, (3, 52)."""
    return {
        dam: dict(zip(_TRACES, bands, strict=True)) for dam, bands in read_archive(PATH, FORMAT, VERSION)[1].items()
    }


def bands_of(dam: str, data: PathLike) -> Array:
    """(traces, 3, 52)."""
    operations = recorded(dam, data)
    fitted = operations.between(operations.years[0], LAST_YEAR)
    return np.array(
        [np.quantile(each, [0.1, 0.5, 0.9], axis=0) for each in (fitted.volume, fitted.release)], np.float32
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", required=True, metavar="DIR", help="a folder of ResOpsUS files")
    data = parser.parse_args().data
    try:
        bands = {dam: bands_of(dam, data) for dam in TRAIN + UNSEEN}
    except InputError as error:
        sys.exit(f"error: {error}")
    write_file(PATH, pack_archive(FORMAT, VERSION, {"credit": CREDIT}, bands), overwrite=True)


if __name__ == "__main__":
    main()
