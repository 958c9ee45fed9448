"""Costly results, kept in the user's cache so that each is computed once. They never enter the board's folder."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import msgspec

import hydro_gym
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import write_file
from hydro_gym.forecast.catalogue import cache_folder
from hydro_gym.tasks import PROTOCOL, DamsTask, Seed, Task

T = TypeVar("T")


def kept(kind: type[T], what: Any, task: Task, seed: Seed, compute: Callable[[], T]) -> T:
    """`compute()`, whose result depends on `what`, the task and the seed alone. A damaged file is computed again."""
    models = None if isinstance(task, DamsTask) else (task.model.to_dict(), task.known.to_dict())
    whole = task.id, task.rivers, models, task.episodes, task.few, task.bounded, task.years
    key = msgspec.json.encode((hydro_gym.__version__, PROTOCOL, whole, what, seed is not None and _hidden(str(seed))))
    path = cache_folder() / "boards" / f"{hashlib.sha256(key).hexdigest()[:32]}.json"
    with contextlib.suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode(path.read_bytes(), type=kind)
    found = compute()
    with contextlib.suppress(OSError, InputError):  # A cache that cannot be written only costs time.
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_file(path, msgspec.json.encode(found), overwrite=True)
    return found


@cache
def _hidden(seed: str) -> str:
    """By a slow hash, so that a file's name is no quick way to try guesses at the seed."""
    return hashlib.scrypt(seed.encode(errors="surrogatepass"), salt=b"hydro-gym board", n=2**14, r=8, p=4).hex()
