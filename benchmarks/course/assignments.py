"""The table of assignments, and which of them a file was handed in for."""

import io
import json
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.course.download import DAMAGED, unpack
from hydro_gym.base.errors import unknown
from hydro_gym.base.files import MEGABYTE
from hydro_gym.rivers.river_file import load_river


class Assignment(NamedTuple):
    """Its notebook saves `file`, and names as `starter` the policy that earns no marks."""

    number: int
    lesson: str  # the name of its source, and of its notebook
    river: str  # the shipped river that a class varies
    kind: str  # of the policy that the notebook saves, or "onnx"

    @property
    def source(self) -> Path:
        return Path(__file__).parent / "lessons" / f"{self.lesson}.md"

    @property
    def file(self) -> str:
        return f"assignment-{self.number}.{'onnx' if self.kind == 'onnx' else 'npz'}"


ASSIGNMENTS = (
    Assignment(1, "1-run-the-river", "romaine", "rule"),
    Assignment(2, "2-dynamic-programming", "single", "table"),
    Assignment(3, "3-policy-search-and-forecasts", "romaine", "linear"),
    Assignment(4, "4-deep-rl-under-constraints", "romaine", "onnx"),
    Assignment(5, "5-prices-and-water-values", "waitaki-v1", "bids"),
)
RIVERS = tuple(dict.fromkeys(each.river for each in ASSIGNMENTS))

NAMES = {
    each: re.compile(rf"assignment[-_ ]*0?{each.number}(?!\d)|{each.lesson.replace('-', '[-_ ]')}", re.IGNORECASE)
    for each in ASSIGNMENTS
}
"""How a file or a folder names each."""

_MAX_HEADER = 5 * MEGABYTE


class Placing(NamedTuple):
    assignment: Assignment | None  # None where the evidence does not settle it
    river: str  # to score the file on
    note: str = ""


def numbered(number: int) -> Assignment:
    for each in ASSIGNMENTS:
        if each.number == number:
            return each
    raise unknown("assignment", number, (str(each.number) for each in ASSIGNMENTS))


def named_in(path: Sequence[str]) -> Assignment | None:
    """By the file's own name, or else by that of the nearest folder."""
    for part in reversed(path):
        if found := [each for each, name in NAMES.items() if name.search(part)]:
            return found[0] if len(found) == 1 else None
    return None


def place_notebook(path: Sequence[str], content: bytes) -> Assignment | None:
    """A renamed notebook still holds the name of the file that it saves."""
    found = [each for each in ASSIGNMENTS if each.file.encode() in content]
    return found[0] if len(found) == 1 else named_in(path)


def place_policy(
    path: Sequence[str], content: bytes, river: str | None = None, in_doubt: Assignment | None = None
) -> Placing:
    """By its river, its kind and its name, where they agree. `river` and `in_doubt` are the teacher's word."""
    kind, made_for = _evidence(content)
    possible = [each for each in ASSIGNMENTS if (made_for or river) in (None, each.river)]
    alike = possible if len(possible) == 1 else [each for each in possible if each.kind == kind]
    named, note = named_in(path), ""
    if named in (alike or possible):
        found = named
    elif len(alike) == 1 and named not in possible:
        found = alike[0]
        note = f"It is named as assignment {named.number}, which is on another river." if named else ""
    elif in_doubt in possible:
        found = in_doubt
    else:
        found = None
        name = f"its name says {named.number}" if named else "its name does not say"
        holds = " or ".join(str(each.number) for each in alike)
        holds = f"it holds the kind of policy that {holds} makes" if alike else "what it holds points to none"
        note = f"Its assignment is not settled: {name}, and {holds}. Rename it, or pass --assignment."
    return Placing(found, river or made_for or (found.river if found else RIVERS[0]), note)


def _evidence(content: bytes) -> tuple[str | None, str | None]:
    """The kind of policy and the course's river, where the file says. Only a header is read here, and as JSON."""
    if content.startswith(b"\x08"):
        return "onnx", None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            header = json.loads(unpack(archive, archive.getinfo("header.npy"), _MAX_HEADER).partition(b"\n")[2])
        kind, sites = str(header["kind"]), [site["name"] for site in header["river"]["sites"]]
    except (*DAMAGED, KeyError, TypeError):
        return None, None
    # By its sites, which every class's variant shares.
    return kind, next((name for name in RIVERS if list(load_river(name).index) == sites), None)
