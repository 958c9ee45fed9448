"""Whose file each one is, by the names that Moodle, Canvas or a teacher gave to it and to its folders."""

import re
from collections import defaultdict
from collections.abc import Sequence

from benchmarks.course.assignments import NAMES
from benchmarks.course.download import Parts
from hydro_gym.referee import printable

_MOODLE = re.compile(r"(.+?)_(\d+)_assignsubmission_")  # Name_123_assignsubmission_file_
_CANVAS = re.compile(r"(.+?)_(?:late_)?(\d+)_\d{3,}_.", re.IGNORECASE)  # name_LATE_123_4567_file
_HOMEWORK = re.compile(r"(hw|homework|lab|week|task|exercise)[-_ ]*\d+", re.IGNORECASE)
_ENDING = re.compile(r"( ?\(\d+\)| copy( \d+)?|-Copy\d+|\.(npz|onnx|ipynb|zip))+$", re.IGNORECASE)


def students_of(paths: Sequence[Parts], policies: Sequence[Parts]) -> dict[Parts, str]:
    """The student of each path, or "" where nothing names one.

    Without a platform's name, it is the first folder or file name in which the `policies` differ.
    """
    labels = {path: label for path in paths if (label := platform_label(path))}
    ids = defaultdict(set)
    for within, name, id in labels.values():
        ids[within, name].add(id)
    namesakes = {name for (_, name), found in ids.items() if len(found) > 1}
    students = {path: f"{name} ({id})" if name in namesakes else name for path, (_, name, id) in labels.items()}

    depth = _telling_depth([names for path in policies if path not in labels and (names := _names(path))])
    for path in set(paths) - labels.keys():
        students[path] = "".join(_names(path)[depth : depth + 1])
    return {path: printable(name) for path, name in students.items()}


def platform_label(path: Parts) -> tuple[Parts, str, str] | None:
    """Where the id holds, the name and the id. Moodle numbers its students afresh for each assignment."""
    for depth, part in enumerate(path):
        if found := _MOODLE.match(part):
            return path[:depth], found[1], found[2]
        if found := _CANVAS.match(part):
            return (), found[1], found[2]
    return None


def _names(path: Parts) -> list[str]:
    """What is left of each part without the assignment's name, its suffix, and the mark of a copy."""
    names = []
    for part in path:
        part = _ENDING.sub("", part[:255])
        for name in NAMES.values():
            part = name.sub("", part)
        names.append(part.strip("-_ "))
    return [name for name in names if name and not _HOMEWORK.fullmatch(name)]


def _telling_depth(chains: list[list[str]]) -> int:
    shortest = min(map(len, chains), default=1)
    return next((depth for depth in range(shortest) if len({names[depth] for names in chains}) > 1), shortest - 1)
