"""A board is a folder, DIR/entries/TASK/NAME/. Each entry arrives whole, by one rename, so writers need no lock."""

import hashlib
import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from msgspec.structs import replace

from benchmarks.leaderboard.baselines import check_name
from benchmarks.leaderboard.declarations import check_dataset, check_file, declared_steps
from benchmarks.leaderboard.entry import (
    FILE,
    MAX_SEEDS,
    Entry,
    Submitted,
    check_text,
    folder_name,
    median_seed,
    read_entry,
    result_of,
    seen_in,
)
from benchmarks.leaderboard.host import FILE as HOST_FILE
from benchmarks.leaderboard.host import Host, checksum_of, read_host
from benchmarks.leaderboard.seeds import score_seeds
from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import PathLike, check_writable, write_file
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.policies.catalogue import retired_path, shipped_path, shipped_policies
from hydro_gym.referee import LIMITS, Limits, Refused, read_policy, suffix_of
from hydro_gym.tasks import PROTOCOL, STANDARD, Task, is_twin


def entry_folder(board: PathLike, task: str, name: str) -> Path:
    return Path(board).expanduser() / "entries" / task / folder_name(name)


def entry_folders(board: PathLike, task: str | None = None) -> list[Path]:
    """Hidden names are drafts, or a file manager's."""
    root = Path(board).expanduser() / "entries"
    if not root.is_dir() and not (root.parent / HOST_FILE).is_file():
        raise InputError(f"{board} is not a board: it has no folder `entries`. Start one with `leaderboard add`.")
    found = sorted(root.glob(f"{read_host(board).task(task).id if task else '*'}/*"))
    return [path for path in found if not path.name.startswith(".") and not path.parent.name.startswith(".")]


def entries(board: PathLike, task: str | None = None) -> list[Entry]:
    host = read_host(board)
    return [read_entry(folder, host) for folder in entry_folders(board, task)]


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
    dataset: str | None = None,
    baseline: bool = False,
    progress: Callable[[float], None] = lambda _: None,
) -> Entry:
    """Score `policies`, which are files or shipped names, one for each training seed, and store them as an entry.

    Without `task`, it is the host's only one, or else the one that the files name, or else the standard task. ONNX
    models that do not record their view get the forecast `sight`, and the twin's wrappers if `task` is a twin's id.
    `steps` has a number or a step record for each policy, or one number for all. `baseline` is for the project's own.
    """
    host, sight = read_host(board), sight.checked()
    if not task and len(host.listed) > 1:
        raise InputError(f"This board has several tasks. Pass --task, with one of: {', '.join(host.listed)}.")
    named = task or next(iter(host.listed), None)
    found = _taken_by(host, named) if named else host.task(STANDARD)
    check_text(name, notes, training_cost)
    if isinstance(policies, str) or not 1 <= len(policies) <= MAX_SEEDS:
        raise InputError(f"An entry takes a list of 1 to {MAX_SEEDS} policies, one for each training seed.")
    if not baseline and not (list(policies) == [name] and name in _shipped(found)):
        check_name(name)
    if dataset is not None:
        check_dataset(dataset, found.id if named else None, bool(steps or model_free))
    declared = declared_steps(steps, len(policies), model_free)
    folder = entry_folder(board, found.id, name)
    if named and folder.exists() and not overwrite:
        raise _taken(name, found.id)
    check_writable(folder / FILE, overwrite=True)

    # Each file is read once, so that the bytes that are scored, hashed and stored are the same bytes.
    paths, shipped = [_locate(source, found) for source in policies], _shipped(found)
    contents = [read_policy(path, limits) for path in paths]
    if len(set(contents)) < len(contents):
        raise Refused("The same policy is given twice. Give one file for each training seed.")
    for source, path, taken in zip(policies, paths, declared, strict=True):
        check_file(path, str(source), taken, model_free, dataset)
    scored_on = named if found.official else found
    evaluations = score_seeds(contents, list(map(str, policies)), scored_on, None, limits, sight, progress)
    if len(tasks := {evaluation.task for evaluation in evaluations}) > 1:
        raise Refused(f"The policies were made for {' and '.join(sorted(tasks))}. Pass --task, with the one to enter.")
    found, (seen, *others) = _taken_by(host, tasks.pop()), {seen_in(evaluation) for evaluation in evaluations}
    if others:
        raise Refused("The policies read different forecasts, so they cannot be seeds of one entry.")
    if len({evaluation.episodes for evaluation in evaluations}) > 1:
        raise Refused("Slow and fast policies run different episodes, so they cannot be seeds of one entry.")
    if dataset is not None:
        check_dataset(dataset, found.id, False, seen)

    files, submitted = {}, []
    for k, (source, content) in enumerate(zip(policies, contents, strict=True)):
        stored_as = str(source) if source in shipped else f"policy-{k + 1}{suffix_of(content)}"
        submitted.append(
            Submitted(hashlib.sha256(content).hexdigest(), stored_as, result_of(evaluations[k]), declared[k])
        )
        if not submitted[-1].shipped:
            files[stored_as] = content
    said = seen, model_free, is_twin(named), dataset, baseline
    entry = _thinned(Entry(name, found.id, PROTOCOL, checksum_of(found), notes, training_cost, submitted, *said))
    _store(entry_folder(board, found.id, name), files | {FILE: entry.to_json()}, overwrite, _taken(name, found.id))
    return entry


