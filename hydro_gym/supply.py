"""Where an environment's inflows come from: a model that generates them, or a record that is replayed.

Both hand out a year at a time, as (52, lanes). `state` is all that changes in them, with a column for each lane.
"""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hydro_gym.errors import InputError, InputWarning
from hydro_gym.files import PathLike
from hydro_gym.inflows.catalogue import model_for, shipped_models
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.records import Record, read_record
from hydro_gym.river import MAX_NUMBER, River
from hydro_gym.units import WEEKS, Array

Lanes = slice | Array
"""Some of a batch's lanes: `slice(None)` for all of them, or their indices."""

InflowsLike = Any
"""What `inflows=` takes: None, a model, a shipped model's name, a path, a `Record`, a pandas series or an array."""


class Generated:
    """Endless fresh years from a model."""

    def __init__(self, model: InflowModel, lanes: int) -> None:
        self.model = model
        self.state = np.zeros((len(model.start(np.random.default_rng(0), 1)), lanes))

    def start(self, lanes: Lanes, rng: np.random.Generator, first_year: int) -> None:
        self.state[:, lanes] = self.model.start(rng, self.state[:, lanes].shape[1])

    def next_year(self, lanes: Lanes, rng: np.random.Generator) -> Array:
        state = np.ascontiguousarray(self.state[:, lanes])
        inflows = self.model.run(state, rng)
        self.state[:, lanes] = state
        return inflows


class Replayed:
    """Given years, in order. Its state is the place of each lane's next year."""

    def __init__(self, inflows: Array, years: tuple[int, ...], lanes: int) -> None:
        if len(inflows) not in (1, lanes):
            raise InputError(
                f"inflows holds {len(inflows)} episodes for {lanes} environment{'s' * (lanes > 1)}. "
                "Give one (years × 52) array, or one episode for each environment."
            )
        self.inflows, self.years = inflows, years
        self.episode = np.arange(lanes) % len(inflows)
        self.state = np.zeros((1, lanes), int)

    def start(self, lanes: Lanes, rng: np.random.Generator, first_year: int) -> None:
        self.state[:, lanes] = first_year

    def next_year(self, lanes: Lanes, rng: np.random.Generator) -> Array:
        year = self.state[0, lanes] % len(self.years)  # The year fetched after the last is never run.
        self.state[0, lanes] = year + 1
        return self.inflows[self.episode[lanes], year].T


def resolve_inflows(inflows: InflowsLike, river: River) -> InflowModel | Record | Array:
    """A model, a record, or a checked array (episodes, years, 52). A shipped model takes the river's size."""
    if isinstance(inflows, Record):
        return inflows
    if inflows is None or isinstance(inflows, InflowModel | dict):
        return model_for(river, inflows)
    if isinstance(inflows, str | os.PathLike):
        if _names_a_model(inflows):
            return model_for(river, inflows)
    elif not (hasattr(inflows, "iloc") and inflows.ndim == 1):
        return check_inflows(inflows)
    record = read_record(inflows)
    for message in filter(None, [" ".join(record.notes), record.size_warning(river.mean_inflow)]):
        warnings.warn(f"{record.name}: {message}", InputWarning, stacklevel=2)
    return record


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


def open_supply(inflows: InflowsLike, river: River, lanes: int) -> Generated | Replayed:
    source = resolve_inflows(inflows, river)
    if isinstance(source, InflowModel):
        return Generated(source, lanes)
    if isinstance(source, Record):
        return Replayed(check_inflows(source.weeks), source.years, lanes)
    return Replayed(source, tuple(range(1, source.shape[1] + 1)), lanes)
