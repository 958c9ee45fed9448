"""A row of marks for each submission, whose policy is scored by the leaderboard's referee."""

import hashlib
from collections import defaultdict
from typing import Any

from benchmarks.course.assignments import Assignment, Placing
from benchmarks.course.download import File
from benchmarks.course.scales import Scale, own_scale, shared_scale
from benchmarks.course.submissions import Submission
from benchmarks.course.variant import QUICK, class_task, is_quick
from benchmarks.leaderboard.entry import seen_in
from benchmarks.output.progress import say
from hydro_gym.base.errors import InputError
from hydro_gym.evaluation.anchors import Anchors
from hydro_gym.evaluation.protocol import Evaluation
from hydro_gym.referee import Limits, Refused, printable, score_content
from hydro_gym.statistics import finite, mean_interval
from hydro_gym.tasks import Task

Row = dict[str, Any]

_LISTED = 5  # of a student's other files, in a reason


class Grader:
    """Scales are worked out when a file first needs them, and the same bytes are scored once."""

    def __init__(self, variant: str, seed: str, limits: Limits) -> None:
        self.variant, self.seed, self.limits = variant, seed, limits
        self.rivers: dict[str, tuple[Task, Scale, Anchors]] = {}
        self._own: dict[Assignment, Scale | str] = {}  # or why it has none
        self._results: dict[bytes, Evaluation] = {}
        self._first_with: dict[bytes, str] = {}

    def rows(self, submissions: list[Submission]) -> list[Row]:
        with_notebooks = {each.assignment for each in submissions if each.notebooks}
        rows = []
        for number, each in enumerate(submissions, 1):
            if each.policies:
                say(f"{number} of {len(submissions)}: {each.policies[0][0].name}")
            row = self._handed_in(each) if each.policies else _missing(each)
            notes = row.pop("notes", [])
            if len(each.notebooks) > 1:
                notes.append(f"Doubled: {len(each.notebooks)} notebooks.")
            elif each.student and each.policies and each.assignment in with_notebooks and not each.notebooks:
                notes.append("Missing: the notebook.")
            row |= {"student": each.student, "assignment": each.assignment.number if each.assignment else ""}
            rows.append(row | {"notebook": "; ".join(each.notebooks), "note": " ".join(filter(None, notes))})
        return rows

    def _handed_in(self, submission: Submission) -> Row:
        """Of several files, one is marked only if that takes no choice."""
        copies = defaultdict(list)
        for file, placing in submission.policies:
            copies[file.content or file.name].append((file, placing))
        rows, notes = [], []
        for (file, placing), *others in copies.values():
            rows.append(self._scored(file, placing))
            notes += [f"Doubled: {other.name} is a copy of {file.name}." for other, _ in others]
        marked = [row for row in rows if "mark" in row]
        row = (marked or rows)[0]
        notes += [f"Doubled: {each['reason']}" for each in rows if each is not row and "reason" in each]
        if len({each["score"] for each in marked}) > 1:
            listed = "; ".join(f"{each['file']} would get {_marks(each)}" for each in marked)
            reason = f"Doubled, so keep the one that counts: {listed}."
            return {"file": "; ".join(each["file"] for each in marked), "reason": reason, "notes": notes}
        notes += [f"Doubled: {each['file']} scores the same." for each in marked[1:]]
        return row | {"notes": row["notes"] + notes}

    def _scored(self, file: File, placing: Placing) -> Row:
        if placing.river not in self.rivers:
            task = class_task(self.variant, placing.river)
            self.rivers[placing.river] = task, *shared_scale(task, self.seed)
        task, scale, anchors = self.rivers[placing.river]
        row: Row = {"file": file.name, "river": task.river.name, "notes": [placing.note]}
        row |= scale.means() | {"bound": float(anchors.bound.mean())}
        if file.fault:
            return row | {"reason": file.fault, "notes": []}
        digest = hashlib.sha256(file.content).digest()
        row["same_as"] = self._first_with.get(digest, "")
        self._first_with.setdefault(digest, file.name)
        if (key := digest + placing.river.encode()) not in self._results:
            try:
                self._results[key] = score_content(file.content, file.name, task, seed=self.seed, limits=self.limits)
            except Refused as reason:
                return row | {"reason": printable(str(reason))}
        result = self._results[key]
        row |= _figures(result, scale, anchors)
        if placing.assignment:
            own = self._own_scale(placing.assignment, task)
            if isinstance(own, str):
                row["notes"].append(f"No assignment_mark: {own}")
            else:
                row |= own.means() | {"assignment_mark": own.mark(result.scores)}
                row["notes"].append(f"{QUICK} is set, so assignment_mark means nothing." * is_quick())
        return row

    def _own_scale(self, assignment: Assignment, task: Task) -> Scale | str:
        if assignment not in self._own:
            try:
                scale = own_scale(assignment, self.variant, task, self.seed)
            except (ImportError, InputError) as error:  # The shared scale needs no torch, so its marks still stand.
                self._own[assignment] = f'the solution cannot run ({error}). It needs pip install ".[course]".'
            else:
                starter, solution = scale.means().values()
                self._own[assignment] = scale if solution > starter else "the solution does not beat its starter here."
        return self._own[assignment]


def _missing(submission: Submission) -> Row:
    assert submission.assignment
    others = submission.unplaced
    listed = ", ".join(others[:_LISTED]) + f" and {len(others) - _LISTED} more" * (len(others) > _LISTED)
    also = f" They also handed in {listed}." * bool(others)
    return {"reason": f"Missing: {submission.student} has no {submission.assignment.file}.{also}"}


def _marks(row: Row) -> str:
    return " and ".join(f"{key} {row[key]:g}" for key in ("mark", "assignment_mark") if key in row)


def _figures(result: Evaluation, scale: Scale, anchors: Anchors) -> Row:
    gaps = result.scores - scale.scores["rule"][: result.episodes]
    low, high = finite(mean_interval(gaps)) or (None, None)
    return {
        "mark": scale.mark(result.scores),
        "normalised": anchors.normalise(result.score, result.episodes),
        "gap_to_rule": float(gaps.mean()),
        "gap_low": low,
        "gap_high": high,
        "forecast": str(seen_in(result)),
        **{key: getattr(result, key) for key in ("score", "energy", "cost", "share_broken", "episodes")},
    }
