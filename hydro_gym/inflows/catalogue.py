"""Finding an inflow model: by kind to fit one, by name or by path to load one."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import DATA, PathLike, check_format, read_json
from hydro_gym.inflows.model import FORMAT, VERSION, InflowModel
from hydro_gym.inflows.par1 import PAR1
from hydro_gym.inflows.records import Record
from hydro_gym.inflows.snowpack import Snowpack
from hydro_gym.rivers.river import River

STANDARD = "romaine"
FOLDER = DATA / "inflows"
KINDS: dict[str, type[InflowModel]] = {"par1": PAR1, "snowpack": Snowpack}


def fit_model(record: Record, kind: str = "par1") -> InflowModel:
    """Fit a model of one of the `KINDS` to a record's complete years."""
    if kind not in KINDS:
        raise unknown("inflow model", kind, KINDS)
    return KINDS[kind].fit(record)


def shipped_models() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.json"))


def load_model(source: InflowModel | PathLike | Mapping[str, Any] = STANDARD) -> InflowModel:
    """An inflow model from a shipped name, or from the JSON that `hydro-gym fit --out` writes."""
    if isinstance(source, InflowModel):
        return source
    if isinstance(source, Mapping):
        return _convert(check_format(dict(source), "The dict", FORMAT, VERSION), "The inflow model")
    if isinstance(source, str) and source in shipped_models():
        return _shipped(source)
    if not Path(source).suffix and not Path(source).exists():
        raise InputError(f"{unknown('inflow model', source, shipped_models())} Or give the path of a file.")
    return _convert(read_json(source, FORMAT, VERSION), source)


def model_for(river: River, source: InflowModel | PathLike | Mapping[str, Any] | None) -> InflowModel:
    """`load_model`, but a shipped model takes the river's mean inflow. With no `source` it is the standard one."""
    if source is not None and source not in shipped_models():
        return load_model(source)
    model = load_model(source or STANDARD)
    factor = river.mean_inflow / model.mean_flow
    return model if abs(factor - 1) < 1e-5 else model.scaled(factor)


def default_model(river: River) -> InflowModel:
    """The inflows of a river that is given none: the Romaine's seasons, at the river's own size."""
    return model_for(river, None)


@cache
def _shipped(name: str) -> InflowModel:
    return load_model(FOLDER / f"{name}.json")


def _convert(content: dict[str, Any], source: object) -> InflowModel:
    fields = {key: value for key, value in content.items() if key not in ("format", "version")}
    kind = str(fields.get("model"))
    if kind not in KINDS:
        raise InputError(f"{source}: {unknown('inflow model', kind, KINDS)}")
    try:
        return msgspec.convert(fields, KINDS[kind])
    except msgspec.ValidationError as error:
        raise InputError(f"{source} is damaged: {error}. Make it again with `hydro-gym fit`.") from None
