"""The two scales of marks: one that all assignments share, and each assignment's own."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.course.assignments import Assignment
from benchmarks.course.solutions import solved
from benchmarks.course.sources import Source
from benchmarks.output.progress import bar
from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.base.units import Array
from hydro_gym.evaluation.protocol import evaluate
from hydro_gym.tasks import Task
from optimizers.catalogue import train
from optimizers.common.problem import Problem

MARKS = {"half-open": 0, "rule": 50, "champion": 100}
OWN_MARKS = {"starter": 0, "halfway": 50, "solution": 100}


@dataclass(frozen=True)
class Scale:
    marks: dict[str, int]
    scores: dict[str, Array]  # by episode, for each of `marks` that the scale has

    def means(self) -> dict[str, float]:
        return {name: float(each.mean()) for name, each in self.scores.items()}

    def mark(self, scores: Array) -> float:
        """Linear between the steps on the same episodes, and flat beyond them."""
        steps = np.maximum.accumulate([each[: len(scores)].mean() for each in self.scores.values()])
        return round(float(np.interp(scores.mean(), steps, [self.marks[name] for name in self.scores])), 1)


def shared_scale(task: Task, seed: str | None) -> Scale:
    """Trained for this very river, and scored on the seed's inflows."""
    problem = Problem(task.river, task.known)
    with bar("champion") as progress:
        trained = train("rule", problem), train("champion", problem, progress=progress)
    half_open = evaluate(lambda seen: np.zeros((len(seen), len(task.river.dams))), task, seed=seed, batched=True)
    scores = half_open.scores, *(evaluate(policy, task, seed=seed).scores for policy in trained)
    return Scale(MARKS, dict(zip(MARKS, scores, strict=True)))


def own_scale(assignment: Assignment, source: Source, variant: str, task: Task, seed: str | None) -> Scale:
    """From the notebook's `starter` to the file that the teacher's copy saves. The notebook never sees the seed."""
    with solved(source, variant) as names:
        scores = steps_of(assignment, names, task, seed)
    means = {name: each.mean() for name, each in scores.items()}
    if means["solution"] <= means["starter"]:
        raise InputError(f"The solution of {source.name}.md does not beat its starter here. Improve it.")
    if "halfway" in means and not means["starter"] < means["halfway"] < means["solution"]:
        message = f"In {source.name}.md, halfway is not between the starter and the solution, so the scale omits it."
        warnings.warn(message, InputWarning, stacklevel=2)
        del scores["halfway"]
    return Scale(OWN_MARKS, scores)


def steps_of(assignment: Assignment, names: dict[str, Any], task: Task, seed: str | None) -> dict[str, Array]:
    """The scores of a lesson that has just been `solved`."""
    if "starter" not in names or not Path(assignment.file).is_file():
        raise InputError(f"Lesson {assignment.number} must define `starter`, and save {assignment.file}.")
    policies = names | {"solution": Path(assignment.file)}
    return {name: evaluate(policies[name], task, seed=seed).scores for name in OWN_MARKS if name in policies}
