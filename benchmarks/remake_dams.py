"""Remake the shipped dams as `hydro-gym river new --operations` does: `python -m benchmarks.remake_dams [--data DIR]`.

Each is given its three heads, since the tasks are defined by those of `hydro_gym/data/dam_records.csv`.
"""

import argparse
import sys
from pathlib import Path

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike
from hydro_gym.dams.from_record import write_dam
from hydro_gym.dams.records import CREDIT, PLANTS_CREDIT, SCORED_YEARS, recorded, shipped_dams
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import DAMS_FOLDER


def remake(name: str, data: PathLike | None, folder: PathLike = DAMS_FOLDER) -> River:
    """Write `NAME.toml` and `NAME.json` in `folder`, replacing those that are there."""
    dam, path = shipped_dams()[name], Path(folder, f"{name}.toml")
    origin = f"A dam in {dam.state}. {CREDIT} {PLANTS_CREDIT}"
    operations = recorded(name, data)
    return write_dam(path, operations, dam.capacity, dam.heads, holdout=SCORED_YEARS, origin=origin, overwrite=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a folder of ResOpsUS files; without it, they are downloaded")
    parser.add_argument("--out", default=DAMS_FOLDER, help="where to write; by default, over the shipped files")
    arguments = parser.parse_args()
    try:
        for each in shipped_dams():
            print(remake(each, arguments.data, arguments.out).name)
    except InputError as error:
        sys.exit(str(error))
