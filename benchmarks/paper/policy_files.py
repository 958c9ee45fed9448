"""A researcher's files, sorted into methods, tasks and seeds. What cannot be compared is refused before any scoring."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.leaderboard.tracks import METHOD_SEEDS
from benchmarks.output.progress import say
from hydro_gym.base.errors import InputError
from hydro_gym.evaluation.resolve import Stated, open_policy, resolve
from hydro_gym.policies import Policy
from hydro_gym.referee import printable, read_policy
from hydro_gym.tasks import TASKS, Task

MAX_METHODS = 6  # More lines cannot be told apart in grey.
MAX_FILES = 500  # of a method
SUFFIXES = ".npz", ".onnx"


class PolicyFile(NamedTuple):
    path: Path
    label: str  # its path within the method's folder. A full one might name the author of an anonymous paper.
    sha256: str
    task: str | None  # The first release's exports do not record it.
    forecast: dict[str, Any]
    method: str | None = None  # This, the seed and the steps are recorded by `hydro-gym train`.
    seed: int | None = None
    steps: int | None = None

    def __str__(self) -> str:
        return printable(str(self.path))


def find(sources: Sequence[Path]) -> list[tuple[Path | None, list[Path]]]:
    """Each method's folder, and its files. Files that are given one by one make a single method."""
    sources = [source.expanduser() for source in sources]
    if missing := [source for source in sources if not source.exists()]:
        raise InputError(f"{missing[0]} does not exist. Give a folder for each method, or the files of one method.")
    if not any(source.is_dir() for source in sources):
        return [(None, sources)]
    if not all(source.is_dir() for source in sources):
        raise InputError("Give a folder for each method, or the files of one method, but not both.")
    if len(sources) > MAX_METHODS:
        raise InputError(f"Each folder is a method, and the figures hold up to {MAX_METHODS}, not {len(sources)}.")
    return [(folder, _within(folder)) for folder in sources]


def _within(folder: Path) -> list[Path]:
    """Hidden files are drafts or a file manager's, and a `.resume` folder holds a stopped training."""
    found = []
    for path in folder.rglob("*"):
        passed_over = (part.startswith(".") or part.endswith(".resume") for part in path.relative_to(folder).parts)
        if path.suffix.lower() in SUFFIXES and not any(passed_over):
            found.append(path)
        if len(found) > MAX_FILES:
            raise InputError(f"{folder} holds over {MAX_FILES} policies. Keep only each seed's final one in it.")
    if not found:
        raise InputError(f"{folder} holds no policy file (.npz) and no export (.onnx). `export_onnx` writes one.")
    return sorted(found)


def describe(path: Path, folder: Path | None) -> PolicyFile:
    sha256, policy = hashlib.sha256(read_policy(path)).hexdigest(), open_policy(path, Stated())
    own: Task | None
    if isinstance(policy, Policy):
        agent, own = resolve(policy, Stated())
        sight, about = agent.sight, policy.about
    elif policy.label:
        (sight, own), about = policy.label, {}
    else:
        raise InputError(
            f"{path} records neither its task nor its forecast, so it might have seen the oracle unmarked. Record "
            "them with hydro_gym.export_onnx(this_file, new_file, env=the_environment_that_it_was_trained_in)."
        )
    if own and not own.official:
        raise InputError(f"{path} was made for a river or inflows of your own, on which there are no baselines.")
    label = printable(path.relative_to(folder or path.parent).as_posix())
    recorded = about.get("method"), about.get("seed"), steps_of(about)
    return PolicyFile(path, label, sha256, own.id if own else None, sight.labels, *recorded)


def steps_of(about: dict[str, Any]) -> int | None:
    """The weeks that a built-in method simulated in training."""
    match about:
        case {"history": {"weeks": [*_, int(taken)]}}:
            return taken
    return None


def trained_on(task: str) -> str:
    """The task on which this one's baselines trained. It is another where the task tests a shift."""
    return next(id for id, recipe in TASKS.items() if recipe.policies == TASKS[task].policies)


def arrange(methods: dict[str, list[PolicyFile]], wanted: Sequence[str]) -> dict[str, dict[str, list[PolicyFile]]]:
    """Each method's seeds on each task: those `wanted`, or else every task that a file records."""
    everything = [file for files in methods.values() for file in files]
    if twice := _alike(everything, "sha256"):
        raise InputError(f"{twice} are the same policy. Give each seed of each method once.")
    if len(set(map(trained_on, wanted))) != 1 and (silent := [file for file in everything if not file.task]):
        raise InputError(f"{silent[0]} does not record its task. Export it again, or name one task with --task.")
    tasks = wanted or [id for id in TASKS if any(file.task == id for file in everything)]
    arranged = {name: {task: _seeds(name, files, task) for task in tasks} for name, files in methods.items()}
    used = {file.path for by_task in arranged.values() for files in by_task.values() for file in files}
    if left := sorted({str(file.task) for file in everything if file.path not in used}):
        say(f"Left out the files for {', '.join(left)}, which --task does not name.")
    return arranged


def _seeds(name: str, files: list[PolicyFile], task: str) -> list[PolicyFile]:
    seeds = [file for file in files if file.task in (task, None)]
    seeds = seeds or [file for file in files if file.task == trained_on(task)]
    if not seeds:
        raise InputError(
            f"{name!r} has no policy for {task}, and every method needs every task. Add its seeds for "
            f"{trained_on(task)} to its folder, or choose the tasks with --task."
        )
    if len(seeds) < METHOD_SEEDS:
        raise InputError(
            f"{name!r} has {len(seeds)} seed{'s' * (len(seeds) > 1)} for {task}, and an interval for a method needs "
            f"{METHOD_SEEDS} or more. Train more, and keep all the seeds of a method in one folder."
        )
    if nested := _nested(seeds):
        raise InputError(
            f"{name!r} has several policies for {task} in {nested} and more elsewhere, which may be checkpoints or "
            "another method. Give each method as its own folder, with its seeds side by side or in a subfolder each."
        )
    if others := [file for file in seeds if (file.forecast, file.method) != (seeds[0].forecast, seeds[0].method)]:
        cause = "read different forecasts" if others[0].forecast != seeds[0].forecast else "come from different methods"
        raise InputError(f"{seeds[0]} and {others[0]} {cause}, so they are not seeds of one. Give each its own folder.")
    if twice := _alike([file for file in seeds if file.seed is not None], "seed"):
        raise InputError(f"{twice} were trained with the same seed. Keep one, and train the other with a new --seed.")
    if seeds[0].task == task != trained_on(task):
        say(f"warning: {name!r} was made for {task} itself, where the baselines trained on {trained_on(task)}.")
    return seeds


def _nested(seeds: list[PolicyFile]) -> str | None:
    """A subfolder that holds several of the seeds, but not all."""
    counts = Counter(folder for file in seeds for folder in Path(file.label).parents)
    return next((str(folder) for folder, count in counts.items() if 1 < count < len(seeds)), None)


def _alike(files: list[PolicyFile], field: str) -> str | None:
    """The first two that share this field."""
    seen: dict[object, PolicyFile] = {}
    for file in files:
        if (first := seen.setdefault(getattr(file, field), file)) is not file:
            return f"{first} and {file}"
    return None
