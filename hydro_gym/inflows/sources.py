"""The many spellings of `inflows=`, resolved at the door into the one type that inner code takes."""

import os
import warnings
from pathlib import Path
from typing import Any

from hydro_gym import records
from hydro_gym.base.errors import InputWarning
from hydro_gym.base.files import PathLike
from hydro_gym.inflows.catalogue import model_for, shipped_models
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.rivers.river import River

InflowsLike = Any
"""What `inflows=` takes: None, a model, a shipped model's name, a path, a `Record`, a pandas series or an array."""


InflowSource = InflowModel | Replay


def resolve_inflows(inflows: InflowsLike, river: River) -> InflowSource:
    """A shipped model takes the river's size."""
    if isinstance(inflows, InflowModel | dict | None):
        return model_for(river, inflows)
    if isinstance(inflows, str | os.PathLike):
        if _names_a_model(inflows):
            return model_for(river, inflows)
    elif not (hasattr(inflows, "iloc") and (inflows.ndim == 1 or river.series)):
        return Replay.of(inflows, river)
    record = records.read_record(inflows, series=river.series_names or None)
    for message in filter(None, [" ".join(record.notes), record.size_warning(river.mean_inflow)]):
        warnings.warn(f"{record.name}: {message}", InputWarning, stacklevel=2)
    return Replay.of(record, river)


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
