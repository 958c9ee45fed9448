"""Share the names `benchmarks` and `optimizers` with a user's own folder, package or module of either name.

The user's is the one that is imported, and ours supplies the modules and public names that it lacks. Where both have a
module of one name, our own code gets ours, with a warning. This file imports nothing but the standard library, so a
program that wants only its own `benchmarks` loads no more of hydro-gym than this.
"""

import importlib.util
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

NAMES = ("benchmarks", "optimizers")
_HOME = Path(__file__).parent


def share() -> None:
    """From now on, let both be imported. This loads neither."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
        for name in NAMES:
            if (module := sys.modules.get(name)) and not _is_ours(getattr(module, "__file__", None)):
                _fill(module)


def give_way(name: str) -> None:
    """For the `__init__.py` of each: Python chose ours, perhaps over one of the user's, which then takes its place."""
    if _FINDER not in sys.meta_path:
        share()
        if _theirs(name):
            del sys.modules[name]
            importlib.import_module(name)


def claim() -> None:
    """Put ours first, in a process that runs our code and not the user's: the command, or a cluster's worker."""
    _FINDER.claimed = True
    share()


def _is_ours(file: str | None) -> bool:
    return file is not None and any(Path(file).is_relative_to(_HOME / name) for name in NAMES)


def _ours(name: str) -> ModuleSpec | None:
    return PathFinder.find_spec(name, [str(_HOME.joinpath(*name.split(".")[:-1]))])


def _theirs(name: str) -> ModuleSpec | None:
    """What Python would find under one of `NAMES`, if no copy of hydro-gym were on its path."""
    path = [each for each in sys.path if not getattr(PathFinder.find_spec("hydro_gym", [each]), "loader", None)]
    others = (each for each in sys.meta_path if type(each).__module__ != __name__ and hasattr(each, "find_spec"))
    found = (finder.find_spec(name, path if finder is PathFinder else None) for finder in others)
    return next((spec for spec in found if spec and not _is_ours(spec.origin)), None)


def _theirs_within(name: str, path: Sequence[str]) -> ModuleSpec | None:
    """A module in the user's package, whose `__path__` is `path`, or in a folder since put on Python's path."""
    package = name.partition(".")[0]
    if str(_HOME / package) in path:
        path = (spec.submodule_search_locations if (spec := _theirs(package)) else None) or []
    return PathFinder.find_spec(name, list(path))


def _we_are_importing() -> bool:
    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    while frame and (frame.f_globals is globals() or str(frame.f_globals.get("__name__")).startswith("importlib")):
        frame = frame.f_back
    return frame is not None and _is_ours(frame.f_code.co_filename)


def _fill(theirs: ModuleType) -> None:
    """Let the user's module have submodules, and answer for the names in our `__all__` that it has no use for."""
    package, names = theirs.__name__, vars(theirs)
    names.setdefault("__path__", [])
    earlier = names.get("__getattr__")

    def fallback(name: str) -> Any:
        try:
            if earlier:
                return earlier(name)
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        except AttributeError:
            spec: Any = _ours(package)
            spec.loader.exec_module(ours := importlib.util.module_from_spec(spec))
            if name not in getattr(ours, "__all__", ()) or _theirs_within(f"{package}.{name}", names["__path__"]):
                raise
        return getattr(ours, name)

    if getattr(earlier, "__module__", None) != __name__:
        names["__getattr__"] = fallback


class _Filling:
    """Stands in for the loader of the user's module, until that is run."""

    def __init__(self, loader: Any) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: Any) -> None:
        module.__spec__.loader = module.__loader__ = self.loader
        _fill(module)  # It may import ours as it runs,
        self.loader.exec_module(module)
        _fill(module)  # and it may define a `__getattr__`.


class _Finder:
    claimed = False

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if name in NAMES:
            spec: Any = None if self.claimed else _theirs(name)
            if spec is None:
                return _ours(name)
            if spec.loader is None:  # A folder without __init__.py is given its loader along with a module.
                importlib.util.module_from_spec(spec)
            spec.loader = _Filling(spec.loader)
            return spec
        if name.rpartition(".")[0] not in NAMES:
            return None
        ours, theirs = _ours(name), _theirs_within(name, path or [])
        if not (ours and theirs):
            return ours or theirs
        if self.claimed or (theirs.origin is None and not _has_code(theirs)):
            return ours
        if not _we_are_importing():
            return theirs
        warnings.warn(f"hydro-gym needs its own {name}, which hides yours. To use both, rename yours.", stacklevel=2)
        return ours


def _has_code(folder: ModuleSpec) -> bool:
    """Whether a folder without __init__.py is for importing, unlike the one that `hydro-gym course` writes."""
    return any(any(Path(each).glob("*.py")) for each in folder.submodule_search_locations or [])


_FINDER = _Finder()
