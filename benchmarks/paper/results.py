"""All that a paper shows, as data."""

from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.leaderboard.declarations import uses_model
from benchmarks.leaderboard.entry import Entry
from benchmarks.output.pages import number
from hydro_gym.base.units import Array
from hydro_gym.tasks import DamsTask, Task
from optimizers.catalogue import METHODS

MODELLED = "* The method also reads the inflow model, or the simulator's equations or gradients."


class Estimate(NamedTuple):
    value: float
    interval: Sequence[float] | None  # 95%; None where the episodes are too few for one

    def text(self, decimals: int) -> str:
        ends = " ({} to {})".format(*(number(end, decimals) for end in self.interval)) if self.interval else ""
        return number(self.value, decimals) + ends


class Seeds(NamedTuple):
    """A method's policies for one task, scored. The lists have an item for each training seed."""

    entry: Entry
    files: list[str]
    steps: list[int | None]
    method: str | None  # the built-in method that made them

    @property
    def modelled(self) -> bool:
        """Whether its steps are only part of what it learnt from."""
        return self.method in METHODS and uses_model(self.method)


class Cell(NamedTuple):
    """One method on one task."""

    seeds: Seeds
    score: Estimate
    scaled: Estimate  # 0 for `rule`, and 100 for the best shipped baseline
    seed_scores: Array
    seed_scaled: Array


class Row(NamedTuple):
    name: str
    baseline: bool
    cells: dict[str, Cell]  # by task; a baseline may lack some
    overall: Estimate | None  # the mean scaled score, if it ran every task

    @property
    def oracle(self) -> bool:
        return any(cell.seeds.entry.oracle for cell in self.cells.values())

    @property
    def label(self) -> str:
        """Its name, marked if it saw the oracle forecast."""
        return self.name + " (oracle)" * self.oracle


class Results(NamedTuple):
    tasks: list[Task]
    rows: list[Row]  # the researcher's methods, then the baselines
    best: dict[str, str]  # by task, the baseline that is 100 on the scale
    improvement: dict[str, dict[str, Estimate]]  # of each of the researcher's methods, over each other that ran it all


def unit_text(task: Task) -> str:
    return task.unit if isinstance(task, DamsTask) else f"{task.unit} a year"


def steps_text(cells: Sequence[Cell], unknown: str = "not given") -> str:
    """The most that a seed took, as in 200k, or the range of that over the tasks."""
    if any(None in cell.seeds.steps for cell in cells):
        return "offline" if cells[0].seeds.entry.dataset else unknown
    most = [max(filter(None, cell.seeds.steps), default=0) for cell in cells]
    return "–".join(dict.fromkeys(map(_short, (min(most), max(most))))) + "*" * cells[0].seeds.modelled


def _short(count: int) -> str:
    rounded = float(f"{count:.2g}")
    power = min((len(f"{rounded:.0f}") - 1) // 3, 4)
    return f"{rounded / 1000**power:g}{('', 'k', 'M', 'B', 'T')[power]}"


def seeds_text(cells: Sequence[Cell]) -> str:
    counts = [len(cell.seeds.files) for cell in cells]
    return "–".join(dict.fromkeys(map(str, (min(counts), max(counts)))))


def forecast_text(cells: Sequence[Cell]) -> str:
    return " or ".join(dict.fromkeys(str(cell.seeds.entry.seen) for cell in cells))
