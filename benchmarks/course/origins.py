"""Who else could have made a file: a built-in method, the teacher's solution, or another student.

Policies are compared by what they do, which no change to a file's name, header or packing can hide.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from benchmarks.course.assignments import ASSIGNMENTS, Assignment, Evidence
from benchmarks.output.progress import bar
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.evaluation.protocol import evaluate
from hydro_gym.policies import Policy, load_policy
from hydro_gym.rivers.river_file import load_river
from hydro_gym.tasks import Task, task_of
from optimizers.catalogue import METHODS, train
from optimizers.common.problem import Problem


def act_alike(ours: Array, theirs: Array) -> bool:
    """Whether two policies score the same in every episode, but for the rounding of single precision."""
    return ours.shape == theirs.shape and bool(np.abs(ours - theirs).max() <= 1e-6 * np.abs(ours).mean())


def admitted(evidence: Evidence) -> str:
    """What a sound file itself shows of a built-in method."""
    if evidence.method in METHODS:
        return f"Built in: the file says that the method {evidence.method} made it."
    if evidence.kind not in {each.kind for each in ASSIGNMENTS}:
        return f"Built in: it is a {evidence.kind} policy, which built-in methods make and no shipped notebook does."
    return ""


def built_in_scores(assignment: Assignment, task: Task, seed: str) -> dict[str, Array]:
    """The scores of the built-in policies that could pass for this assignment's, under a name for each."""
    return {name: evaluate(policy, task, seed=seed).scores for name, policy in _built_in(assignment, task)}


def _built_in(assignment: Assignment, task: Task) -> Iterator[tuple[str, Policy]]:
    """As `train` makes them by default, and as shipped. Another seed's policy cannot be told from a student's."""
    for method in assignment.methods:
        with bar(method) as progress:
            trained = train(method, Problem(task.river, task.known), progress=progress)
        yield f"the method {method}", trained
        with suppress(InputError):  # A shipped grid may not fit the class's lake.
            shipped = load_policy(method, str(task_of(load_river(assignment.river))))
            arrays = {name: getattr(shipped, name) for name in shipped.stored}
            yield f"the shipped {method}", type(shipped)(task.river, shipped.forecast, **arrays)
