"""Finding the forecast for an inflow model: the PSR is shipped, or else learnt once and cached."""

import contextlib
import hashlib
import sys
from functools import lru_cache

import msgspec
import numpy as np

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import DATA, cache_folder
from hydro_gym.forecast.base import Forecast, Oracle, WeeklyMean
from hydro_gym.forecast.psr import PSR, VERSION
from hydro_gym.inflows.catalogue import STANDARD, load_model, shipped_models
from hydro_gym.inflows.model import InflowModel

FOLDER = DATA / "forecasts"
NAMES = ("psr", "mean", "oracle")


def make_forecast(forecast: str | Forecast, model: InflowModel) -> Forecast:
    """The forecast of `model` that is named "psr", "mean" or "oracle". A `Forecast` is returned as it is."""
    if isinstance(forecast, Forecast):
        return forecast
    if forecast not in NAMES:
        raise unknown("forecast", forecast, NAMES)
    return psr_for(model) if forecast == "psr" else {"mean": WeeklyMean, "oracle": Oracle}[forecast](model)


def forecast_label(forecast: str | Forecast | None) -> str | None:
    """One of `NAMES`, or "own" for a forecast of another kind."""
    if not isinstance(forecast, Forecast):
        return forecast
    kinds = zip(NAMES, (PSR, WeeklyMean, Oracle), strict=True)
    return next((name for name, kind in kinds if isinstance(forecast, kind)), "own")


@lru_cache(maxsize=16)
def psr_for(model: InflowModel) -> PSR:
    """The PSR of `model`. Models that differ in scale alone share what was learnt."""
    if model.scale != 1:
        return psr_for(msgspec.structs.replace(model, scale=1.0)).scaled(model.scale)
    for name in sorted(shipped_models(), key=lambda name: not name.startswith(STANDARD)):  # The others load slowly.
        if (FOLDER / f"{name}.npz").exists() and load_model(name) == model:
            return PSR.load(FOLDER / f"{name}.npz")
    digest = hashlib.sha256(msgspec.json.encode(model)).hexdigest()[:24]
    path = cache_folder() / f"psr-{VERSION}-{digest}.npz"
    with contextlib.suppress(InputError):  # Absent or damaged: learn it again.
        return PSR.load(path)
    print("hydro-gym: learning the PSR of this inflow model, once; it takes some seconds.", file=sys.stderr)
    psr = learn_standard_psr(model)
    with contextlib.suppress(InputError):  # Without a writable cache it lasts for this process.
        psr.save(path, overwrite=True)
    return psr


def learn_standard_psr(model: InflowModel) -> PSR:
    """Learn with the paper's settings from a fixed stream, so that a model always has the same PSR."""
    from hydro_gym.forecast.spectral import learn_psr

    return learn_psr(model, np.random.default_rng(np.random.SeedSequence(list(b"hydro-gym psr"))))
