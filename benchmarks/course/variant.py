"""A class's own river and inflows, which follow from a text such as "autumn 2027"."""

import hashlib
import os
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.course.assignments import RIVERS
from benchmarks.course.checks import NotYet
from hydro_gym.base.errors import InputError, InputWarning, unknown
from hydro_gym.rivers.plausibility import doubts
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import load_river, river_to_dict
from hydro_gym.tasks import Task, make_task

QUICK = "HYDRO_GYM_COURSE_QUICK"
MAX_VARIANT = 60
EPISODES = 500
BOUNDED = 40

# Factors on the shipped river. They move every number, but keep the river's character.
WATER = (0.96, 1.08)
STORAGE = (0.9, 1.1)
POWER = (0.8, 1.25)
PRICE = (0.8, 1.25)
SWING = (0.8, 1.2)


def clean(variant: str) -> str:
    """Case and spacing do not count, since the text is typed again months later."""
    text = " ".join(variant.split()).casefold()
    if len(text) > MAX_VARIANT or not text.isprintable():
        raise InputError(f'A variant is up to {MAX_VARIANT} printable characters, as in "autumn 2027".')
    return text


def _digest(*key: str) -> bytes:
    return hashlib.sha256("\n".join(("hydro-gym course", *key)).encode()).digest()


def class_rng(variant: str = "", student: str | int | None = None) -> np.random.Generator:
    """The generator from which a class draws its practice years, or one `student` of it their own."""
    own = [] if student is None else [" ".join(str(student).split()).casefold()]
    if own == [""]:
        raise NotYet("✗ STUDENT is empty.\nHint: Type your student number or e-mail address between its quotes.")
    return np.random.default_rng(list(_digest(clean(variant), *own)))


def class_task(variant: str = "", river: str = "romaine", episodes: int = EPISODES) -> Task:
    """A class's task on the cascade, or on the `river` "single" or "waitaki-v1". No variant leaves it as shipped."""
    if river not in (*RIVERS, "waitaki"):  # Files that were handed in for that river can still be marked.
        raise unknown("river of the course", river, RIVERS)
    text = clean(variant)
    return make_task(_varied(river, text) if text else river, id="course", episodes=episodes, bounded=BOUNDED)


def _varied(name: str, variant: str) -> River:
    def factor(span: tuple[float, float], *key: str) -> float:
        """From a hash and not a generator, so that the teacher's and the students' versions of NumPy may differ."""
        return span[0] + (span[1] - span[0]) * int.from_bytes(_digest(variant, name, *key)[:4]) / 2**32

    river: dict[str, Any] = river_to_dict(load_river(name))
    river |= {"name": f"{river['name']}, {variant}", "origin": "Invented for a class, from the shipped river."}
    (_vary_market if river["market"] else _vary_plant)(river, factor)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        varied = load_river(river)
    for doubt in doubts(varied):  # An invented station may be too good to be true. Its policy files would warn again.
        warnings.filterwarnings("ignore", f".*{re.escape(doubt)}", InputWarning)
    return varied


def _vary_plant(river: dict[str, Any], factor: Callable[..., float]) -> None:
    river["mean_inflow"] = round(river["mean_inflow"] * factor(WATER, "water"), 1)  # The inflow model scales with it.
    for site in river["sites"]:
        site["capacity"] = round(site["capacity"] * factor(POWER, "power", site["name"]))
        if lake := site.get("reservoir"):
            storage = factor(STORAGE, "storage", site["name"])
            lake["full"], lake["volumes"] = round(lake["full"] * storage), [round(v * storage) for v in lake["volumes"]]
            for rule in river["constraints"]:
                if rule["kind"] == "min_volume" and rule["site"] == site["name"]:
                    rule["minimum"] = round(rule["minimum"] * storage)


def _vary_market(river: dict[str, Any], factor: Callable[..., float]) -> None:
    """A real scheme stays as it is built."""
    market, level = river["market"], factor(PRICE, "price")
    price, root = market["random_price"], market["random_price"]["root"]
    market["water_price"] = round(market["water_price"] * level**2)  # The others are of the price's root.
    root["mean"] = round(root["mean"] * level, 2)
    root["amplitude"] = round(root["amplitude"] * level * factor(SWING, "season"), 2)
    price["spread"] = round(price["spread"] * level * factor(SWING, "noise"), 2)


def is_quick() -> bool:
    return os.environ.get(QUICK) == "1"


def size(usual: int, quick: int) -> int:
    """`usual`, unless HYDRO_GYM_COURSE_QUICK=1 asks for a run that only shows that a notebook works."""
    return quick if is_quick() else usual
