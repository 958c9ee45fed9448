"""A folder that keeps a run's finished units and checkpoints, so that a stopped run can go on."""

import contextlib
import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from hydro_gym.errors import InputError, InputWarning
from hydro_gym.files import PathLike, pack_archive, read_archive, read_json, write_file
from hydro_gym.policies import Policy, load_policy
from hydro_gym.units import Array

VERSION = 1
_MANIFEST = "run.json"

Kind = Literal["unit", "checkpoint"]
Tree = Any
"""What can be stored: JSON's values, with arrays and policies among them."""


class Store:
    """The saved work of one run. Leaving its `with` block removes it, unless an error leaves something to resume.

    A folder that already holds a run needs `resume` to go on with it, or `overwrite` to start again.
    """

    def __init__(self, folder: PathLike, *, resume: bool = False, overwrite: bool = False) -> None:
        self.folder = Path(folder).expanduser()
        self.resuming = resume and self.exists(self.folder)
        self.begun = False
        if self.exists(self.folder) and not (resume or overwrite):
            raise InputError(
                f"{self.folder} holds a run that did not finish. Pass --resume to go on with it, or --overwrite to "
                "start again (resume=True or overwrite=True in Python)."
            )

    @staticmethod
    def exists(folder: Path) -> bool:
        return (folder / _MANIFEST).is_file()

    def differences(self, run: dict[str, Any]) -> list[str]:
        """How `run` departs from the one that the folder holds."""
        saved = read_json(self.folder / _MANIFEST, "unfinished run", VERSION).get("run")
        return list(_differences(saved, json.loads(json.dumps(run))))

    def begin(self, run: dict[str, Any]) -> None:
        """Claim the folder for `run`, a description of all that its results depend on."""
        if not (self.resuming or self.begun):
            self._remove()
            manifest = {"format": "hydro-gym unfinished run", "version": VERSION, "run": run}
            write_file(self.folder / _MANIFEST, json.dumps(manifest, indent=1) + "\n")
        elif found := self.differences(run):
            raise InputError(
                f"Cannot resume the run in {self.folder}: {'; '.join(found[:3])}{'; and more' * (len(found) > 3)}. "
                "Give the same options as before, or start again with --overwrite in place of --resume."
            )
        self.begun = True

    def count(self, kind: Kind) -> int:
        return len(list(self.folder.glob(f"*.{kind}.npz")))

    def save(self, kind: Kind, key: str, content: Tree) -> None:
        arrays: dict[str, Array] = {}
        header = {"key": key, "content": _flatten(content, arrays)}
        write_file(self._path(kind, key), pack_archive(kind, VERSION, header, arrays), overwrite=True)
        if kind == "unit":
            self._path("checkpoint", key).unlink(missing_ok=True)

    def load(self, kind: Kind, key: str) -> Tree | None:
        """What was saved under `key`, if it was and is still whole."""
        path = self._path(kind, key)
        if not path.exists():
            return None
        try:
            header, arrays = read_archive(path, kind, VERSION)
            if header["key"] == key:
                return _rebuild(header["content"], arrays)
        except (InputError, KeyError, TypeError):
            pass
        warnings.warn(f"{path} is damaged, so its work is done again.", InputWarning, stacklevel=2)
        return None

    def _path(self, kind: Kind, key: str) -> Path:
        return self.folder / f"{key}.{kind}.npz"

    def _remove(self) -> None:
        """Only files of ours go, and the manifest last, so that no unit is ever left without it."""
        for pattern in "*.unit.npz", "*.checkpoint.npz", ".*.npz.*.tmp", f".{_MANIFEST}.*.tmp", _MANIFEST:
            for path in self.folder.glob(pattern):
                path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self.begun and (error is None or not (self.count("unit") or self.count("checkpoint"))):
            self._remove()


def _flatten(content: Tree, arrays: dict[str, Array]) -> Any:
    """`content` as JSON, with its arrays and its policies' files moved into `arrays`."""
    if isinstance(content, Policy | np.ndarray):
        name = str(len(arrays))
        arrays[name] = np.frombuffer(content.to_bytes(), np.uint8) if isinstance(content, Policy) else content
        return {"policy" if isinstance(content, Policy) else "array": name}
    if isinstance(content, dict):
        return {"dict": {key: _flatten(value, arrays) for key, value in content.items()}}
    if isinstance(content, list | tuple):
        return [_flatten(value, arrays) for value in content]
    return content


def _rebuild(flat: Any, arrays: dict[str, Array]) -> Tree:
    match flat:
        case {"array": name}:
            return arrays[name]
        case {"policy": name}:
            with tempfile.TemporaryDirectory() as folder:  # `load_policy` makes every check, and reads files only.
                path = Path(folder, "policy.npz")
                path.write_bytes(arrays[name].tobytes())
                return load_policy(path)
        case {"dict": dict(items)}:
            return {key: _rebuild(value, arrays) for key, value in items.items()}
        case list():
            return [_rebuild(value, arrays) for value in flat]
    return flat


def _differences(old: Any, new: Any, where: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{where} {key}".lstrip())
    elif old != new:
        before, after = (json.dumps(value, ensure_ascii=False) for value in (old, new))
        short = max(len(before), len(after)) <= 120
        yield f"{where} was {before} and is now {after}" if short else f"{where} changed"
