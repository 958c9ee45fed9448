"""An entry as it is stored: a folder with `entry.json`, and a policy file for each training seed."""

import hashlib
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from benchmarks.leaderboard.host import Host, checksum_of, read_host
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import read_json
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.datasets.catalogue import DATASETS
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.profile import TOTALS
from hydro_gym.evaluation.protocol import Evaluation
from hydro_gym.rivers.river import River
from hydro_gym.statistics import kept_seeds
from hydro_gym.tasks import PROTOCOL, TASKS, DamsTask, Task, get_task
from hydro_gym.wrappers.step_count import MAX_STEPS

FORMAT = "leaderboard entry"
VERSION = 4  # 1 did not record the forecast, nor 2 what the tracks need, nor 3 the twin, `costs` or the dams
FILE = "entry.json"
MAX_NAME = 60
MAX_NOTE = 2000
MAX_SEEDS = 20
DECIMALS = 3

_HIDDEN = ("Cc", "Cs", "Cf", "Zl", "Zp")  # Unicode's categories that break a line, or reorder or hide text

Number = Annotated[float, Meta(ge=-1e15, le=1e15)]
Year = Annotated[list[Number], Meta(min_length=WEEKS, max_length=WEEKS)]
Band = tuple[Year, Year, Year]  # the 10%, 50% and 90% quantiles of each week


class _Data(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Breaches(_Data, frozen=True):
    years_broken: int
    share_broken: Number
    mean_breach: Number


class Profile(_Data, frozen=True):
    """On the dams it has no units, as `Evaluation.profile` has none."""

    stored: Band  # hm³
    river_flow: Band  # m³/s
    energy: Band  # GWh
    sites: dict[str, Band] = {}  # from version 4: every other volume or flow that a constraint limits


class DamProfile(_Data, frozen=True):
    stored: Band  # as a share of the full volume
    river_flow: Band  # in mean inflows


class Result(_Data, frozen=True):
    """What is kept of an `Evaluation`. Intervals and ranks follow from `scores`, when the board is built."""

    score: Number
    energy: Number
    cost: Number
    share_broken: Number
    constraints: dict[str, Breaches]
    scores: Annotated[list[Number], Meta(min_length=2)]
    profile: Profile
    # By episode, from version 3: the income a year, and the count of broken years.
    incomes: list[Number] | None = None
    broken: list[Annotated[int, Meta(ge=0)]] | None = None
    costs: list[Number] | None = None  # by episode, from version 4: the penalties a year
    dams: dict[str, Number] = {}  # each dam's score
    dam_profiles: dict[str, DamProfile] = {}  # an entry keeps those of its median seed only

    @property
    def before_penalties(self) -> Array:
        """By episode, the income plus the water left. Without `costs`, only the mean of these is exact."""
        return np.add(self.scores, self.cost if self.costs is None else self.costs)


class Seen(_Data, frozen=True):
    """The forecast that a policy read."""

    forecast: Literal["psr", "mean", "oracle"] | None
    horizon: Annotated[int, Meta(ge=1, le=WEEKS)]
    spread: bool

    def __str__(self) -> str:
        weeks = f", {self.horizon} weeks" * (self.horizon > 1) + ", with spreads" * self.spread
        return "none" if self.forecast is None else self.forecast + weeks

    @property
    def sight(self) -> Sight:
        return Sight(self.forecast, self.horizon, self.spread).checked()


class Steps(_Data, frozen=True):
    """The author's word on one seed's training."""

    count: Annotated[int, Meta(ge=1, le=MAX_STEPS)]
    recorded: bool  # whether it came from a `StepCounter`'s record


class Submitted(_Data, frozen=True):
    """One training seed's policy."""

    sha256: Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]
    # Its file in the entry's folder, or the name under which the package ships it.
    policy: Annotated[str, Meta(pattern=r"\A(policy-[0-9]{1,2}\.(npz|onnx)|[a-z][a-z0-9-]{0,40})\Z")]
    result: Result
    steps: Steps | None = None

    @property
    def shipped(self) -> bool:
        return "." not in self.policy


