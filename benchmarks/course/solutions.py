"""Running the teacher's copy of a lesson, unseen."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

from benchmarks.course.sources import Source
from benchmarks.output.progress import bar
from hydro_gym.base.errors import InputError


@contextlib.contextmanager
def solved(source: Source, variant: str) -> Iterator[dict[str, Any]]:
    """The names that it defines. Meanwhile the working folder is a temporary one, which holds what it saved."""
    import matplotlib.pyplot as plt

    cells = [cell.text for cell in source.cells(variant, solutions=True) if cell.kind == "code"]
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory(prefix="hydro-gym-") as folder, contextlib.chdir(folder):
        with bar(f"solution {source.number}") as progress, _unseen():
            for done, cell in enumerate(cells, 1):
                try:
                    exec(cell, names)
                except Exception as error:  # A teacher's own lesson may raise anything.
                    fix = ' It needs pip install ".[course]", and what it names.' * isinstance(error, ImportError)
                    raise InputError(
                        f"{source.name}.md stops in code cell {done} ({type(error).__name__}: {error}).{fix}"
                    ) from error
                plt.close("all")
                progress(done / len(cells))
        yield names


@contextlib.contextmanager
def _unseen() -> Iterator[None]:
    """It may run within a student's notebook, which must go on drawing afterwards."""
    import matplotlib.pyplot as plt

    backend = plt.get_backend()
    plt.switch_backend("agg")
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        plt.switch_backend(backend)
