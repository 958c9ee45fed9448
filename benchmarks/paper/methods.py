"""The researcher's methods: named, checked, and scored by the protocol."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.leaderboard.declarations import steps_in
from benchmarks.leaderboard.entry import Entry, Submitted, check_text, folder_name, result_of, seen_in
from benchmarks.leaderboard.host import CORE
from benchmarks.output.progress import bar, say
from benchmarks.paper.escaping import lacking
from benchmarks.paper.policy_files import PolicyFile, arrange, describe, find
from benchmarks.paper.results import Seeds
from hydro_gym.base.errors import InputError
from hydro_gym.evaluation.protocol import evaluate
from hydro_gym.tasks import PROTOCOL, TASKS, task_id


class Method(NamedTuple):
    name: str
    files: dict[str, list[PolicyFile]]  # by task
    steps: int | None  # by the author's word


def gather(sources: Sequence[Path], names: Sequence[str], steps: Sequence[str], tasks: Sequence[str]) -> list[Method]:
    """The methods in the command's arguments. All have the same tasks, in the same order."""
    found = find(sources)
    names = _checked(names or [folder.resolve().name for folder, _ in found if folder], len(found))
    if len(steps) not in (0, 1, len(found)):
        raise InputError(f"Pass --steps once for all, or once for each method, in order. There are {len(found)}.")
    counts = [steps_in(each).count for each in steps]
    declared = counts if len(counts) == len(found) else [counts[0] if counts else None] * len(found)
    wanted = dict.fromkeys(id for task in tasks for id in (CORE if task == "core" else [task_id(task)]))
    files = {
        name: [describe(path, folder) for path in paths] for name, (folder, paths) in zip(names, found, strict=True)
    }
    arranged = arrange(files, list(wanted))
    return [Method(name, arranged[name], count) for name, count in zip(names, declared, strict=True)]


def _checked(names: Sequence[str], count: int) -> Sequence[str]:
    if len(names) != count:
        raise InputError(f"Pass --name once for each method, in order: {count} in all, not {len(names)}.")
    for name in names:
        try:
            check_text(name, "", "")
        except InputError as error:
            raise InputError(f"{error} Pass --name once for each method.") from None
        if missing := lacking(name):
            say(f"warning: The usual fonts lack {missing!r}, so the table or the figures show code points for it.")
    if len(set(map(folder_name, names))) < count:
        raise InputError(f"Two methods have the same name, among {', '.join(names)}. Pass --name once for each.")
    return names


def score(methods: Sequence[Method]) -> list[Seeds]:
    return [_scored(method, task) for method in methods for task in method.files]


def _scored(method: Method, task: str) -> Seeds:
    files, policies = method.files[task], []
    with bar(f"{method.name} on {task}") as progress:
        for file in files:
            try:
                evaluation = evaluate(file.path, task)
            except InputError as error:
                raise InputError(f"{file} cannot be scored on {task}: {error}") from None
            policies.append(Submitted(file.sha256, file.path.name, result_of(evaluation)))
            progress(len(policies) / len(files))
    if len({tuple(each.result.scores) for each in policies}) < len(policies):
        say(f"warning: Two seeds of {method.name!r} score alike in every episode of {task}. Is one a copy?")
    # A file's own record outweighs a lower word.
    steps = [max((each for each in (file.steps, method.steps) if each is not None), default=None) for file in files]
    if None in steps:
        say(f"The steps of {method.name!r} on {task} are shown as not given. Pass --steps to give them.")
    entry = Entry(method.name, task, PROTOCOL, TASKS[task].checksum, "", "", policies, seen_in(evaluation))
    return Seeds(entry, [file.label for file in files], steps, files[0].method)