class Entry(_Data, frozen=True):
    name: str
    task: str
    protocol: int
    inflows: str  # the checksum of the test inflows
    notes: str  # the author's, on the method
    training_cost: str  # the author's word, which nothing checks
    policies: Annotated[list[Submitted], Meta(min_length=1, max_length=MAX_SEEDS)]
    seen: Seen | None = None  # None in version 1, whose entries saw the PSR's coming week at most
    model_free: bool = False  # the author's word
    twin: bool = False  # whether it was added under the twin's id, whose wrappers a model with no view of its own gets
    dataset: str | None = None  # the one from which alone it learnt, by the author's word
    baseline: bool = False  # whether one of the project's own scripts entered it as such

    @property
    def is_baseline(self) -> bool:
        return self.baseline or [(each.policy, each.shipped) for each in self.policies] == [(self.name, True)]

    @property
    def scores(self) -> Array:
        """(seeds, episodes)."""
        return np.array([each.result.scores for each in self.policies])

    @property
    def steps(self) -> int | None:
        """The most that a seed is declared to have taken, if all are."""
        counts = [each.steps.count for each in self.policies if each.steps]
        return max(counts) if len(counts) == len(self.policies) else None

    @property
    def oracle(self) -> bool:
        return bool(self.seen and self.seen.forecast == "oracle")

    def to_json(self) -> bytes:
        """Laid out for a reviewer, with each list of numbers on one line."""
        content = {"format": f"hydro-gym {FORMAT}", "version": VERSION, **msgspec.to_builtins(self)}
        text = msgspec.json.format(msgspec.json.encode(content), indent=1)
        return re.sub(rb"\[\n[-\d.,e+\s]+\]", lambda numbers: b"".join(numbers[0].split()), text) + b"\n"


def result_of(evaluation: Evaluation) -> Result:
    content = evaluation.to_dict()
    content["constraints"] = {
        name: {key: rule[key] for key in Breaches.__struct_fields__} for name, rule in content["constraints"].items()
    }
    profile = content["profile"]
    content["profile"] = {key: profile.pop(key) for key in TOTALS} | {"sites": profile}
    dams = get_task(evaluation.task).rivers if evaluation.dams and evaluation.task in TASKS else ()
    content["dam_profiles"] = {dam.name: in_shares(dam, evaluation.dam_profiles[dam.name]) for dam in dams}
    return msgspec.convert({key: _rounded(content[key], key) for key in Result.__struct_fields__}, Result)


def dam_units(dam: River) -> dict[str, float]:
    """What a `DamProfile` counts in, in hm³ and m³/s. Its figures are then short, whatever the dam's size."""
    return {"stored": dam.full_volumes.item(), "river_flow": dam.mean_inflow}


def in_shares(dam: River, profile: dict[str, Array]) -> dict[str, Array]:
    return {key: profile[key] / unit for key, unit in dam_units(dam).items()}


