"""From a lesson's source to the student's notebook, or to the teacher's with its solutions."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from benchmarks.course.assignments import BY_NUMBER, CHANGED
from benchmarks.course.scales import own_scale
from benchmarks.course.sources import Cell, Source
from benchmarks.course.variant import QUICK, class_task, clean, is_quick
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import check_writable, write_file

_YOUR_MARKS = """## Your marks

This marks the file that you saved, on the public inflows. The first run works out the scales, which may take a minute
or two."""


def build(source: Source, variant: str = "", solutions: bool = False) -> dict[str, Any]:
    """A notebook without outputs, as its JSON. The same arguments give the same bytes."""
    cells: list[dict[str, Any]] = []
    for number, (kind, text) in enumerate(source.cells(variant, solutions) + _marks_cells(source, variant)):
        id = hashlib.sha256(f"{source.name} {number}".encode()).hexdigest()[:8]
        cells.append({"cell_type": kind, "id": id, "metadata": {}, "source": text.splitlines(keepends=True)})
        cells[-1] |= {"execution_count": None, "outputs": []} if kind == "code" else {}
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    metadata = {"kernelspec": kernel} | ({CHANGED: True} if source.changed else {})
    return {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}


def _marks_cells(source: Source, variant: str) -> list[Cell]:
    """Students cannot run a private solution, so it is run here, and they get the scores of its scale."""
    if not (assignment := BY_NUMBER.get(source.number)):
        return []
    arguments = f"{source.number}, {clean(variant)!r}"
    if source.changed:
        if is_quick():
            raise InputError(f"Unset {QUICK}, with which the students would get a scale that means nothing.")
        scale = own_scale(assignment, source, variant, class_task(variant, assignment.river), None)
        arguments += f", { {name: round(score, 3) for name, score in scale.means().items()} }"
    return [
        Cell("markdown", _YOUR_MARKS),
        Cell("code", f"from benchmarks.course import show_marks\n\nshow_marks({arguments})"),
    ]


def write_course(
    folder: Path, sources: Iterable[Source], variant: str = "", *, solutions: bool = False, overwrite: bool = False
) -> list[Path]:
    """Write all the notebooks, or none if one is in the way: it may hold a student's work."""
    paths = _free(folder, sources, "-solution" * solutions + ".ipynb", overwrite)
    notebooks = {path: build(source, variant, solutions) for path, source in paths.items()}
    for path, notebook in notebooks.items():
        write_file(path, json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n", overwrite=overwrite)
    return list(paths)


def write_sources(folder: Path, sources: Iterable[Source], *, overwrite: bool = False) -> list[Path]:
    paths = _free(folder, sources, ".md", overwrite)
    for path, source in paths.items():
        write_file(path, source.text, overwrite=overwrite)
    return list(paths)


def _free(folder: Path, sources: Iterable[Source], ending: str, overwrite: bool) -> dict[Path, Source]:
    paths = {folder / (source.name + ending): source for source in sources}
    for path in paths:
        check_writable(path, overwrite)
    return paths
