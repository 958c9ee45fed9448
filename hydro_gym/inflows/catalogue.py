"""Finding an inflow model: by kind to fit one, by name or by path to load one."""

import warnings
from collections.abc import Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from hydro_gym.base.errors import InputError, InputWarning, unknown
from hydro_gym.base.files import DATA, PathLike, check_format, read_json
from hydro_gym.inflows.assumed import assumed_model
from hydro_gym.inflows.joint import Joint
from hydro_gym.inflows.joint_fit import fit_joint
from hydro_gym.inflows.model import FORMAT, VERSION, InflowModel
from hydro_gym.inflows.par1 import PAR1
from hydro_gym.inflows.snowpack import Snowpack
from hydro_gym.records import Record
from hydro_gym.rivers.river import River
from hydro_gym.rivers.seasons import smooth_weekly

STANDARD = "romaine"
FOLDER = DATA / "inflows"
KINDS: dict[str, type[InflowModel]] = {"par1": PAR1, "snowpack": Snowpack, "joint": Joint}


def fit_model(record: Record, kind: str | None = None) -> InflowModel:
    """Fit "par1" (the default), "snowpack" or "joint" to a record's complete years. Several series take "joint"."""
    if kind not in (None, *KINDS):
        raise unknown("inflow model", kind, KINDS)
    if record.series and kind not in (None, "joint"):
        fix = "Leave the kind out, or read one series with --column"
        raise InputError(f"{record.name} has {len(record.series)} series, which {kind} cannot fit. {fix}.")
    return fit_joint(record) if record.series or kind == "joint" else KINDS[kind or "par1"].fit(record)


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
    """`load_model`, with the river's series. A shipped model takes its mean inflow too; with none, the default."""
    if source is None:
        if not (river.inflow_model or river.seasonal_means):
            warnings.warn(
                f"The river {river.name!r} gives no seasons, so its generated inflows have the Romaine's, with a "
                "northern spring flood. Give `monthly_means` in its file, or fit a record.",
                InputWarning,
                stacklevel=2,
            )
        return default_model(river)
    model = load_model(source).for_river(river)
    return _at_size_of(river, model) if source in shipped_models() else model


def _at_size_of(river: River, model: InflowModel) -> InflowModel:
    factor = river.mean_inflow / model.mean_flow
    return model if abs(factor - 1) < 1e-5 else model.scaled(factor)


@lru_cache(maxsize=32)
def default_model(river: River) -> InflowModel:
    """The river's `inflow_model`, or else its `monthly_means`, or else the Romaine's seasons at its own size."""
    if river.inflow_model_json:
        return _at_size_of(river, _parsed(river.inflow_model_json, river.inflow_model).for_river(river))
    if river.inflow_model:
        if river.inflow_model not in shipped_models():
            fault = unknown("inflow model", river.inflow_model, shipped_models())
            raise InputError(f"`inflow_model`: {fault} Or name a .json file beside the river's own.")
        return model_for(river, river.inflow_model)
    if river.seasonal_means:
        seasons = np.array([smooth_weekly(each) for each in river.seasonal_means])
        return assumed_model(river, seasons, f"The monthly means of the river {river.name}")
    if river.series:
        return assumed_model(river, np.tile(load_model().weekly_mean, (len(river.series), 1)), "The Romaine's seasons")
    return model_for(river, STANDARD)


@cache
def _shipped(name: str) -> InflowModel:
    return load_model(FOLDER / f"{name}.json")


@lru_cache(maxsize=64)
def _parsed(text: str, name: str | None) -> InflowModel:
    try:
        content = msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        content = None
    return _convert(check_format(content, f"`inflow_model` {name!r}", FORMAT, VERSION), f"`inflow_model` {name!r}")


def _convert(content: dict[str, Any], source: object) -> InflowModel:
    fields = {key: value for key, value in content.items() if key not in ("format", "version")}
    kind = str(fields.get("model"))
    if kind not in KINDS:
        raise InputError(f"{source}: {unknown('inflow model', kind, KINDS)}")
    try:
        return msgspec.convert(fields, KINDS[kind])
    except msgspec.ValidationError as error:
        raise InputError(f"{source} is damaged: {error}. Make it again with `hydro-gym fit`.") from None
