"""How kernels are compiled: Numba's options and its cache, in one place."""

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

# Numba notices edits to a kernel's own file only, so the files that kernels inline are part of each cache name.
_INLINED = ("compiled.py", "lanes.py", "observation.py", "plant.py", "physics.py", "units.py")
_STAMP = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _INLINED))


class _QuickCache(FunctionCache):
    """Loads a kernel without first importing all that Numba needs to compile one, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with contextlib.suppress(Exception):  # Whatever goes wrong, Numba's own way is still open.
            if (found := self._load_overload(signature, context)) is not None:
                return found
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs the cache, not the run.
            super().save_overload(signature, data)


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, compiled into its callers. It cannot allocate, and pays for no reference counts."""
    return numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry to compiled code: cached on disk, and run without the GIL. Its caller allocates every array.

    Fast-math stays off, so that packs and plain numbers give the same bits on every processor.
    """
    function.__qualname__ += f"_{_STAMP:08x}"
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False)(function)
    with contextlib.suppress(RuntimeError):  # A read-only install without a writable home has nowhere for a cache.
        compiled._cache = _QuickCache(function)
    return compiled
