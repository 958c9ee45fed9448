"""Copies of a user's wrappers, so that scoring never touches theirs. Only what this process made is unpickled here.

`copy.deepcopy` would not do: a lambda in a copied wrapper would still hold the original environment.
"""

import io
import pickle
import pkgutil
import threading
import types
from collections.abc import Mapping
from typing import Any

import cloudpickle

from hydro_gym.base.errors import InputError
from hydro_gym.evaluation.wrapped.layers import is_container, keeps_books, peel
from hydro_gym.rivers.river import River

_SHARED = (type, types.ModuleType, River, type(threading.Lock()), type(threading.RLock()))
_BLANK: dict[str, Any] = {"class_attributes": {}, "_renderers": {}}  # SB3's table of methods, and our window


class _Pickler(cloudpickle.Pickler):
    """It leaves out the bookkeepers, and passes over a layer's own way of pickling, which may drop what it wraps."""

    def __init__(self, file: io.BytesIO, layers: list[Any]) -> None:
        super().__init__(file)
        self._layers = {id(layer): inner for layer, inner in zip(layers, [*layers[1:], None], strict=True)}

    def reducer_override(self, thing: Any) -> Any:
        if id(thing) not in self._layers:
            if isinstance(thing, io.IOBase) and not isinstance(thing, io.StringIO | io.BytesIO):
                return io.StringIO if isinstance(thing, io.TextIOBase) else io.BytesIO, ()  # A log is not written to.
            return super().reducer_override(thing)
        if keeps_books(thing):
            return _same, (self._layers[id(thing)],)
        blank = {key: _BLANK[key] for key in _BLANK.keys() & vars(thing).keys()}
        return _blank, (type(thing),), vars(thing) | blank, None, None, _fill

    def write(self, layers: list[Any]) -> None:
        try:
            self.dump([layer for layer in layers if not keeps_books(layer)])
        except Exception as error:
            names = ", ".join(type(layer).__name__ for layer in layers[:-1] if not keeps_books(layer))
            raise InputError(
                f"The environment is scored on copies, and one of its wrappers ({names}) cannot be copied: "
                f"{error!s:.200}. Pass env= without the wrappers that only log."
            ) from None


def _same(thing: Any) -> Any:
    return thing


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _fill(layer: Any, state: dict[str, Any]) -> None:
    vars(layer).update(state)


class Blueprint:
    """Makes copies of `layers`, less the bookkeepers. The episodes or the container under them are not copied."""

    def __init__(self, layers: list[Any]) -> None:
        bottom = layers[-1] if is_container(layers[-1]) else layers[-1].batch
        shared: dict[int, Any] = {}

        class Sharing(_Pickler):
            def persistent_id(self, thing: Any) -> int | None:
                if thing is bottom:
                    return 0
                if issubclass(type(thing), _SHARED):
                    shared[id(thing)] = thing
                    return id(thing)
                return None

        Sharing(file := io.BytesIO(), layers).write(layers)
        self._content, self._shared = file.getvalue(), shared

    def build(self, bottom: Any) -> list[Any]:
        return _load(self._content, {**self._shared, 0: bottom})


def _load(content: bytes, known: Mapping[Any, Any]) -> list[Any]:
    class Loader(pickle.Unpickler):
        def persistent_load(self, key: Any) -> Any:
            return pkgutil.resolve_name(key) if isinstance(key, str) else known[key]

    return Loader(io.BytesIO(content)).load()


def pack(env: Any) -> bytes | str:
    """Runs in a worker process: its whole environment, or the reason why not. An exception would end the worker."""

    class Naming(_Pickler):
        def persistent_id(self, thing: Any) -> str | None:
            """A script's own class, sent whole, would replace the methods of the one at home."""
            ours = isinstance(thing, type) and thing.__module__ in ("__main__", "__mp_main__")
            return f"__main__:{thing.__qualname__}" if ours and "<" not in thing.__qualname__ else None

    try:
        layers = list(peel(env))
        Naming(file := io.BytesIO(), layers).write(layers)
    except Exception as error:
        return str(error)
    return file.getvalue()


def members(container: Any) -> list[list[Any]]:
    """The layers of each of a container's environments. Those in worker processes are copied here."""
    if "envs" in vars(container):
        return [list(peel(env)) for env in container.envs]
    if container.closed:
        raise InputError(
            f"The agent's {type(container).__name__} is closed, and its wrappers went with its processes. Score before "
            "closing it, or pass env=."
        )
    call = container.env_method if hasattr(container, "env_method") else container.call
    if not all(call("has_wrapper_attr", "with_outermost")):
        raise InputError(f"The agent's {type(container).__name__} does not hold hydro-gym environments. Pass env=.")
    packed = call("with_outermost", pack)
    if reasons := [each for each in packed if isinstance(each, str)]:
        raise InputError(reasons[0])
    return [_load(each, {}) for each in packed]
