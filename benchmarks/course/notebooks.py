"""From one jupytext source to the student's notebook, or to the teacher's with its solutions."""

import hashlib
import re
from pathlib import Path
from typing import Any

import jupytext
import nbformat

from benchmarks.course.variant import clean
from hydro_gym.files import check_writable, write_file

SOURCES = sorted((Path(__file__).parent / "lessons").glob("*.md"))

_CODE = re.compile(r"^( *)# BEGIN SOLUTION\n(.*?)\n *# END SOLUTION$", re.DOTALL | re.MULTILINE)
_PROSE = re.compile(r"<!-- BEGIN SOLUTION -->\n(.*?)\n<!-- END SOLUTION -->", re.DOTALL)


def build(source: Path, variant: str = "", solutions: bool = False) -> Any:
    """A notebook without outputs. The same arguments give the same bytes."""
    notebook = jupytext.reads(source.read_text(encoding="utf-8"), "md")
    notebook.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    for number, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = hashlib.sha256(f"{source.name} {number}".encode()).hexdigest()[:8], {}
        if cell.cell_type == "code":
            cell.source = _CODE.sub(r"\2" if solutions else r"\1...  # Your code here.", cell.source)
            cell.source = cell.source.replace('VARIANT = ""', f"VARIANT = {clean(variant)!r}")
        else:
            cell.source = _PROSE.sub(r"> **Answer.** \1" if solutions else "> *Your answer here.*", cell.source)
    return notebook


def write_course(folder: Path, variant: str = "", *, solutions: bool = False, overwrite: bool = False) -> list[Path]:
    """Write all four notebooks, or none if one is in the way: it may hold a student's work."""
    suffix = "-solution" * solutions + ".ipynb"
    texts = {folder / (each.stem + suffix): nbformat.writes(build(each, variant, solutions)) for each in SOURCES}
    for path in texts:
        check_writable(path, overwrite)
    for path, text in texts.items():
        write_file(path, text + "\n", overwrite=overwrite)
    return list(texts)
