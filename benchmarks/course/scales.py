"""The two scales of marks: one that all assignments share, and each assignment's own."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.course.assignments import Assignment
from benchmarks.course.notebooks import build
from benchmarks.leaderboard.anchoring import compute_anchors
from benchmarks.output.progress import bar
from hydro_gym.base.units import Array
from hydro_gym.evaluation.anchors import Anchors
from hydro_gym.evaluation.protocol import evaluate
from hydro_gym.tasks import Task
from optimizers.catalogue import train
from optimizers.common.problem import Problem

MARKS = {"half-open": 0, "rule": 50, "champion": 100}
OWN_MARKS = {"starter": 0, "solution": 100}


@dataclass(frozen=True)
class Scale:
    marks: dict[str, int]
    scores: dict[str, Array]  # for each of `marks`, by episode

    def means(self) -> dict[str, float]:
        return {name: float(each.mean()) for name, each in self.scores.items()}

    def mark(self, scores: Array) -> float:
        """Linear between the steps on the same episodes, and flat beyond them."""
        steps = np.maximum.accumulate([self.scores[name][: len(scores)].mean() for name in self.marks])
        return round(float(np.interp(scores.mean(), steps, list(self.marks.values()))), 1)


def shared_scale(task: Task, seed: str) -> tuple[Scale, Anchors]:
    """Trained for this very river, and scored on the seed's inflows."""
    with bar("champion") as progress:
        champion = train("champion", Problem(task.river, task.known), progress=progress)
    with bar("bound") as progress:
        anchors = compute_anchors(task, seed, progress)
    half_open = evaluate(lambda seen: np.zeros((len(seen), len(task.river.dams))), task, seed=seed, batched=True)
    scores = half_open.scores, anchors.rule, evaluate(champion, task, seed=seed).scores
    return Scale(MARKS, dict(zip(MARKS, scores, strict=True))), anchors


def own_scale(assignment: Assignment, variant: str, task: Task, seed: str) -> Scale:
    """From the notebook's `starter` to the file that the teacher's copy saves. The notebook never sees the seed."""
    with tempfile.TemporaryDirectory(prefix="hydro-gym-") as folder, bar(f"solution {assignment.number}") as progress:
        names = run_solution(assignment.source, variant, Path(folder), progress)
        ends = names["starter"], Path(folder, assignment.file)
        scores = (evaluate(policy, task, seed=seed).scores for policy in ends)
        return Scale(OWN_MARKS, dict(zip(OWN_MARKS, scores, strict=True)))


def run_solution(
    source: Path, variant: str, folder: Path, progress: Callable[[float], None] = lambda _: None
) -> dict[str, Any]:
    """Run the package's own notebook in `folder`, unseen, and give the names that it defines."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    cells = [cell for cell in build(source, variant, solutions=True)["cells"] if cell["cell_type"] == "code"]
    names: dict[str, Any] = {}
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        for done, cell in enumerate(cells, 1):
            exec("".join(cell["source"]), names)
            plt.close("all")
            progress(done / len(cells))
    return names
