"""A dam's river file and its inflow model, from the record of what its operators did."""

import json
import numbers
import re
import textwrap
import tomllib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import structs

from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.base.files import DATA, PathLike, check_writable, write_file
from hydro_gym.base.units import HM3_PER_FLOW_WEEK, WEEKS, Array
from hydro_gym.dams.heads import SHARES, Heads, heads_for
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.episodes.forecast_columns import NO_SIGHT
from hydro_gym.episodes.variation import Start
from hydro_gym.inflows import InflowModel, fit_model
from hydro_gym.inflows.replay import Replay
from hydro_gym.records.operations import Operations
from hydro_gym.rivers.checks import check_name
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import load_river

MW_PER_FLOW_METRE = 9.81e-3 * 0.87
"""What 1 m³/s yields for each metre of head, at an assumed efficiency."""
POOLED = 2
"""A week's percentile pools it with this many weeks on each side."""


def write_dam(
    path: PathLike,
    operations: Operations,
    capacity: float,
    head: Heads,
    *,
    holdout: tuple[int, int] | None = None,
    origin: str | None = None,
    overwrite: bool = False,
) -> River:
    """Write a river file that is named after `path`, and its inflow model beside it. Returns that river.

    The lake, the gate and the rules come from all the years. The inflow model, the mean inflow, the usual week and the
    starting volume come only from those outside `holdout`.

    Args:
        path: The TOML file to write. The model gets the same name, ending in .json.
        operations: From `read_operations`, with `levels=True` unless three heads are given.
        capacity: The station's, in MW.
        head: The full head in m; or the heads at the dead volume, 35% of the way up, and at the full volume.
        holdout: The first and the last of the years to keep out of the fit.
        origin: Where the numbers come from, if the record's name does not say enough.
        overwrite: Replace the files if they exist.
    """
    path = Path(path).expanduser()
    check_name(path.stem)
    for file in path, model_path(path):
        check_writable(file, overwrite)
    if not isinstance(capacity, numbers.Real) or not 0 < capacity < np.inf:
        raise InputError(f"--capacity takes the station's capacity in MW, above zero, not {capacity!r}.")
    fitted = _without(operations, holdout)
    _warn_of_filling(operations)
    model = structs.replace(fit_model(fitted.record(), "joint"), source=f"{operations.name}, {_spans(fitted)}")

    figures = {
        "name": path.stem,
        "origin": origin or f"Made from {operations.name}, with a capacity and a head that were given.",
        "inflow_model": model_path(path).name,
        "mean_inflow": float(fitted.inflow.mean()),
        **_plant(operations, fitted, float(capacity), head),
        **_limits(operations),
    }
    years = {"all_years": _spans(operations), "fitted_years": _spans(fitted)}
    # The operators' energy does not depend on the usual week, which only weighs the rules.
    draft = load_river(tomllib.loads(_text(figures, years, 1.0)))
    text = _text(figures, years, _usual_week(draft, model, fitted))
    model.save(model_path(path), overwrite=overwrite)
    write_file(path, text, overwrite=overwrite)
    return load_river(path)


def model_path(path: Path) -> Path:
    """Where the inflow model of a river file goes."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"A river file's name ends in .toml, unlike {path}. Its inflow model's will end in .json.")
    return path.with_suffix(".json")


def fitted_years(source: str) -> set[int]:
    """The years that a model's `source` ends by naming, as that of every fitted one does. Perhaps none."""
    named = re.search(r"(?:\d{4}–\d{4}(?: and |$))+$", source)
    spans = re.findall(r"(\d{4})–(\d{4})", named[0]) if named else []
    return {year for first, last in spans for year in range(int(first), int(last) + 1)}


def _spans(operations: Operations) -> str:
    return " and ".join(f"{first}–{last}" for first, last in operations.spans())


def _without(operations: Operations, holdout: tuple[int, int] | None) -> Operations:
    if holdout is None:
        return operations
    held = np.isin(operations.years, range(holdout[0], holdout[1] + 1))
    if held.all() or not held.any():
        raise InputError(
            f"--holdout {holdout[0]}-{holdout[1]} must take some of the years that were read, and leave some to fit. "
            f"They are {_spans(operations)}."
        )
    return operations.with_years(~held)


