"""The records of the shipped dams: what is known of each, and its operators' weeks from a folder or a download."""

import csv
import os
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import DATA, PathLike, cache_folder
from hydro_gym.records.operations import Operations

SCORED_YEARS = (2010, 2019)
"""The years that only score. The records are used up to their end, and the years before them are for fitting."""
SOURCE = (
    "https://raw.githubusercontent.com/lynker-spatial/reference.reservoirs/"
    "dd3269b93963d9309d984e77752c881fd9649c55/data/ResOpsUS/time_series_all/"
)
MIRROR = "HYDRO_GYM_RESOPS_URL"
"""The environment variable that names another address to download from."""
CREDIT = (
    "The dams' records are from ResOpsUS, by Steyaert, Condon, Turner and Voisin (2022), Scientific Data 9, 34, "
    "doi 10.1038/s41597-022-01134-7."
)
PLANTS_CREDIT = (
    "Capacities and reported energies are from the World Resources Institute's Global Power Plant Database 1.3 "
    "(CC BY 4.0), joined to the dams by Oak Ridge National Laboratory's HILARRI."
)


@dataclass(frozen=True)
class ShippedDam:
    """What a shipped dam is made from, beside its record."""

    name: str
    state: str
    resops_id: int
    first_year: int
    capacity: float
    """In MW."""
    heads: tuple[float, float, float]
    """In m: at the dead volume, 35% of the way up, and at the full volume."""
    reported: dict[int, float]
    """The energy that the plant reported, in GWh, by year."""
    means: tuple[float, float]
    """The mean volume and release of its weeks, which tell its record from another, however the file was saved."""
    sha256: str

    @property
    def file(self) -> str:
        return f"ResOpsUS_{self.resops_id}.csv"


@cache
def shipped_dams() -> dict[str, ShippedDam]:
    """The 25 dams by name."""
    lines = (DATA / "dam_records.csv").read_text(encoding="utf-8").splitlines()
    return {
        row["dam"]: ShippedDam(
            row["dam"],
            row["state"],
            int(row["resops_id"]),
            int(row["first_year"]),
            float(row["capacity_mw"]),
            (float(row["dead_head_m"]), float(row["middle_head_m"]), float(row["full_head_m"])),
            {int(key.removeprefix("gwh_")): float(row[key]) for key in row if key.startswith("gwh_")},
            (float(row["mean_volume_hm3"]), float(row["mean_release_m3s"])),
            row["sha256"],
        )
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
    }


def recorded(name: str, data: PathLike | None = None) -> Operations:
    """What the operators of a shipped dam did, from its first year to 2019.

    Args:
        name: The dam's, such as "norfork".
        data: A folder of ResOpsUS files. Without one, the dam's file is downloaded once and kept.
    """
    from hydro_gym.records.dam_files.reader import read_operations  # It loads pandas.

    path, dam = record_file(name, data), shipped_dams()[name]
    weeks = read_operations(path, years=(dam.first_year, SCORED_YEARS[1]))
    if not np.allclose([weeks.volume.mean(), weeks.release.mean()], dam.means, rtol=1e-9, atol=0):
        raise InputError(
            f"{path} differs from the record that {name} was made from, so its scores would not compare. Leave out "
            f"--data to download that one, or run on this one with: hydro-gym operators POLICY --river {name} "
            f"--operations {path} --years A-B"
        )
    return weeks


def record_file(name: str, data: PathLike | None = None) -> Path:
    """The path of a shipped dam's daily file, in the folder `data` or else among the downloads."""
    if name not in shipped_dams():
        raise unknown("dam", name, shipped_dams())
    dam = shipped_dams()[name]
    if data is None:
        return _download(dam)
    folder = Path(data).expanduser()
    if not folder.is_dir():
        raise InputError(f"{data} is not a folder. --data takes the folder that holds files such as {dam.file}.")
    if not (folder / dam.file).is_file():
        raise InputError(
            f"{data} lacks {dam.file}, the record of {name}. Give ResOpsUS's folder time_series_all, or leave out "
            "--data to download the files."
        )
    return folder / dam.file


def _download(dam: ShippedDam) -> Path:
    import pooch

    folder = cache_folder() / "resopsus"
    address = f"{(os.environ.get(MIRROR) or SOURCE).rstrip('/')}/{dam.file}"

    def fetch(url: str, output: str, _: object) -> None:
        _give_credit(folder)
        print(f"Downloading {dam.file} ({dam.name})", file=sys.stderr, flush=True)
        pooch.HTTPDownloader(progressbar=sys.stderr.isatty(), timeout=30)(url, output, None)

    pooch.get_logger().setLevel("WARNING")
    way_on = f"Pass a folder of ResOpsUS files as --data, or set {MIRROR} to the address of a mirror."
    try:
        return Path(pooch.retrieve(address, f"sha256:{dam.sha256}", dam.file, folder, downloader=fetch))
    except OSError as error:  # Those of the network are among them, and have no `strerror`.
        if error.strerror:
            raise InputError(f"Cannot write to {folder}: {error.strerror}. Set HYDRO_GYM_CACHE elsewhere.") from None
        answer = getattr(error, "response", None)
        why = "it cannot be reached" if answer is None else f"the server answers {answer.status_code}"
        raise InputError(f"Cannot download {address}: {why}. {way_on}") from None
    except ValueError:
        raise InputError(f"{address} differs from the record that {dam.name} was made from. {way_on}") from None


@cache
def _give_credit(folder: Path) -> None:
    """Once, before the first of the downloads."""
    print(f"{CREDIT} They are downloaded once, about 1 MB a dam, into {folder}.", file=sys.stderr, flush=True)
