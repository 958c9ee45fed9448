"""The table of assignments, and which of them a file was handed in for."""

import io
import json
import re
import zipfile
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.course.download import DAMAGED, unpack
from hydro_gym.base.errors import unknown
from hydro_gym.base.files import MEGABYTE
from hydro_gym.rivers.river_file import load_river


class Assignment(NamedTuple):
    """Its notebook saves `file`, and names as `starter` and `halfway` the policies that earn 0 and 50."""

    number: int
    lesson: str  # the name of its source, and of its notebook
    river: str  # the shipped river that a class varies
    kind: str  # of the policy that the notebook saves, or "onnx"
    methods: tuple[str, ...] = ()  # the built-in ones, besides `rule`, that make the same kind

    @property
    def file(self) -> str:
        return f"assignment-{self.number}.{'onnx' if self.kind == 'onnx' else 'npz'}"


ASSIGNMENTS = (
    Assignment(1, "1-run-the-river", "romaine", "rule"),
    Assignment(2, "2-dynamic-programming", "single", "table", ("dp",)),
    Assignment(3, "3-policy-search-and-forecasts", "romaine", "linear", ("linear", "linear-psr", "cma-psr")),
    Assignment(4, "4-deep-rl-under-constraints", "romaine", "onnx"),
    Assignment(5, "5-prices-and-water-values", "waitaki-v1", "bids"),
)
BY_NUMBER = {each.number: each for each in ASSIGNMENTS}
RIVERS = tuple(dict.fromkeys(each.river for each in ASSIGNMENTS))

NAMES = {
    each: re.compile(rf"assignment[-_ ]*0?{each.number}(?!\d)|{each.lesson.replace('-', '[-_ ]')}", re.IGNORECASE)
    for each in ASSIGNMENTS
}
"""How a file or a folder names each."""

CHANGED = "hydro_gym_changed_lesson"
"""In the metadata of a notebook that was built from a teacher's own source."""

_MAX_HEADER = 5 * MEGABYTE


class Placing(NamedTuple):
    assignment: Assignment | None  # None where the evidence does not settle it
    river: str  # to score the file on
    note: str = ""


class Evidence(NamedTuple):
    """What a file says of itself."""

    kind: str | None = None
    river: str | None = None  # of the course
    method: str | None = None


def numbered(number: int) -> Assignment:
    if number not in BY_NUMBER:
        raise unknown("assignment", number, map(str, BY_NUMBER))
    return BY_NUMBER[number]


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
    kind, made_for, _ = evidence_in(content)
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


def evidence_in(content: bytes) -> Evidence:
    """Only a header is read here, and as JSON."""
    if content.startswith(b"\x08"):
        return Evidence("onnx")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            header = json.loads(unpack(archive, archive.getinfo("header.npy"), _MAX_HEADER).partition(b"\n")[2])
        kind, sites = str(header["kind"]), [site["name"] for site in header["river"]["sites"]]
        method = str(header.get("about", {}).get("method"))
    except (*DAMAGED, KeyError, TypeError, AttributeError):
        return Evidence()
    # By its sites, which every class's variant shares.
    return Evidence(kind, next((name for name in RIVERS if list(load_river(name).index) == sites), None), method)
