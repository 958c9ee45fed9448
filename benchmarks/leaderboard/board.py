"""A board is a folder, DIR/entries/TASK/NAME/. Each entry arrives whole, by one rename, so writers need no lock."""

import hashlib
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from benchmarks.leaderboard.entry import (
    FILE,
    MAX_SEEDS,
    Entry,
    Submitted,
    check_text,
    folder_name,
    read_entry,
    result_of,
    seen_in,
)
from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import PathLike, check_writable, write_file
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.policies.catalogue import retired_path, shipped_path, shipped_policies
from hydro_gym.referee import LIMITS, Limits, Refused, read_policy, score_content, suffix_of
from hydro_gym.tasks import PROTOCOL, STANDARD, SUITE, task_id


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
    task: str = STANDARD,
    *,
    notes: str = "",
    training_cost: str = "",
    overwrite: bool = False,
    limits: Limits = LIMITS,
    sight: Sight = NO_SIGHT,
) -> Entry:
    """Score `policies`, which are files or shipped names, one for each training seed, and store them as an entry.

    `sight` is the forecast of ONNX models that do not name their own.
    """
    task, sight = task_id(task), sight.checked()
    check_text(name, notes, training_cost)
    if isinstance(policies, str) or not 1 <= len(policies) <= MAX_SEEDS:
        raise InputError(f"An entry takes a list of 1 to {MAX_SEEDS} policies, one for each training seed.")
    folder = entry_folder(board, task, name)
    if folder.exists() and not overwrite:
        raise _taken(name, task)
    check_writable(folder / FILE, overwrite=True)

    # Each file is read once, so that the bytes that are scored, hashed and stored are the same bytes.
    contents = [read_policy(_locate(source, task), limits) for source in policies]
    if len(set(contents)) < len(contents):
        raise Refused("The same policy is given twice. Give one file for each training seed.")
    files, submitted, seen = {}, [], set()
    for number, (source, content) in enumerate(zip(policies, contents, strict=True), 1):
        evaluation = score_content(content, str(source), task, limits=limits, sight=sight)
        seen.add(seen_in(evaluation))
        if len(seen) > 1:
            raise Refused("The policies read different forecasts, so they cannot be seeds of one entry.")
        stored_as = str(source) if source in shipped_policies(task) else f"policy-{number}{suffix_of(content)}"
        submitted.append(Submitted(hashlib.sha256(content).hexdigest(), stored_as, result_of(evaluation)))
        if not submitted[-1].shipped:
            files[stored_as] = content
    if len({len(each.result.scores) for each in submitted}) > 1:
        raise Refused("Slow and fast policies run different episodes, so they cannot be seeds of one entry.")
    entry = Entry(name, task, PROTOCOL, SUITE[task].checksum, notes, training_cost, submitted, seen.pop())
    _store(folder, files | {FILE: entry.to_json()}, overwrite, _taken(name, task))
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
