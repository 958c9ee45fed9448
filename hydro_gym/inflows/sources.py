"""The many spellings of `inflows=`, resolved at the door into the one type that inner code takes."""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.base.files import PathLike
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.inflows import records
from hydro_gym.inflows.catalogue import model_for, shipped_models
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.records import Record
from hydro_gym.rivers.checks import MAX_NUMBER
from hydro_gym.rivers.river import River

InflowsLike = Any
"""What `inflows=` takes: None, a model, a shipped model's name, a path, a `Record`, a pandas series or an array."""


class Replay(NamedTuple):
    """Given inflows, checked."""

    table: Array  # (episodes, years, 52), m³/s
    calendar: tuple[int, ...]  # the name of each year: a record's own, or else from 1

    @classmethod
    def of(cls, inflows: Record | Any) -> "Replay":
        """From a record or an array."""
        if isinstance(inflows, Record):
            return cls(check_inflows(inflows.weeks), inflows.years)
        table = check_inflows(inflows)
        return cls(table, tuple(range(1, table.shape[1] + 1)))


InflowSource = InflowModel | Replay


def resolve_inflows(inflows: InflowsLike, river: River) -> InflowSource:
    """A shipped model takes the river's size."""
    if isinstance(inflows, InflowModel | Replay):
        return inflows
    if inflows is None or isinstance(inflows, dict):
        return model_for(river, inflows)
    if isinstance(inflows, str | os.PathLike):
        if _names_a_model(inflows):
            return model_for(river, inflows)
    elif not (hasattr(inflows, "iloc") and inflows.ndim == 1):
        return Replay.of(inflows)
    record = records.read_record(inflows)
    for message in filter(None, [" ".join(record.notes), record.size_warning(river.mean_inflow)]):
        warnings.warn(f"{record.name}: {message}", InputWarning, stacklevel=2)
    return Replay.of(record)


def _names_a_model(source: PathLike) -> bool:
    """Whether this is a model's name or file, rather than a record's path. A file's first bytes tell."""
    path = Path(source).expanduser()
    if source in shipped_models():
        return True
    try:
        with path.open("rb") as stream:
            return stream.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    except OSError:
        return path.suffix in ("", ".json")


def check_inflows(inflows: Any) -> Array:
    """Weekly flows as a fresh float64 array (episodes, years, 52)."""
    wanted = f"inflows must be weekly total flows in m³/s, of the shape (years, {WEEKS})"
    try:
        table = np.array(inflows, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, or a model, a model's name or a record's path; not {inflows!r:.80}.") from None
    if table.ndim not in (2, 3) or table.shape[-1] != WEEKS or not table.size:
        raise InputError(f"{wanted}, not {table.shape}. A flat series of whole years needs .reshape(-1, {WEEKS}).")
    table = table.reshape(-1, *table.shape[-2:])
    bad = ~((table >= 0) & (table <= MAX_NUMBER))
    if bad.any():
        _, year, week = np.argwhere(bad)[0]
        raise InputError(
            f"inflows has {table[bad][0]} in year {year + 1}, week {week + 1}. Flows must be finite and not negative: "
            "drop or fill the years that have gaps."
        )
    return table
