"""A row of marks for each submission, whose policy is scored by the leaderboard's referee."""

import hashlib
from collections import defaultdict
from typing import Any, NamedTuple

from benchmarks.course.assignments import Assignment, Placing, evidence_in
from benchmarks.course.download import File
from benchmarks.course.origins import act_alike, admitted, built_in_scores
from benchmarks.course.scales import Scale, own_scale, shared_scale
from benchmarks.course.sources import Source
from benchmarks.course.submissions import Submission
from benchmarks.course.variant import QUICK, class_task, is_quick
from benchmarks.leaderboard.anchoring import compute_anchors
from benchmarks.leaderboard.entry import seen_in
from benchmarks.output.progress import bar, say
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.evaluation.anchors import Anchors
from hydro_gym.evaluation.protocol import Evaluation
from hydro_gym.referee import Limits, Refused, printable, score_content
from hydro_gym.statistics import finite, mean_interval
from hydro_gym.tasks import Task

Row = dict[str, Any]

_LISTED = 5  # files, in a reason or a note


class _Work(NamedTuple):
    """A marked file that is no built-in method's and no solution."""

    owner: str  # the student, or else the file
    file: str
    digest: bytes
    scores: Array
    telling: bool  # False for one so poor that others may act alike by chance, as all do that never open a turbine


class Grader:
    """Scales are worked out when a file first needs them, and the same bytes are scored once."""

    def __init__(self, variant: str, seed: str, limits: Limits, sources: dict[int, Source]) -> None:
        self.variant, self.seed, self.limits, self.sources = variant, seed, limits, sources
        self.rivers: dict[str, tuple[Task, Scale, Anchors]] = {}
        self._own: dict[Assignment, Scale | str] = {}  # or why it has none
        self._results: dict[bytes, Evaluation] = {}
        self._first_with: dict[bytes, str] = {}
        self._built_in: dict[Assignment, dict[str, Array]] = {}
        self._works: dict[str, _Work] = {}  # by file

    def rows(self, submissions: list[Submission]) -> list[Row]:
        with_notebooks = {each.assignment for each in submissions if each.notebooks}
        rows = []
        for number, each in enumerate(submissions, 1):
            if each.policies:
                say(f"{number} of {len(submissions)}: {each.policies[0][0].name}")
            rows.append(self._handed_in(each) if each.policies else _missing(each))
        for each, row in zip(submissions, rows, strict=True):
            notes = self._copies(each) + row.pop("notes", [])
            if len(each.notebooks) > 1:
                notes.append(f"Doubled: {len(each.notebooks)} notebooks.")
            elif each.student and each.policies and each.assignment in with_notebooks and not each.notebooks:
                notes.append("Missing: the notebook.")
            row |= {
                "student": each.student,
                "id": each.id,
                "assignment": each.assignment.number if each.assignment else "",
            }
            row |= {"notebook": "; ".join(each.notebooks), "note": " ".join(filter(None, notes))}
        return rows

    def _copies(self, submission: Submission) -> list[str]:
        """Nothing shows who copied from whom, so each is named beside the other."""
        ours = [self._works[file.name] for file, _ in submission.policies if file.name in self._works]
        others = [
            theirs.file
            for theirs in self._works.values()
            if any(
                own.owner != theirs.owner
                and (own.digest == theirs.digest or (own.telling and act_alike(own.scores, theirs.scores)))
                for own in ours
            )
        ]
        return [f"Copy: it is the same policy as {_listed(others)}."] * bool(others)

    def _handed_in(self, submission: Submission) -> Row:
        """Of several files, one is marked only if that takes no choice."""
        copies = defaultdict(list)
        for file, placing in submission.policies:
            copies[file.content or file.name].append((file, placing))
        rows, notes = [], []
        for (file, placing), *others in copies.values():
            rows.append(self._scored(file, placing, submission))
            notes += [f"Doubled: {other.name} is a copy of {file.name}." for other, _ in others]
        marked = [row for row in rows if "mark" in row]
        row = (marked or rows)[0]
        notes += [f"Doubled: {each['reason']}" for each in rows if each is not row and "reason" in each]
        if len({each["score"] for each in marked}) > 1:
            listed = "; ".join(f"{each['file']} would get {_marks(each)}" for each in marked)
            reason = f"Doubled, so keep the one that counts: {listed}."
            notes += dict.fromkeys(note for each in marked for note in each["notes"])
            return {"file": "; ".join(each["file"] for each in marked), "reason": reason, "notes": notes}
        notes += [f"Doubled: {each['file']} scores the same." for each in marked[1:]]
        return row | {"notes": row["notes"] + notes}

    def _scored(self, file: File, placing: Placing, submission: Submission) -> Row:
        if placing.river not in self.rivers:
            task = class_task(self.variant, placing.river)
            with bar("bound") as progress:
                anchors = compute_anchors(task, self.seed, progress)
            self.rivers[placing.river] = task, shared_scale(task, self.seed), anchors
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
        steps = dict[str, Array]()
        if placing.assignment:
            own = self._own_scale(placing.assignment, task, submission.changed)
            if isinstance(own, str):
                row["notes"].append(f"No assignment_mark: {own}")
            else:
                steps = own.scores
                row |= own.means() | {"assignment_mark": own.mark(result.scores)}
                row["notes"].append(f"{QUICK} is set, so assignment_mark means nothing." * is_quick())
        if origin := self._origin(file, placing, result.scores, steps):
            row["notes"].insert(0, origin)
        else:
            owner = submission.student or file.name
            self._works[file.name] = _Work(owner, file.name, digest, result.scores, telling=row["mark"] > 0)
        return row

    def _origin(self, file: File, placing: Placing, scores: Array, steps: dict[str, Array]) -> str:
        """A note, if a built-in method or the teacher's notebook makes this very policy."""
        evidence, (task, scale, _) = evidence_in(file.content), self.rivers[placing.river]
        if note := admitted(evidence):
            return note
        known = {f"the method {name}": scale.scores[name] for name in ("rule", "champion")}
        if (assignment := placing.assignment) and (assignment.kind, assignment.river) == (evidence.kind, placing.river):
            if assignment not in self._built_in:
                self._built_in[assignment] = built_in_scores(assignment, task, self.seed)
            known |= self._built_in[assignment]
        notes = [f"Built in: it acts exactly as {name}." for name in known if act_alike(scores, known[name])]
        notes += [
            f"Given: it acts exactly as the teacher's {name}." for name in steps if act_alike(scores, steps[name])
        ]
        return notes[0] if notes else ""

    def _own_scale(self, assignment: Assignment, task: Task, changed: bool) -> Scale | str:
        source = self.sources[assignment.number]
        if changed and not source.changed:
            return "The notebook comes from a lesson of your own. Pass its folder as --lessons."
        if assignment not in self._own:
            try:
                self._own[assignment] = own_scale(assignment, source, self.variant, task, self.seed)
            except InputError as error:  # The shared scale needs no solution, so its marks still stand.
                self._own[assignment] = printable(str(error))
        return self._own[assignment]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)


def _missing(submission: Submission) -> Row:
    assert submission.assignment
    also = f" They also handed in {_listed(submission.unplaced)}." * bool(submission.unplaced)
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
