"""What a board's host decides, in the file `board.toml`: its title, its rules and its tasks."""

import hashlib
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, structs

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import MEGABYTE, PathLike, read_text, without_controls
from hydro_gym.rivers.river_file import load_river
from hydro_gym.tasks import STANDARD, SUITE, TASKS, UNSEEN_DAMS, Task, get_task, make_task, task_id

FILE = "board.toml"
VERSION = 1
TITLE = "hydro-gym leaderboard"

HEADINGS = {
    STANDARD: "Standard",
    "HydroCascadeLarge-v0": "Large river",
    "HydroWaitaki-v1": "Waitaki",
    "HydroNewZealand-v1": "New Zealand",
    UNSEEN_DAMS: "Unseen dams",
}
CORE = tuple(HEADINGS)
"""The tasks of the overall table. The rest of the suite repeats these, or leaves little to win."""

_OWN: dict[str, Any] = {"episodes": 1000, "few": 20, "bounded": 40}  # of a host's river; stored entries depend on them


class _File(msgspec.Struct, forbid_unknown_fields=True):
    version: int
    title: Annotated[str, Meta(min_length=1, max_length=100)] = TITLE
    rules: Annotated[str, Meta(max_length=10_000)] = ""
    tasks: Annotated[list[str], Meta(max_length=50)] = []


@dataclass(frozen=True)
class Host:
    folder: Path
    title: str = TITLE
    rules: str = ""
    listed: tuple[str, ...] = ()  # the ids of its tasks; with none, it takes every task of the suite
    rivers: dict[str, Task] = field(default_factory=dict)  # its own, by id
    files: dict[str, str] = field(default_factory=dict)  # of those, within `folder`

    @property
    def ids(self) -> tuple[str, ...]:
        return self.listed or tuple(TASKS)

    @property
    def core(self) -> tuple[str, ...]:
        """The tasks of the overall table."""
        return self.listed or CORE

    def task(self, name: str) -> Task:
        """Its own river, by its id or its file, or else any task of the suite."""
        for id, file in self.files.items():
            if name in (id, file):
                return self.rivers[id]
        try:
            return get_task(task_id(name))
        except InputError:
            raise unknown("task", name, self.listed or SUITE) from None


def read_host(board: PathLike) -> Host:
    """A board needs no file. Without one, it has the usual title, and takes every task of the suite."""
    folder = Path(board).expanduser()
    if not (path := folder / FILE).exists():
        return Host(folder)
    given, ids, rivers, files = _read(path), list[str](), dict[str, Task](), dict[str, str]()
    try:
        for name in given.tasks:
            if name.lower().endswith(".toml"):
                task = _own_task(folder, name)
                ids.append(task.id)
                rivers[task.id], files[task.id] = task, name
            else:
                ids.append(_suite_id(name))
        if len({id.lower() for id in ids}) < len(ids):
            raise InputError("Two of them have one name. List each task once.")
    except InputError as error:
        raise InputError(f"{path}: `tasks`: {without_controls(str(error))}") from None
    title, rules = " ".join(without_controls(given.title).split()), without_controls(given.rules).strip()
    return Host(folder, title or TITLE, rules, tuple(ids), rivers, files)


def _read(path: Path) -> _File:
    try:
        content = tomllib.loads(read_text(path, "board", MEGABYTE))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        quotes = 'Text needs straight quotes ("), and text of several lines needs three of them at each end.'
        raise InputError(f"{path} is not valid TOML. {error}. {quotes}") from None
    if not isinstance(version := content.get("version"), int):
        raise InputError(f"{path} gives no format version as a number. Put `version = {VERSION}` on its first line.")
    if not 1 <= version <= VERSION:
        raise InputError(f"{path} has `version` {version}, and this release reads up to {VERSION}. Upgrade hydro-gym.")
    if stray := sorted(content.keys() - set(_File.__struct_fields__)):
        raise InputError(f"{path}: {unknown('key', stray[0], _File.__struct_fields__)}")
    try:
        return msgspec.convert(content, _File)
    except msgspec.ValidationError as error:
        example = 'as in title = "Our contest" and tasks = ["HydroSingle-v0", "our-river.toml"]'
        raise InputError(f"{path}: {str(error).replace('`$.', '`')}. Write it {example}.") from None


def _suite_id(name: str) -> str:
    try:
        return task_id(name)
    except InputError as error:
        raise InputError(f"{error} Or name a river's .toml file in the board's folder.") from None


def _own_task(folder: Path, name: str) -> Task:
    path = folder / name
    if not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{name} is outside the board's folder, where entrants cannot get it. Copy it in.")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", path.stem) or path.stem.lower().startswith("hydro"):
        raise InputError(
            f"{name} gives the task its id, so name it with letters a to z, digits and hyphens, and not from 'hydro'."
        )
    return make_task(load_river(path), id=path.stem, **_OWN)


def checksum_of(task: Task) -> str:
    """What an entry keeps of its task. A host's river brings its inflows, and an edit to either changes this."""
    if task.id in TASKS:
        return TASKS[task.id].checksum
    river = structs.replace(task.river, origin="")
    return hashlib.sha256(msgspec.json.encode(_stated(river), order="sorted")).hexdigest()[:32]


def _stated(value: Any) -> Any:
    """Without defaults or the last digits, so that a later release or another processor finds the same."""
    if isinstance(value, msgspec.Struct):
        parts = ((each, getattr(value, each.name)) for each in structs.fields(value))
        return {each.name: _stated(part) for each, part in parts if part != each.default}
    if isinstance(value, tuple | list):
        return list(map(_stated, value))
    return f"{value:.9g}" if isinstance(value, float) else value
