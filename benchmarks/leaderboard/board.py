"""A board is a folder, DIR/entries/TASK/NAME/. Each entry arrives whole, by one rename, so writers need no lock."""

import hashlib
import os
import re
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks.leaderboard.entry import (
    FILE,
    MAX_SEEDS,
    Entry,
    Steps,
    Submitted,
    check_text,
    folder_name,
    read_entry,
    result_of,
    seen_in,
)
from benchmarks.leaderboard.seeds import score_seeds
from hydro_gym.base.errors import InputError, unknown, whole_number
from hydro_gym.base.files import PathLike, check_writable, write_file
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.policies.catalogue import retired_path, shipped_path, shipped_policies
from hydro_gym.referee import LIMITS, Limits, Refused, read_policy, suffix_of
from hydro_gym.tasks import PROTOCOL, STANDARD, TASKS, is_twin, task_id
from hydro_gym.wrappers.step_count import MAX_STEPS, read_steps


def entry_folder(board: PathLike, task: str, name: str) -> Path:
    return Path(board).expanduser() / "entries" / task / folder_name(name)


def entry_folders(board: PathLike, task: str | None = None) -> list[Path]:
    """Hidden names are drafts, or a file manager's."""
    root = Path(board).expanduser() / "entries"
    if not root.is_dir():
        raise InputError(f"{board} is not a board: it has no folder `entries`. Start one with `leaderboard add`.")
    found = sorted(root.glob(f"{task_id(task) if task else '*'}/*"))
    return [path for path in found if not path.name.startswith(".") and not path.parent.name.startswith(".")]


def entries(board: PathLike, task: str | None = None) -> list[Entry]:
    return [read_entry(folder) for folder in entry_folders(board, task)]


def add(
    board: PathLike,
    name: str,
    policies: Sequence[PathLike],
    task: str | None = None,
    *,
    notes: str = "",
    training_cost: str = "",
    overwrite: bool = False,
    limits: Limits = LIMITS,
    sight: Sight = NO_SIGHT,
    steps: Sequence[int | PathLike] = (),
    model_free: bool = False,
    progress: Callable[[float], None] = lambda _: None,
) -> Entry:
    """Score `policies`, which are files or shipped names, one for each training seed, and store them as an entry.

    Without `task`, it is the one that the files name, or else the standard task. ONNX models that do not record their
    view get the forecast `sight`, and the twin's wrappers if `task` is a twin's id. `steps` has a number or a step
    record for each policy, or one number for all.
    """
    named, task, sight = task, task_id(task or STANDARD), sight.checked()
    check_text(name, notes, training_cost)
    if isinstance(policies, str) or not 1 <= len(policies) <= MAX_SEEDS:
        raise InputError(f"An entry takes a list of 1 to {MAX_SEEDS} policies, one for each training seed.")
    declared = _declared(steps, len(policies), model_free)
    folder = entry_folder(board, task, name)
    if named and folder.exists() and not overwrite:
        raise _taken(name, task)
    check_writable(folder / FILE, overwrite=True)

    # Each file is read once, so that the bytes that are scored, hashed and stored are the same bytes.
    contents = [read_policy(_locate(source, task), limits) for source in policies]
    if len(set(contents)) < len(contents):
        raise Refused("The same policy is given twice. Give one file for each training seed.")
    evaluations = score_seeds(contents, list(map(str, policies)), named, None, limits, sight, progress)
    if len(tasks := {evaluation.task for evaluation in evaluations}) > 1:
        raise Refused(f"The policies were made for {' and '.join(sorted(tasks))}. Pass --task, with the one to enter.")
    task = tasks.pop()
    seen = {seen_in(evaluation) for evaluation in evaluations}
    if len(seen) > 1:
        raise Refused("The policies read different forecasts, so they cannot be seeds of one entry.")
    files, submitted = {}, []
    for k, (source, content) in enumerate(zip(policies, contents, strict=True)):
        stored_as = str(source) if source in shipped_policies(task) else f"policy-{k + 1}{suffix_of(content)}"
        sha256 = hashlib.sha256(content).hexdigest()
        submitted.append(Submitted(sha256, stored_as, result_of(evaluations[k]), declared[k]))
        if not submitted[-1].shipped:
            files[stored_as] = content
    if len({len(each.result.scores) for each in submitted}) > 1:
        raise Refused("Slow and fast policies run different episodes, so they cannot be seeds of one entry.")
    checksum, twin = TASKS[task].checksum, is_twin(named)
    entry = Entry(name, task, PROTOCOL, checksum, notes, training_cost, submitted, seen.pop(), model_free, twin)
    _store(entry_folder(board, task, name), files | {FILE: entry.to_json()}, overwrite, _taken(name, task))
    return entry


def stored_policy(folder: Path, entry: Entry, submitted: Submitted, limits: Limits = LIMITS) -> bytes:
    """The very bytes that were scored."""
    path = shipped_path(submitted.policy, entry.task) if submitted.shipped else folder / submitted.policy
    if submitted.shipped and retired_path(submitted.sha256).is_file():
        path = retired_path(submitted.sha256)
    if not submitted.shipped and path.is_symlink():
        raise Refused(f"{path} refers to another file.")
    content = read_policy(path, limits)
    if hashlib.sha256(content).hexdigest() != submitted.sha256:
        raise Refused(f"{path} is not the file that was scored: its hash differs.")
    return content


def _locate(source: PathLike, task: str) -> PathLike:
    shipped = shipped_policies(task)
    if source in shipped:
        return shipped_path(str(source), task)
    if not Path(source).suffix and not Path(source).expanduser().exists():
        raise InputError(f"{unknown(f'{task} policy', source, shipped)} Or give the path of a policy file.")
    return source


def _declared(steps: Sequence[int | PathLike], seeds: int, model_free: bool) -> Sequence[Steps | None]:
    if not steps:
        if model_free:
            raise InputError("--model-free needs the steps of training. Pass --steps, with a number or a step record.")
        return [None] * seeds
    found = [_steps_in(each) for each in steps]
    if len(found) == 1 and not found[0].recorded:
        return found * seeds
    if len(found) != seeds:
        raise InputError(
            f"Pass --steps once for each of the {seeds} policies, in order, or once with a number for all."
        )
    return found


def _steps_in(source: int | PathLike) -> Steps:
    if re.fullmatch(r"-?\d{1,20}|\d{1,3}([,_]\d{3}){1,6}", str(source)):
        return Steps(whole_number("--steps", int(str(source).replace(",", "")), 1, MAX_STEPS), recorded=False)
    if not Path(str(source)).expanduser().exists():
        raise InputError(f"--steps takes a whole number, such as 200000, or a step record's file; not {source!r:.80}.")
    return Steps(read_steps(str(source)), recorded=True)


def _taken(name: str, task: str) -> InputError:
    return InputError(f"The board already has an entry {name!r} for {task}. Choose another name, or pass --overwrite.")


def _store(folder: Path, files: dict[str, bytes], overwrite: bool, taken: InputError) -> None:
    draft, old = (folder.with_name(f".{folder.name}.{os.urandom(4).hex()}.{kind}") for kind in ("new", "old"))
    try:
        for name, content in files.items():
            write_file(draft / name, content)
        if overwrite and folder.exists():
            folder.rename(old)
        draft.rename(folder)  # It fails if another writer has just taken the name.
    except OSError:
        if folder.exists() and not overwrite:
            raise taken from None
        raise
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
        for leftover in draft, old:
            shutil.rmtree(leftover, ignore_errors=True)
