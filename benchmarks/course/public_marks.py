"""A student's own view of their marks."""

from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.course.assignments import Assignment, numbered
from benchmarks.course.checks import NotYet
from benchmarks.course.scales import OWN_MARKS, Scale, own_scale, shared_scale
from benchmarks.course.sources import read_sources
from benchmarks.course.variant import QUICK, class_task, is_quick
from benchmarks.output.text import table
from hydro_gym.evaluation.protocol import evaluate


def show_marks(assignment: int, variant: str = "", steps: dict[str, float] | None = None) -> None:
    """Print both marks of an assignment's file, as `grade` gives them but on the public inflows.

    `steps` are the scores of `starter`, `halfway` and `solution`. Without them, the shipped solution is run once.
    """
    found = numbered(assignment)
    if not Path(found.file).is_file():
        raise NotYet(f"✗ There is no {found.file} yet.\nHint: Run the cell that saves it.")
    task = class_task(variant, found.river)
    scores = evaluate(found.file, task).scores
    own = Scale(OWN_MARKS, {name: np.array([steps[name]]) for name in steps}) if steps else _own(found, variant)
    for column, scale in ("assignment_mark", own), ("mark", _shared(found.river, variant)):
        entries = [(score, name, float(scale.marks[name])) for name, score in scale.means().items()]
        entries.append((scores.mean(), f"→ your {found.file}", scale.mark(scores)))
        rows = [[name, f"{score:,.1f}", f"{mark:.0f}"] for score, name, mark in sorted(entries, reverse=True)]
        print(table([["", f"{task.river.unit} a year", column], *rows]), end="\n\n")
    print("These are on the public inflows. Your teacher marks on others, so expect a few points more or less.")
    if is_quick():
        print(f"{QUICK} is set, so assignment_mark means nothing.")


@cache
def _own(assignment: Assignment, variant: str) -> Scale:
    return own_scale(
        assignment, read_sources()[assignment.number], variant, class_task(variant, assignment.river), None
    )


@cache
def _shared(river: str, variant: str) -> Scale:
    return shared_scale(class_task(variant, river), None)
