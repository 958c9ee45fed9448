"""A download, sorted into what each student handed in for each assignment."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.course.assignments import ASSIGNMENTS, CHANGED, Assignment, Placing, place_notebook, place_policy
from benchmarks.course.download import File, Parts, read_download
from benchmarks.course.students import platform_label, students_of
from hydro_gym.base.errors import InputError


@dataclass
class Submission:
    """A row of the marks. A policy whose student or assignment is not known has one to itself."""

    student: str
    assignment: Assignment | None
    policies: list[tuple[File, Placing]] = field(default_factory=list)
    notebooks: list[str] = field(default_factory=list)
    unplaced: list[str] = field(default_factory=list)  # the student's files that belong to no row
    id: str = ""  # the student's on Moodle or Canvas
    changed: bool = False  # whether a notebook comes from a teacher's own lesson


def read_submissions(
    source: Path, skip: Path, river: str | None = None, in_doubt: Assignment | None = None
) -> tuple[list[Submission], list[str]]:
    """One for each student and each assignment that anyone has a policy for; and the files that are no student's."""
    policies, others = list[tuple[File, Placing]](), list[tuple[File, Assignment | None]]()
    changed = set[Parts]()
    for file in read_download(source, skip):
        if file.is_policy or (file.fault and file.suffix == ".zip"):
            policies.append((file, place_policy(file.path, file.content, river, in_doubt)))
        else:
            lesson = place_notebook(file.path, file.content) if file.suffix == ".ipynb" else None
            others.append((File(file.path), lesson))
            if lesson and CHANGED.encode() in file.content:
                changed.add(file.path)
    if not policies:
        raise InputError(f"{source} holds no files to mark. Put the students' .npz or .onnx files in it.")
    students = students_of([file.path for file, _ in (*policies, *others)], [file.path for file, _ in policies])

    # A loose file, such as a list of the class, must not become a student.
    known = {students[file.path] for file, placed in (*policies, *others) if placed or not _loose(file, students)}
    due = {placing.assignment for _, placing in policies}
    table = {(name, each): Submission(name, each) for name in known - {""} for each in ASSIGNMENTS if each in due}
    alone, unplaced = [], defaultdict(list)
    for file, placing in policies:
        student, assignment = students[file.path], placing.assignment
        if student and assignment:
            table[student, assignment].policies.append((file, placing))
        else:
            alone.append(Submission(student, assignment, [(file, placing)]))
            unplaced[student].append(file.name)
    strays = []
    for file, lesson in others:
        if (student := students[file.path]) not in known - {""}:
            strays.append(file.name)
        elif lesson and lesson in due:
            table[student, lesson].notebooks.append(file.name)
            table[student, lesson].changed |= file.path in changed
        else:
            unplaced[student].append(file.name)
    for each in table.values():
        each.unplaced = unplaced[each.student]
    submissions = sorted([*table.values(), *alone], key=_order)
    _give_ids(submissions, students)
    return submissions, strays


def _give_ids(submissions: list[Submission], students: dict[Parts, str]) -> None:
    """An id holds only within one download from Moodle, so a row without a policy looks in its assignment's."""
    labels = {path: label for path in students if (label := platform_label(path))}
    ids = {(students[path], within): id for path, (within, _, id) in labels.items()}
    own = [{labels[file.path][0] for file, _ in each.policies if file.path in labels} for each in submissions]
    downloads = defaultdict[Assignment | None, set[Parts]](set)
    for each, found in zip(submissions, own, strict=True):
        downloads[each.assignment] |= found
    for each, found in zip(submissions, own, strict=True):
        keys = [(each.student, within) for within in found or downloads[each.assignment]]
        each.id = "; ".join(sorted({ids[key] for key in keys if key in ids}))


def _loose(file: File, students: dict[Parts, str]) -> bool:
    """Whether its whole name was taken for a student's."""
    return students[file.path] in (file.path[-1], file.path[-1].rpartition(".")[0])


def _order(submission: Submission) -> tuple[str, str, float]:
    number = submission.assignment.number if submission.assignment else float("inf")
    return submission.student.casefold(), submission.student, number
