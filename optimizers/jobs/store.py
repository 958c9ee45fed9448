"""A folder that keeps a run's finished units and checkpoints, so that a stopped run can go on."""

import contextlib
import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.base.files import PathLike, pack_archive, read_archive, read_json, write_file
from hydro_gym.base.units import Array
from hydro_gym.policies import Policy, load_policy
from hydro_gym.rivers.river_file import load_river, river_to_dict

VERSION = 1
_MANIFEST = "run.json"
_BY_METHOD = ("revisions", "source of", "setting of")  # the tables in a run's description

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
        """How `run` departs from the one that the folder holds, beyond what another release may change."""
        saved, run = self.saved_run(), json.loads(json.dumps(run))
        if isinstance(saved.get("river"), dict):  # It may be in an older format.
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                saved["river"] = river_to_dict(load_river(saved["river"]))
        # A revised method starts again, so its settings are free; and a later release may have more methods.
        free = set(_revised(saved, run))
        if saved.get("hydro-gym") != run.get("hydro-gym"):
            free |= set(_methods(run)) - set(_methods(saved))
        return list(_differences(_without(saved, free), _without(run, free)))

    def begin(self, run: dict[str, Any]) -> None:
        """Claim the folder for `run`, a description of all that its results depend on."""
        if not (self.resuming or self.begun):
            self._remove()
        elif found := self.differences(run):
            raise InputError(
                f"Cannot resume the run in {self.folder}: {'; '.join(found[:3])}{'; and more' * (len(found) > 3)}. "
                "Give the same options as before, or start again with --overwrite in place of --resume."
            )
        elif revised := _revised(saved := self.saved_run(), run):
            warnings.warn(
                f"Since hydro-gym {saved.get('hydro-gym')} saved this run, the meaning of {' and '.join(revised)} has "
                "changed, so that work is done again. Any other saved work is kept.",
                InputWarning,
                stacklevel=2,
            )
        manifest = {"format": "hydro-gym unfinished run", "version": VERSION, "run": run}
        write_file(self.folder / _MANIFEST, json.dumps(manifest, indent=1) + "\n", overwrite=True)
        self.begun = True

    def saved_run(self) -> dict[str, Any]:
        """The description of the run that the folder holds."""
        run = read_json(self.folder / _MANIFEST, "unfinished run", VERSION).get("run")
        if not isinstance(run, dict) or not all(isinstance(run.get(key, {}), dict) for key in _BY_METHOD):
            raise InputError(f"{self.folder / _MANIFEST} is damaged. Start again, with --overwrite for --resume.")
        return run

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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self.begun and (error is None or not (self.count("unit") or self.count("checkpoint"))):
            self._remove()
        with contextlib.suppress(OSError):
            self.folder.rmdir()  # if it is empty, as after a full disk at the start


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


def _methods(run: dict[str, Any]) -> list[str]:
    """`train` describes one method, and `compare` several."""
    return [run["method"]] if "method" in run else list(run.get("setting of", {}))


def _revised(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The methods of both runs whose meaning differs. The first release stored no revisions."""
    before, after = old.get("revisions", {}), new.get("revisions", {})
    return [name for name in _methods(old) if name in _methods(new) and before.get(name, 1) != after.get(name, 1)]


def _without(run: dict[str, Any], free: set[str]) -> dict[str, Any]:
    """A run's description, less its release and all that it says of the `free` methods."""
    rest = {key: value for key, value in run.items() if key not in ("hydro-gym", "revisions")}
    if rest.get("method") in free:
        rest.pop("setting", None)
    if "methods" in rest:
        rest["methods"] = ",".join(name for name in _methods(run) if name not in free)
    for key in rest.keys() & _BY_METHOD:
        rest[key] = {name: value for name, value in rest[key].items() if name not in free}
    return rest


def _differences(old: Any, new: Any, where: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{where} {key}".lstrip())
    elif old != new and not (old is None and new is False):  # A switch that a later release adds starts off.
        before, after = (json.dumps(value, ensure_ascii=False) for value in (old, new))
        short = max(len(before), len(after)) <= 120
        yield f"{where} was {before} and is now {after}" if short else f"{where} changed"
