import csv
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import hydro_gym
from benchmarks.cli import main
from benchmarks.course import RulePolicy, grading, origins, scales, variant
from benchmarks.course.assignments import CHANGED, Evidence, numbered
from benchmarks.course.solutions import solved
from benchmarks.course.sources import read_sources
from hydro_gym.base.files import write_file
from hydro_gym.evaluation.anchors import Anchors
from optimizers import Problem, settings_for, train

SEED = "a secret of the teacher's"


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["grade", *map(str, arguments)])
    return stopped.value.code


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setenv(variant.QUICK, "1")
    monkeypatch.setattr(variant, "BOUNDED", 3)
    monkeypatch.setattr(grading, "class_task", partial(variant.class_task, episodes=20))


def sheet(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_a_folder_is_marked_and_broken_files_get_their_reasons(tmp_path, monkeypatch, capsys):
    def brief(method, problem, **more):
        return train(method, problem, settings_for(method, changes={"updates": 150} if more else {}), **more)

    write_file(tmp_path / "private/1-mine.md", "```python\nimport absent_torch\n```\n")
    monkeypatch.setattr(scales, "train", brief)
    task, folder, out = grading.class_task("2027"), tmp_path / "in", tmp_path / "marks.csv"
    rule = train("rule", Problem(task.river, task.known))
    rule.save(folder / "=1+1.npz")
    rule.save(folder / "zoé" / "assignment-1.npz")
    hydro_gym.load_policy("rule").save(folder / "last-year.npz")
    (folder / "empty.npz").touch()
    (folder / "notes.ipynb").write_text("{}")
    (folder / ".DS_Store").write_text("hidden")
    (folder / "link.npz").symlink_to(folder / "=1+1.npz")

    flags = "--assignment", 1, "--lessons", tmp_path / "private"
    assert run(folder, "--variant", "2027", "--seed", SEED, "--out", out, *flags) == 0
    text, said = out.read_text("utf-8-sig"), capsys.readouterr()
    rows = {row["file"]: row for row in sheet(out)}
    marked = rows.pop("'=1+1.npz"), rows.pop("zoé/assignment-1.npz")
    for row in marked:
        assert [float(row[key]) for key in ("mark", "normalised", "gap_to_rule")] == [50, 0, 0]
        assert row["forecast"] == "none" and row["assignment_mark"] == "" and "torch" in row["note"]
        assert "the method rule made it" in row["note"] and "Copy" not in row["note"]
        assert float(row["score"]) == pytest.approx(hydro_gym.evaluate(rule, task, seed=SEED).score, abs=1e-3)
        assert float(row["half-open"]) < float(row["rule"]) < float(row["champion"]) < float(row["bound"])
    assert [(row["student"], row["same_as"]) for row in marked] == [("'=1+1", ""), ("zoé", "'=1+1.npz")]
    reasons = {"last-year.npz": "made for the river", "empty.npz": "is empty", "link.npz": "refers"}
    assert rows.keys() == reasons.keys()
    for name, words in reasons.items():
        assert words in rows[name]["reason"] and rows[name]["mark"] == ""
    assert "Marked 2 of 5" in said.out and "no student's: notes.ipynb" in said.out and "in kW" not in said.err
    assert SEED not in text + said.out + said.err and str(tmp_path) not in text


@pytest.fixture
def mark(tmp_path, monkeypatch):
    """Marks a zip of {student: files}. The referee and the shared scale, which run above, give way to quicker ones."""

    def score_here(content, name, task, seed, limits):
        (tmp_path / "policy.npz").write_bytes(content)
        return hydro_gym.evaluate(tmp_path / "policy.npz", task, seed=seed)

    def shared(task, seed):
        rule = hydro_gym.evaluate(train("rule", Problem(task.river, task.known)), task, seed=seed).scores
        return scales.Scale(scales.MARKS, {"half-open": rule - 3000, "rule": rule, "champion": rule + 3000})

    def marked(files, *flags):
        for k, (student, theirs) in enumerate(files.items()):
            for name, content in theirs.items():
                write_file(tmp_path / "in" / f"{student}_{k}_assignsubmission_file_" / name, content)
        download = shutil.make_archive(tmp_path / "moodle", "zip", tmp_path / "in")
        assert run(download, "--variant", "2027", "--seed", SEED, "--out", tmp_path / "marks.csv", *flags) == 0
        return sheet(tmp_path / "marks.csv")

    monkeypatch.setattr(grading, "score_content", score_here)
    monkeypatch.setattr(grading, "shared_scale", shared)
    monkeypatch.setattr(grading, "compute_anchors", lambda *_: Anchors(np.zeros(20), np.full(20, 2e4), 3, 0.0))
    return marked


def first_lesson(student="teacher"):
    """Its starter, its halfway and the file that it saves."""
    source = read_sources()[1]
    with solved(source._replace(text=source.text.replace('STUDENT = ""', f"STUDENT = {student!r}")), "2027") as names:
        return names["starter"].to_bytes(), names["halfway"].to_bytes(), Path("assignment-1.npz").read_bytes()


@pytest.mark.filterwarnings("ignore:.*halfway is not between")
def test_a_zip_is_marked_from_the_starter_to_the_solution(mark):
    starter, _, solution = first_lesson()
    files = {
        "Al": {"assignment-1.npz": solution, "assignment-1 (1).NPZ": solution, "1-run-the-river.ipynb": b"{}"},
        "Bo": {"assignment-1.npz": starter, "assignment-1 (1).npz": b""},
        "Cy": {"assignment-1.npz": starter, "assignment-1 (1).npz": solution},
        "Di": {"assignment-3.npz": solution},
        "Ed": {"assignment-1.npz": solution, "1-run-the-river.ipynb": CHANGED},
    }
    al, bo, cy, missing, unsettled, ed = rows = mark(files)
    assert list(al)[:3] == ["student", "id", "mark"] and [row["id"] for row in rows] == list("012334")
    assert [row["student"] + row["assignment"] for row in rows] == ["Al1", "Bo1", "Cy1", "Di1", "Di", "Ed1"]
    assert [row["assignment_mark"] for row in rows] == ["100.0", "0.0", "", "", "", ""]
    assert "the teacher's solution" in al["note"] and "--lessons" in ed["note"] and ed["mark"] == al["mark"]
    assert (al["solution"], bo["starter"]) == (al["score"], bo["score"]) and al["notebook"].endswith(".ipynb")
    assert "is a copy of" in al["note"] and "means nothing" in al["note"] and "Missing" not in al["note"]
    assert "is empty" in bo["note"] and "Missing: the notebook" in bo["note"]
    assert cy["mark"] == "" and "assignment_mark 100" in cy["reason"] and "assignment_mark 0" in cy["reason"]
    assert "has no assignment-1.npz" in missing["reason"] and unsettled["file"] in missing["reason"]
    assert unsettled["mark"] == al["mark"] != "" and "not settled" in unsettled["note"]


@pytest.mark.filterwarnings("ignore:.*halfway is not between")
def test_copies_and_built_in_methods_are_named_and_honest_students_are_not(mark):
    task = grading.class_task("2027")
    rule = train("rule", Problem(task.river, task.known))
    tables = {name: getattr(rule, name) for name in rule.stored}
    al, bo, own = first_lesson("al")[2], first_lesson("bo")[2], tables | {"guide": 0.99 * rule.guide}

    def saved(tables, **about):
        return RulePolicy(task.river, None, **tables).described(**about).to_bytes()

    shut, still_shut = (
        {key: 0 * table for key, table in tables.items()} | {"guide": rule.guide + k} for k in (1e5, 2e5)
    )
    files = {"Al": al, "Bo": bo, "Cy": bo, "Di": saved(own), "Ed": saved(own | {"usual": rule.usual + 1e-9}, by="Ed")}
    files |= {"Fi": saved(tables), "Gus": saved(shut), "Hal": saved(still_shut)}
    rows = mark({student: {"assignment-1.npz": content} for student, content in files.items()})
    notes = {row["student"]: row["note"].partition(variant.QUICK)[0] for row in rows}
    assert notes["Al"] == notes["Gus"] == notes["Hal"] == "" and rows[-1]["score"] == rows[-2]["score"]
    for ours, theirs in ("Bo", "Cy"), ("Cy", "Bo"), ("Di", "Ed"), ("Ed", "Di"):
        assert notes[ours].startswith(f"Copy: it is the same policy as {theirs}_") and "," not in notes[ours]
    assert notes["Fi"] == "Built in: it acts exactly as the method rule. "


def test_a_built_in_policy_of_the_assignments_kind_is_known_without_its_header(monkeypatch):
    task = grading.class_task("2027")
    brief = partial(train, settings=settings_for("linear", changes={"restarts": 1, "years": 3, "most_sweeps": 1}))
    monkeypatch.setattr(origins, "train", brief)
    known = origins.built_in_scores(numbered(3)._replace(methods=("linear",)), task, SEED)
    moved = origins.load_policy("linear")
    policies = brief("linear", Problem(task.river, task.model)), type(moved)(task.river, None, weights=moved.weights)
    scores = [hydro_gym.evaluate(policy, task, seed=SEED).scores for policy in policies]
    found = [[name for name in known if origins.act_alike(each, known[name])] for each in scores]
    assert found == [["the method linear"], ["the shipped linear"]]
    assert "network" in origins.admitted(Evidence("network")) and not origins.admitted(Evidence("linear", None, "mine"))


def test_marks_run_between_the_baselines_on_the_same_episodes():
    scores = {"half-open": np.array([0.0, 100]), "rule": np.array([100.0, 200]), "champion": np.array([120.0, 220])}
    scale = scales.Scale(scales.MARKS, scores)
    assert [scale.mark(np.full(2, score)) for score in (-9, 100, 160, 999)] == [0, 25, 75, 100]
    assert scale.mark(np.array([110.0])) == 75


def test_bad_input_is_refused_before_any_training(tmp_path, monkeypatch, capsys):
    monkeypatch.delattr(grading, "shared_scale")
    out = tmp_path / "marks.csv"
    out.write_text("mine")
    for folder, seed, words in (
        (tmp_path / "absent", SEED, "not a folder"),
        (tmp_path, SEED, "no files"),
        (tmp_path, " ", "empty"),
    ):
        assert run(folder, "--seed", seed, "--out", out) == 2
        assert words in capsys.readouterr().err
    (tmp_path / "a.npz").touch()
    for flag, value in ("--assignment", 9), ("--river", "nile"):
        assert run(tmp_path, "--seed", SEED, flag, value) == 2
        assert "Choose from" in capsys.readouterr().err
    assert run(tmp_path, "--seed", SEED, "--out", out) == 2
    assert "--overwrite" in capsys.readouterr().err and out.read_text() == "mine"
