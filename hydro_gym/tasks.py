"""A task is a river, the inflows that test it, and those that its policies learn from. Nine make the suite."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError, NotHere, unknown, whole_number
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.dams.batch import NO_FORECAST
from hydro_gym.dams.catalogue import TRAIN, UNSEEN, DamsLike, load_dams
from hydro_gym.dams.inflow_years import DamReplay
from hydro_gym.dams.observation import DamObserver
from hydro_gym.episodes.batch import DEFAULT_YEARS
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.inflows.catalogue import model_for
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.replay import Replay
from hydro_gym.rivers.river import River
from hydro_gym.rivers.river_file import RiverLike, load_river, shipped_name
from hydro_gym.simulator.observation import Observer

__all__ = ["STANDARD", "SUITE", "DamsTask", "Task", "get_task", "make_task"]

PROTOCOL = 1
"""Goes up with any change that moves a score: to the test inflows, to their number, or to how a policy is run."""

STANDARD = "HydroCascade-v0"
DAMS, UNSEEN_DAMS = "HydroDams-v0", "HydroDamsUnseen-v0"
MAX_TEST_YEARS = 200_000
MAX_TEST_FLOWS = 100_000_000

BROKEN_LIMIT = 0.05
"""The usual limit on broken years. A task's is the least multiple of this that its `champion-strict` meets."""

Seed = int | str | None
"""None for the public test inflows. Any other value is an organiser's private seed, and 7 is the same as "7"."""


class Recipe(NamedTuple):
    summary: str
    checksum: str  # of the public test inflows
    river: str = "romaine"
    inflows: str = "romaine"
    water: float = 1.0
    policies: str = ""  # the folder of its shipped policies, within data/policies
    episodes: int = 2000
    few: int = 50
    bounded: int = 200
    broken_limit: float = BROKEN_LIMIT  # the share of broken years that the safe track allows
    dams: tuple[str, ...] = ()  # in place of `river` and `inflows`


SUITE = {
    STANDARD: Recipe(
        "The standard task: four stations and three reservoirs on a river in Quebec.",
        "d7b4511c250efc1c3160de9154e50780",
    ),
    "HydroSingle-v0": Recipe(
        "One reservoir, small enough that dynamic programming is all but exact.",
        "66b5f454f4e5e2e01f95416c5097ee72",
        river="single",
        policies="single",
        episodes=200,
    ),
    "HydroCascadeSnowpack-v0": Recipe(
        "Inflows with a memory of the snowpack, where the forecast matters.",
        "ff622fbebec6040fc014dbc3fec30d18",
        inflows="romaine-snowpack",
        policies="snowpack",
    ),
    "HydroCascadeDry-v0": Recipe(
        "A shift: policies trained on the standard task meet 13% less water.",
        "a4b371c87d76433f1a65d4ba40a17e26",
        water=0.87,
        broken_limit=0.1,
    ),
    "HydroCascadeLarge-v0": Recipe(
        "A branched river of twelve reservoirs, beyond dynamic programming.",
        "43e2f9b38d902c5d6d48ee7ed1fa6e19",
        river="branched",
        policies="large",
        few=20,
        bounded=40,
    ),
    "HydroWaitaki-v1": Recipe(
        "A real scheme of three lakes and eight stations, selling at an uncertain price.",
        "749d0a1720cc74481806b9c0b9c3e04a",
        river="waitaki-v1",
        inflows="waitaki",
        policies="waitaki-v1",
        episodes=1000,
        few=20,
        bounded=100,
    ),
    "HydroNewZealand-v1": Recipe(
        "A country's hydro system, of seven lakes and 27 inflows, meeting its demand at least cost.",
        "9a457f0604fb7cc07a898a84e266f5e3",
        river="new-zealand-v1",
        inflows="new-zealand",
        policies="new-zealand-v1",
        episodes=500,
        few=20,
        bounded=40,
        broken_limit=0.1,
    ),
    DAMS: Recipe(
        "Seventeen real dams in the United States, each run alone, and all by one policy.",
        "c95e09419721db5e0f362147d7e64afc",
        policies="dams",
        episodes=200,
        few=20,
        bounded=40,
        dams=TRAIN,
    ),
    UNSEEN_DAMS: Recipe(
        "Eight real dams in the United States, run by a policy that learnt on 17 others.",
        "a08d06d93e5fb3fb5dac9071a58dcbb3",
        policies="dams",
        episodes=200,
        few=20,
        bounded=40,
        dams=UNSEEN,
    ),
}

TASKS = SUITE | {
    id.replace("-v1", "-v0"): SUITE[id]._replace(river=name, policies=name, broken_limit=BROKEN_LIMIT)
    for id, name in (("HydroWaitaki-v1", "waitaki"), ("HydroNewZealand-v1", "new-zealand"))
}
"""The suite, and the tasks that a later version has replaced in it."""