def _warn_of_filling(operations: Operations) -> None:
    """A record that begins with a new dam's first filling puts the dead volume below the turbines' intake."""
    filled = int(np.argmax(operations.volume.max(axis=1) >= np.median(operations.volume))) + 1
    early, later = min(operations.start[0], operations.volume[:filled].min()), operations.volume[filled:]
    if later.size and early < later.min() - np.ptp(later) / 3:
        warnings.warn(
            f"{operations.name} begins as low as {early:,.5g} hm³, and from {operations.years[filled]} it never falls "
            f"below {later.min():,.5g}. The lower is taken as the dead volume. If that was the lake's first filling, "
            f"pass --years {operations.years[filled]}-{operations.years[-1]}.",
            InputWarning,
            stacklevel=3,
        )


def _plant(operations: Operations, fitted: Operations, capacity: float, head: Heads) -> dict[str, Any]:
    seen = np.append(operations.start, operations.volume)
    dead, full = float(seen.min()), float(seen.max())
    if dead == full:
        raise InputError(f"The storage in {operations.name} never changes, as a lake's does. Check --storage.")
    volumes = [dead, _rounded(dead + SHARES[1] * (full - dead)), full]
    heads = heads_for(operations, np.array(volumes), head)
    design_flow, mean = capacity / (MW_PER_FLOW_METRE * heads[-1]), operations.inflow.mean()
    if not mean / 100 < design_flow < 100 * mean:
        raise InputError(
            f"{capacity:,g} MW from a head of {heads[-1]:,g} m take {design_flow:,.4g} m³/s, where the mean inflow is "
            f"{mean:,.4g}. Give --capacity in MW and --head in m, and check the record's units."
        )
    firsts = np.isin(fitted.years, [first for first, _ in fitted.spans()])
    return {
        "capacity": capacity,
        "full_head": heads[-1],
        "design_flow": design_flow,
        "gate": max(float(operations.release.max()), design_flow),
        "dead": dead,
        "full": full,
        "start": float(np.median([*fitted.start[firsts], *fitted.volume[:, -1]])) / full,
        "volumes": volumes,
        "heads": heads,
    }


def _limits(operations: Operations) -> dict[str, Any]:
    def by_week(values: Array, percentile: float) -> list[float]:
        pools = np.concatenate([np.roll(values, shift, axis=1) for shift in range(-POOLED, POOLED + 1)])
        return [_rounded(limit) for limit in np.percentile(pools, percentile, axis=0)]

    return {
        "least_outflow": by_week(operations.release, 10),
        "greatest_outflow": _rounded(np.percentile(operations.release, 99)),
        "flood_space": by_week(operations.volume, 95),
    }


def _usual_week(dam: River, model: InflowModel, operations: Operations) -> float:
    """The operators' mean energy in GWh a week, with each of their years run from its own recorded start."""
    dam = structs.replace(dam, inflow_model_json=json.dumps(model.to_dict()))
    batch = EpisodeBatch(dam, Replay(operations.inflow[:, None], (1,)), NO_SIGHT, None, len(operations.years))
    batch.reset(rng := np.random.default_rng(0), Start(operations.start[:, None]))
    actions = 2 * operations.release / dam.top_flows - 1
    ledgers = [batch.step(actions[:, [week]].copy(), rng)[1] for week in range(WEEKS)]
    return float(np.mean([ledger[batch.number_rows["energy"], : batch.lanes] for ledger in ledgers]))


def _text(figures: dict[str, Any], years: dict[str, str], usual_week: float) -> str:
    weight = usual_week / figures["mean_inflow"]
    weights = {"least_weight": 3 * weight, "greatest_weight": weight, "flood_weight": 0.2 * weight / HM3_PER_FLOW_WEEK}
    values = {key: _toml(value) for key, value in (figures | weights | {"usual_energy": usual_week}).items()}
    return (DATA / "dam_template.txt").read_text(encoding="utf-8").format(**values, **years)


def _toml(value: Any) -> str:
    """JSON writes numbers, lists and strings as TOML does, and a number with all of its digits."""
    text = json.dumps(value, ensure_ascii=False)
    if isinstance(value, list) and len(value) == WEEKS:
        return "[\n" + textwrap.fill(text[1:-1], 120, initial_indent="    ", subsequent_indent="    ") + "\n]"
    return text


def _rounded(value: float) -> float:
    """To twelve digits, which drops the tails of nines and zeros that arithmetic leaves."""
    return float(f"{value:.12g}")
