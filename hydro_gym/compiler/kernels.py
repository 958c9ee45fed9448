"""How kernels are compiled: Numba's options and its cache, in one place."""

import contextlib
import functools
import importlib.util
import pickle
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import intrinsic

from hydro_gym.base.errors import InputError

_PACKAGE = __name__.partition(".")[0]
_HOME = Path(__file__).parents[__name__.count(".")]
_IMPORT = re.compile(r"\n *(?:from (\S+) )?import (\([^)]*|.*)")


@functools.cache
def _source(module: str) -> tuple[int, list[str]]:
    """The checksum of a module's source, and every name that it imports. Nothing, if the name is not a module's."""
    stem = f"{_HOME}/{module.replace('.', '/')}"
    for file, package in (f"{stem}.py", module.rpartition(".")[0]), (f"{stem}/__init__.py", module):
        with contextlib.suppress(OSError):
            content, imported = Path(file).read_bytes(), list[str]()
            for origin, names in _IMPORT.findall(f"\n{content.decode()}"):
                origin = importlib.util.resolve_name(origin, package)
                imported += [origin, *(f"{origin}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))]
            return zlib.crc32(content), imported
    return 0, []


@functools.cache
def _stamp(module: str) -> int:
    """A checksum of `module` and all of ours that it imports, however indirectly: all that its kernels can inline."""
    ours, reached = {_PACKAGE, module.partition(".")[0]}, [module]
    for each in reached:
        reached += sorted({name for name in _source(each)[1] if name.partition(".")[0] in ours} - set(reached))
    return zlib.crc32(str([_source(each)[0] for each in reached]).encode())


class _Checksummed(CompileResultCacheImpl):
    """Damage within a kernel's machine code would load without complaint, and then crash. zlib checks it."""

    def reduce(self, compiled: Any) -> bytes:
        return zlib.compress(dumps(super().reduce(compiled)), level=0)

    def rebuild(self, context: Any, stored: bytes) -> Any:
        return super().rebuild(context, pickle.loads(zlib.decompress(stored)))


class _QuickCache(FunctionCache):
    """Loads a kernel without first importing all that Numba needs to compile one, which takes half a second."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with contextlib.suppress(Exception):  # Whatever goes wrong, Numba's own way is still open.
            if (found := self._load_overload(signature, context)) is not None:
                return found
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged file can raise anything. With an empty index, the kernel is compiled and saved.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # A full disk, or damage that it keeps us from mending, costs the cache.
            super().save_overload(signature, data)


class _PieceCompiler(Compiler):
    """Leaves a piece to be optimised once, within its kernel. Numba would do so again at each level of calls."""

    def define_pipelines(self) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        library._optimize_final_module = lambda: None
        return super().define_pipelines()


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, compiled into its callers. It cannot allocate, and pays for no reference counts."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": _PieceCompiler}
    return numba.njit(forceinline=True, error_model="numpy", _nrt=False, **unwrapped)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry to compiled code: cached on disk, and run without the GIL. Its caller allocates every array.

    Fast-math stays off, so that packs and plain numbers give the same bits on every processor.
    """
    if numba.config.DISABLE_JIT:
        return _needs_the_compiler
    # Numba notices edits to a kernel's own file only, so the stamp is part of the name under which it is cached.
    function.__qualname__ += f"_{_stamp(function.__module__):08x}"
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False)(function)
    with contextlib.suppress(RuntimeError):  # A read-only install without a writable home has nowhere for a cache.
        compiled._cache = _QuickCache(function)
    return compiled


def table_reader(dtype: Any) -> Any:
    """For kernels: `read(data, first, count)` is `count` items of `dtype`, from `first` on in the flat array `data`.

    A slice's `.view(dtype)` is the same, but takes a second longer to compile.
    """
    table = numba.types.Array(numba.from_dtype(np.dtype(dtype)), 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
        found, size = context.make_array(table)(context, builder), np.dtype(dtype).itemsize
        items, stride = builder.bitcast(start, found.data.type), values[2].type(size)
        context.populate_array(found, data=items, shape=[values[2]], strides=[stride], itemsize=size, meminfo=None)
        return found._getvalue()

    return intrinsic(lambda _, data, first, count: (table(data, numba.intp, numba.intp), generate))


def _needs_the_compiler(*_: Any, **__: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but hydro-gym's kernels use vector instructions and cannot run as plain Python. "
        "Unset it. To step through a Numba function of your own, call its .py_func."
    )