RIVER_TASKS = {id: recipe for id, recipe in TASKS.items() if not recipe.dams}
"""Those that have one river."""


@dataclass(frozen=True)
class Task:
    """All that a score depends on, but for the policy and the seed. See `make_task` and `get_task`."""

    id: str
    river: River
    model: InflowModel  # of the test inflows
    known: InflowModel  # what training and the forecast go by; it differs from `model` under a shift
    episodes: int
    few: int  # the first episodes, which alone a slow policy runs
    bounded: int  # the first episodes, on which the bound is solved
    years: int = DEFAULT_YEARS  # of an episode

    def __post_init__(self) -> None:
        whole_number("years", self.years, 1, MAX_TEST_YEARS // 2)
        whole_number("episodes", self.episodes, 2, MAX_TEST_YEARS // self.years)
        if self.episodes * self.years * WEEKS * sum(len(river.joins) for river in self.rivers) > MAX_TEST_FLOWS:
            raise InputError(f"The test inflows would pass the limit of {MAX_TEST_FLOWS:,} flows. Give fewer episodes.")
        whole_number("few", self.few, 2, self.episodes)
        whole_number("bounded", self.bounded, 2, self.episodes)

    @property
    def official(self) -> bool:
        """Whether this is a task of the suite, unchanged."""
        return self.id in TASKS and self == get_task(self.id)

    @property
    def broken_limit(self) -> float:
        """The share of broken years that the safe track allows. It is 5% on a task of your own."""
        return TASKS[self.id].broken_limit if self.id in TASKS else BROKEN_LIMIT

    @property
    def rivers(self) -> tuple[River, ...]:
        """Its river, or each of its dams."""
        return (self.river,)

    @property
    def unit(self) -> str:
        """Of scores: a river's are so much a year, and the dams' are "points"."""
        return self.river.unit

    @property
    def decimals(self) -> int:
        """How many to print of a score."""
        return self.river.decimals

    @property
    def rule_names(self) -> tuple[str, ...]:
        return tuple(rule.name for rule in self.rivers[0].constraints)

    @property
    def years_scored(self) -> int:
        """In one episode's score, which is the mean of a run on each of `rivers`."""
        return self.years * len(self.rivers)

    def observer(self, sight: Sight = NO_SIGHT) -> Observer | DamObserver:
        """The layout of its plain observation."""
        return Observer(self.river, sight.names)

    def by_river(self, episodes: Replay) -> list[Replay]:
        """The part of some episodes that each of `rivers` runs."""
        return [episodes]

    def test_inflows(self, seed: Seed = None) -> Array:
        """(episodes, years, 52) in m³/s, with one more axis for several series or dams, and the same for everyone.

        A task with fewer episodes has the first of them.
        """
        return self.test_episodes(seed).table

    def test_prices(self, seed: Seed = None) -> Array | None:
        """(episodes, years, 52) per MWh, where the river has a random price."""
        return self.test_episodes(seed).prices

    def test_episodes(self, seed: Seed = None) -> Replay:
        """Both together, as `simulate` and `inflows=` take them."""
        episodes = self.draw(*(["public"] if seed is None else ["private", str(seed)]))
        if seed is None and self.official and checksum(episodes) != TASKS[self.id].checksum:
            raise InputError(
                f"The test inflows of {self.id} do not match their checksum, so scores here would not be comparable "
                "with anyone else's. Install hydro-gym afresh; if this stays, report it with the output of `pip list`."
            )
        return episodes

    def validation_episodes(self, count: int) -> Replay:
        """Episodes by which to select a policy. They are apart from the test inflows, and know nothing of a shift."""
        return replace(self.as_known(), episodes=count, few=2, bounded=2).draw("validation")

    def as_known(self) -> "Task":
        """The task as training may know it, without any shift."""
        return replace(self, model=self.known)

    def draw(self, *key: str) -> Replay:
        """Episodes from the stream that `key` names, unchecked."""
        from hydro_gym.base.fixed_noise import FixedNoise  # SciPy is slow to import.

        noises = FixedNoise("hydro-gym", *key), FixedNoise("hydro-gym prices", *key)
        drawn = Replay.drawn(self.river, self.model, self.episodes, self.years, *noises)
        # To five digits of each mean flow, which drops the last bits in which libraries' logarithms differ.
        for flows, mean in zip(np.moveaxis(drawn.series, -1, 0), self.river.series_means, strict=True):
            flows[...] = flows.round(4 - math.floor(math.log10(mean)))
        return replace(drawn, prices=None if drawn.prices is None else drawn.prices.round(3))


@dataclass(frozen=True)
class DamsTask(Task):
    """A task on `dams`, in place of one river. An episode runs each of them, and its score is their mean, in points."""

    river: River = field(init=False, repr=False, compare=False)
    model: InflowModel = field(init=False, repr=False, compare=False)
    known: InflowModel = field(init=False, repr=False, compare=False)
    dams: tuple[River, ...] = field(default=(), repr=False)

    def __getattr__(self, name: str) -> Any:
        if name in ("river", "model", "known"):
            raise NotHere(
                f"This needs a task on one river, and {self.id} runs dams that each have their own inflows. One of "
                f"them alone is the river {self.dams[0].name!r}."
            )
        raise AttributeError(name)

    @property
    def rivers(self) -> tuple[River, ...]:
        return self.dams

    @property
    def unit(self) -> str:
        return "points"

    @property
    def decimals(self) -> int:
        return 2

    def observer(self, sight: Sight = NO_SIGHT) -> DamObserver:
        if sight.forecast is not None:
            raise InputError(NO_FORECAST)
        return DamObserver()

    def by_river(self, episodes: Replay) -> list[Replay]:
        return [DamReplay(episodes.table[..., k], episodes.calendar, dam=dam) for k, dam in enumerate(self.dams)]

    def as_known(self) -> Task:
        if self.id == UNSEEN_DAMS:
            raise InputError(f"{self.id} only scores. Select on {DAMS}, or on some of its dams that you hold out.")
        return self

    def draw(self, *key: str) -> Replay:
        """Each dam has a stream of its own, by its name, and so has the same inflows beside any others."""
        drawn = [make_task(dam, episodes=self.episodes, years=self.years).draw(*key, dam.name) for dam in self.dams]
        return Replay(np.stack([each.table for each in drawn], axis=-1), drawn[0].calendar)


TaskLike = Task | str


def checksum(episodes: Replay) -> str:
    return hashlib.sha256(np.ascontiguousarray(episodes.given, "<f8").data).hexdigest()[:32]


def make_task(
    river: RiverLike = "romaine",
    inflows: Any = None,
    *,
    dams: DamsLike | None = None,
    water: float = 1.0,
    id: str = "custom",
    episodes: int | None = None,
    few: int = 50,
    bounded: int = 200,
    years: int = DEFAULT_YEARS,
) -> Task:
    """A task on any river and inflow model. Its test inflows have `water` times what its policies know of.

    With `dams`, it is a task like `HydroDams-v0` on those. It has 2,000 `episodes` by default, or 200 on each dam.
    """
    if episodes is None:
        episodes = TASKS[STANDARD if dams is None else DAMS].episodes
    if dams is not None:
        if (river, water) != ("romaine", 1.0) or inflows is not None:
            raise InputError("Each of the dams brings its own inflows. Leave out river, inflows and water.")
        return DamsTask(id, episodes, min(few, episodes), min(bounded, episodes), years, load_dams(dams))
    if not 0 < water < math.inf:
        raise InputError(f"water must be a positive factor, such as 0.87, not {water!r}.")
    river = load_river(river)
    known = model_for(river, inflows)
    return Task(id, river, known.scaled(water), known, episodes, min(few, episodes), min(bounded, episodes), years)


def task_id(name: str) -> str:
    """The id of a task of the suite, which may be written as for `gym.make`, or be that of its twin for learning."""
    short = str(name).removeprefix("hydro_gym:").replace("Shaped-v", "-v")
    if short not in TASKS:
        raise unknown("task", name, SUITE)
    return short


def is_twin(task: TaskLike | None) -> bool:
    """Whether this is the id of a twin for learning."""
    return isinstance(task, str) and "Shaped-v" in task


def twin_id(id: str) -> str:
    return task_id(id).replace("-v", "Shaped-v")


def task_of(river: River, model: InflowModel | None = None) -> str | None:
    """The id of the suite's first task on this very river, and with these very inflows if they are given."""
    name = shipped_name(river)
    ids = (id for id, recipe in RIVER_TASKS.items() if recipe.river == name)
    return next((id for id in ids if model in (None, get_task(id).model)), None)


def get_task(task: TaskLike = STANDARD) -> Task:
    """The task of the suite that has this id. A `Task` is returned as it is."""
    return task if isinstance(task, Task) else _suite_task(task_id(task))


@cache
def _suite_task(id: str) -> Task:
    recipe = TASKS[id]
    counts: dict[str, Any] = {"episodes": recipe.episodes, "few": recipe.few, "bounded": recipe.bounded}
    if recipe.dams:
        return make_task(dams=recipe.dams, id=id, **counts)
    return make_task(recipe.river, recipe.inflows, water=recipe.water, id=id, **counts)