def stored_path(folder: Path, entry: Entry, submitted: Submitted) -> Path:
    if not submitted.shipped:
        return folder / submitted.policy
    retired = retired_path(submitted.sha256)
    return retired if retired.is_file() else shipped_path(submitted.policy, entry.task)


def stored_policy(folder: Path, entry: Entry, submitted: Submitted, limits: Limits = LIMITS) -> bytes:
    """The very bytes that were scored."""
    path = stored_path(folder, entry, submitted)
    if not submitted.shipped and path.is_symlink():
        raise Refused(f"{path} refers to another file.")
    content = read_policy(path, limits)
    if hashlib.sha256(content).hexdigest() != submitted.sha256:
        raise Refused(f"{path} is not the file that was scored: its hash differs.")
    return content


def check_declared(folder: Path, entry: Entry) -> None:
    """Refuse a stored entry whose declarations `add` would refuse."""
    if entry.dataset:
        check_dataset(entry.dataset, entry.task, entry.model_free or any(p.steps for p in entry.policies), entry.seen)
    for each in entry.policies:
        if (path := stored_path(folder, entry, each)).is_file():
            check_file(path, each.policy, each.steps, entry.model_free, entry.dataset)


def _taken_by(host: Host, name: str) -> Task:
    if (task := host.task(name)).id not in host.ids:
        raise InputError(f"This board does not take {task.id}. Pass --task, with one of: {', '.join(host.ids)}.")
    return task


def _shipped(task: Task) -> list[str]:
    return shipped_policies(task.id) if task.official else []


def _locate(source: PathLike, task: Task) -> PathLike:
    shipped = _shipped(task)
    if source in shipped:
        return shipped_path(str(source), task.id)
    if Path(source).suffix or Path(source).expanduser().exists():
        return source
    if not shipped:
        raise InputError(f"No policy ships for {task.id}. Give a file, as from `hydro-gym train METHOD --river FILE`.")
    raise InputError(f"{unknown(f'{task.id} policy', source, shipped)} Or give the path of a policy file.")


def _thinned(entry: Entry) -> Entry:
    """Each dam's profile is long, and only the median seed's is shown."""
    shown = entry.policies[median_seed(entry.scores)]
    bare = (
        each if each is shown else replace(each, result=replace(each.result, dam_profiles={}))
        for each in entry.policies
    )
    return replace(entry, policies=list(bare))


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
