"""From one Markdown source to the student's notebook, or to the teacher's with its solutions."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from benchmarks.course.variant import clean
from hydro_gym.base.files import check_writable, write_file

SOURCES = sorted(Path(__file__).with_name("lessons").glob("*.md"))

_CELLS = re.compile(r"^```python\n(.*?)\n```$", re.DOTALL | re.MULTILINE)
_CODE = re.compile(r"^( *)# BEGIN SOLUTION\n(.*?)\n *# END SOLUTION$", re.DOTALL | re.MULTILINE)
_PROSE = re.compile(r"<!-- BEGIN SOLUTION -->\n(.*?)\n<!-- END SOLUTION -->", re.DOTALL)


def build(source: Path, variant: str = "", solutions: bool = False) -> dict[str, Any]:
    """A notebook without outputs, as its JSON. The same arguments give the same bytes.

    Each `python` block is a cell. So is the text between two, and two blank lines there begin another.
    """
    cells: list[dict[str, Any]] = []

    def add(kind: str, text: str, **rest: Any) -> None:
        id = hashlib.sha256(f"{source.name} {len(cells)}".encode()).hexdigest()[:8]
        cells.append({"cell_type": kind, "id": id, "metadata": {}, "source": text.splitlines(keepends=True), **rest})

    for number, text in enumerate(_CELLS.split(source.read_text(encoding="utf-8"))):
        if number % 2:
            text = _CODE.sub(r"\2" if solutions else r"\1...  # Your code here.", text)
            add("code", text.replace('VARIANT = ""', f"VARIANT = {clean(variant)!r}"), execution_count=None, outputs=[])
        else:
            text = _PROSE.sub(r"> **Answer.** \1" if solutions else "> *Your answer here.*", text)
            for part in filter(str.strip, text.split("\n\n\n")):
                add("markdown", part.strip("\n"))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


def write_course(folder: Path, variant: str = "", *, solutions: bool = False, overwrite: bool = False) -> list[Path]:
    """Write all the notebooks, or none if one is in the way: it may hold a student's work."""
    suffix = "-solution" * solutions + ".ipynb"
    notebooks = {folder / (each.stem + suffix): build(each, variant, solutions) for each in SOURCES}
    for path in notebooks:
        check_writable(path, overwrite)
    for path, notebook in notebooks.items():
        write_file(path, json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n", overwrite=overwrite)
    return list(notebooks)
