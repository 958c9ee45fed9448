"""Noticing years that were never measured, but filled in to lengthen a record."""

import numpy as np

from hydro_gym.base.units import WEEKS, Array

NEAR = 0.05
"""A year is the mean if its distance from it is under this share of the usual year's. That allows for rounding."""


def find_filler(weeks: Array, years: Array) -> dict[str, list[int]]:
    """The filler among complete years (years × 52), by the evidence against it."""
    first: dict[bytes, int] = {}
    # In single precision, since a leap year's last week is averaged with other rounding.
    originals = [first.setdefault(year.tobytes(), at) for at, year in enumerate(weeks.astype(np.float32))]
    distinct = list(first.values())
    if not _is_natural(weeks[distinct]):
        return {}
    # Adding the mean to some years leaves their mean as it was, so the real years need not be known first.
    distances = np.linalg.norm(weeks - weeks[distinct].mean(axis=0), axis=1)
    means = distances < NEAR * np.median(distances[distinct])
    filler = {"each week's mean over the other years": years[means].tolist()}
    # A dry year or a gate's few settings can truly come again; and a record that is mostly copies was tiled on purpose.
    copies = [at for at in np.flatnonzero(~means) if originals[at] != at and len(set(weeks[at])) > WEEKS / 2]
    for at in copies if 2 * len(copies) < (~means).sum() else ():
        filler.setdefault(f"an exact copy of {years[originals[at]]}", []).append(int(years[at]))
    return filler


def _is_natural(weeks: Array) -> bool:
    """Whether years differ in many ways, as a river's do. Those of a formula differ in few, and prove nothing."""
    return len(weeks) > 4 and (sizes := np.linalg.svd(weeks - weeks.mean(axis=0), compute_uv=False))[3] > sizes[0] / 100
