import csv
import shutil
from functools import partial

import numpy as np
import pytest

import hydro_gym
from benchmarks.cli import main
from benchmarks.course import grading, scales, variant
from benchmarks.course.assignments import ASSIGNMENTS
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
    def no_torch(*_):
        raise ImportError("No module named 'torch'")

    monkeypatch.setattr(grading, "own_scale", no_torch)
    monkeypatch.setattr(scales, "train", partial(train, settings=settings_for("champion", changes={"updates": 150})))
    task, folder, out = grading.class_task("2027"), tmp_path / "in", tmp_path / "marks.csv"
    rule = train("rule", Problem(task.river, task.known))
    rule.save(folder / "=1+1.npz")
    rule.save(folder / "zoé" / "assignment-1.npz")
    hydro_gym.load_policy("rule").save(folder / "last-year.npz")
    (folder / "empty.npz").touch()
    (folder / "notes.ipynb").write_text("{}")
    (folder / ".DS_Store").write_text("hidden")
    (folder / "link.npz").symlink_to(folder / "=1+1.npz")

    assert run(folder, "--variant", "2027", "--seed", SEED, "--out", out, "--assignment", 1) == 0
    text, said = out.read_text("utf-8-sig"), capsys.readouterr()
    rows = {row["file"]: row for row in sheet(out)}
    marked = rows.pop("'=1+1.npz"), rows.pop("zoé/assignment-1.npz")
    for row in marked:
        assert [float(row[key]) for key in ("mark", "normalised", "gap_to_rule")] == [50, 0, 0]
        assert row["forecast"] == "none" and row["assignment_mark"] == "" and "torch" in row["note"]
        assert float(row["score"]) == pytest.approx(hydro_gym.evaluate(rule, task, seed=SEED).score, abs=1e-3)
        assert float(row["half-open"]) < float(row["rule"]) < float(row["champion"]) < float(row["bound"])
    assert [(row["student"], row["same_as"]) for row in marked] == [("'=1+1", ""), ("zoé", "'=1+1.npz")]
    reasons = {"last-year.npz": "made for the river", "empty.npz": "is empty", "link.npz": "refers"}
    assert rows.keys() == reasons.keys()
    for name, words in reasons.items():
        assert words in rows[name]["reason"] and rows[name]["mark"] == ""
    assert "Marked 2 of 5" in said.out and "no student's: notes.ipynb" in said.out and "in kW" not in said.err
    assert SEED not in text + said.out + said.err and str(tmp_path) not in text


def test_a_zip_is_marked_from_the_starter_to_the_solution(tmp_path, monkeypatch):
    """The referee and the shared scale, which the test above runs, give way to quicker ones."""

    def score_here(content, name, task, seed, limits):
        (tmp_path / "policy.npz").write_bytes(content)
        return hydro_gym.evaluate(tmp_path / "policy.npz", task, seed=seed)

    steps = {name: np.full(20, 200.0 * mark) for name, mark in scales.MARKS.items()}
    shared = scales.Scale(scales.MARKS, steps), Anchors(steps["rule"], steps["champion"], 3, 0.0)
    monkeypatch.setattr(grading, "score_content", score_here)
    monkeypatch.setattr(grading, "shared_scale", lambda *_: shared)
    starter = scales.run_solution(ASSIGNMENTS[0].source, "2027", tmp_path)["starter"].to_bytes()
    solution = (tmp_path / "assignment-1.npz").read_bytes()
    files = {
        "Al": {"assignment-1.npz": solution, "assignment-1 (1).NPZ": solution, "1-run-the-river.ipynb": b"{}"},
        "Bo": {"assignment-1.npz": starter, "assignment-1 (1).npz": b""},
        "Cy": {"assignment-1.npz": starter, "assignment-1 (1).npz": solution},
        "Di": {"assignment-3.npz": solution},
    }
    for k, (student, theirs) in enumerate(files.items()):
        for name, content in theirs.items():
            write_file(tmp_path / "in" / f"{student}_{k}_assignsubmission_file_" / name, content)
    download = shutil.make_archive(tmp_path / "moodle", "zip", tmp_path / "in")

    assert run(download, "--variant", "2027", "--seed", SEED, "--out", tmp_path / "marks.csv") == 0
    al, bo, cy, missing, unsettled = rows = sheet(tmp_path / "marks.csv")
    assert [row["student"] + row["assignment"] for row in rows] == ["Al1", "Bo1", "Cy1", "Di1", "Di"]
    assert [row["assignment_mark"] for row in rows] == ["100.0", "0.0", "", "", ""]
    assert (al["solution"], bo["starter"]) == (al["score"], bo["score"]) and al["notebook"].endswith(".ipynb")
    assert "is a copy of" in al["note"] and "means nothing" in al["note"] and "Missing" not in al["note"]
    assert "is empty" in bo["note"] and "Missing: the notebook" in bo["note"]
    assert cy["mark"] == "" and "assignment_mark 100" in cy["reason"] and "assignment_mark 0" in cy["reason"]
    assert "has no assignment-1.npz" in missing["reason"] and unsettled["file"] in missing["reason"]
    assert unsettled["mark"] == al["mark"] != "" and "not settled" in unsettled["note"]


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
