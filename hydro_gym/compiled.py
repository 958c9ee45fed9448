"""How kernels are compiled: Numba's options and its cache, in one place."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Numba notices edits to a kernel's own file only, so the files that kernels inline are part of each cache name.
_INLINED = ("lanes.py", "observation.py", "plant.py", "physics.py", "units.py")
_STAMP = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _INLINED))


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, compiled into its callers. It cannot allocate, and pays for no reference counts."""
    return numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry to compiled code: cached on disk, and run without the GIL. Its caller allocates every array.

    Fast-math stays off, so that packs and plain numbers give the same bits on every processor.
    """
    function.__qualname__ += f"_{_STAMP:08x}"
    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # A read-only install without a writable home has nowhere to keep a cache.
        return numba.njit(**options)(function)