def median_seed(scores: Array) -> int:
    """Its place in `scores` (seeds, episodes)."""
    return int(kept_seeds(scores)[len(kept_seeds(scores)) // 2])


def seen_in(evaluation: Evaluation) -> Seen:
    fields = {"forecast": evaluation.forecast, "horizon": evaluation.forecast_horizon}
    return msgspec.convert(fields | {"spread": evaluation.forecast_spread}, Seen)


def _rounded(value: Any, key: str) -> Any:
    if isinstance(value, dict):
        return {inner: _rounded(each, inner) for inner, each in value.items()}
    return np.round(value, 6 if key == "share_broken" else DECIMALS).tolist()


def check_text(name: str, notes: str, training_cost: str) -> None:
    if not 0 < len(name) <= MAX_NAME or name != name.strip() or _hides(name):
        raise InputError(
            f"A name must have 1 to {MAX_NAME} visible characters on one line, with no space at either end; "
            f"not {name!a:.100}."
        )
    if _key(name) == "bound":
        raise InputError("The name 'bound' is kept for the bound. Choose another.")
    for text in notes, training_cost:
        if len(text) > MAX_NOTE or _hides(re.sub(r"[\n\t\u200c\u200d]", "", text)):
            raise InputError(f"A note may have up to {MAX_NOTE:,} characters, and no control characters.")


def _hides(text: str) -> bool:
    return any(unicodedata.category(character) in _HIDDEN for character in text)


def _key(name: str) -> str:
    """Names that differ only in case, spacing or the form of their letters are the same name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def folder_name(name: str) -> str:
    """Safe on every file system, whatever the name holds."""
    words = re.findall(r"[a-z0-9]+", unicodedata.normalize("NFKD", _key(name)).encode("ascii", "ignore").decode())
    return f"{'-'.join(words)[:30].strip('-') or 'entry'}-{hashlib.sha256(_key(name).encode()).hexdigest()[:10]}"


def read_entry(folder: Path, host: Host | None = None) -> Entry:
    """An entry of today's protocol, in its rightful folder. It may have come from anyone."""
    file = folder / FILE
    if any(path.is_symlink() for path in (folder.parent, folder, file)) or not file.is_file():
        raise InputError(f"{folder} is not an entry: it needs an ordinary file {FILE}, and no links. Remove it.")
    content, host = read_json(file, FORMAT, VERSION), host or host_of(folder)
    try:
        entry = msgspec.convert({key: content[key] for key in content.keys() - {"format", "version"}}, Entry)
        check_text(entry.name, entry.notes, entry.training_cost)
        _check_shapes(entry, host.task(entry.task))
    except (msgspec.ValidationError, InputError, UnicodeError) as error:
        raise InputError(f"{file} cannot be used: {str(error).rstrip('.')}. Add the entry again.") from None
    if (folder.parent.name, folder.name) != (entry.task, folder_name(entry.name)):
        raise InputError(f"{file} belongs in {entry.task}/{folder_name(entry.name)}. Add the entry again.")
    return entry


def host_of(folder: Path) -> Host:
    """Of the board that holds an entry's folder."""
    return read_host(folder.parent.parent.parent)


def _check_shapes(entry: Entry, task: Task) -> None:
    if not task.official and entry.inflows != checksum_of(task):
        raise InputError(f"the river {task.id} has been edited since it was scored")
    if (entry.task, entry.protocol, entry.inflows) != (task.id, PROTOCOL, checksum_of(task)):
        raise InputError(f"it was scored under protocol {entry.protocol} or on other inflows, and this is {PROTOCOL}")
    if {len(each.result.scores) for each in entry.policies} not in ({task.episodes}, {task.few}):
        raise InputError(f"its policies must all have {task.episodes} scores, or all {task.few} if they are slow")
    if len({each.sha256 for each in entry.policies}) < len(entry.policies):
        raise InputError("it holds the same policy twice")
    if any(tuple(each.result.constraints) != task.rule_names for each in entry.policies):
        raise InputError("its constraints are not the task's")
    results = [each.result for each in entry.policies]
    lengths = {values if values is None else len(values) for one in results for values in (one.incomes, one.broken)}
    years = task.years_scored
    if lengths not in ({None}, {len(results[0].scores)}) or any(max(one.broken or [0]) > years for one in results):
        raise InputError(f"each episode must have an income, and 0 to {years} broken years")
    dams = [dam.name for dam in task.dams] if isinstance(task, DamsTask) else []
    if any(list(one.dams) != dams or list(one.dam_profiles) not in ([], dams) for one in results):
        raise InputError("its dams are not the task's")
    if entry.dataset not in (None, *DATASETS):
        raise InputError("its dataset is unknown")
    if any(one.costs is not None and len(one.costs) != len(one.scores) for one in results):
        raise InputError("each episode must have a cost")
