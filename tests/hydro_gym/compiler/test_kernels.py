"""The kernels' cache mends itself."""

import functools
import importlib
import sys

import numba
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.compiler import kernels as compiled

FILES = {
    "__init__.py": "",
    "room/__init__.py": "",
    "room/kernels.py": "from hydro_gym.compiler.kernels import kernel\nfrom toy.middle import (\n    STEP,\n)\n"
    "@kernel\ndef add(x):\n    return x + STEP\n",
    "middle.py": "from . import far\nSTEP = far.STEP",
    "far.py": "STEP = 1",
    "unrelated.py": "",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Loads a toy package as a new process would. Gives its kernel's result, and whether that came from the cache."""
    for name, text in FILES.items():
        (tmp_path / "toy" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "toy" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(compiled, "_HOME", tmp_path)

    def run():
        for name in "_source", "_stamp":
            monkeypatch.setattr(compiled, name, functools.cache(getattr(compiled, name).__wrapped__))
        try:
            add = importlib.import_module("toy.room.kernels").add
            return add(10), bool(add.stats.cache_hits)
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
                del sys.modules[name]

    return run


def test_a_kernel_is_compiled_again_only_when_something_that_it_imports_changes(start, tmp_path):
    assert start() == (11, False)
    (tmp_path / "toy/unrelated.py").write_text("STEP = 3")
    assert start() == (11, True)
    (tmp_path / "toy/far.py").write_text("STEP = 2")
    assert start() == (12, False)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("length", [0, 40])
def test_a_file_that_was_cut_short_is_written_again(suffix, length, start, tmp_path):
    start()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:length])
    assert [start(), start()] == [(11, False), (11, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("place", [0.02, 0.1, 0.3, 0.5, 0.7, 0.9])
def test_a_file_with_a_zeroed_block_is_written_again(suffix, place, start, tmp_path):
    start()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    content = bytearray(file.read_bytes())
    block = slice(int(place * len(content)), int((place + 0.06) * len(content)))
    content[block] = bytes(len(content[block]))
    file.write_bytes(content)
    assert [start(), start()] == [(11, False), (11, True)]


def test_a_damaged_index_on_a_disk_that_is_still_full_costs_only_the_cache(start, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    start()
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    assert start() == (11, False)


def test_without_the_compiler_a_kernel_says_what_to_do(start, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(InputError, match=r"NUMBA_DISABLE_JIT.*Unset it"):
        start()
