import csv
from functools import partial

import numpy as np
import pytest

import hydro_gym
from benchmarks.cli import main
from benchmarks.course import grading, variant
from optimizers import Problem, settings_for, train

SEED = "a secret of the teacher's"


def run(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["grade", *map(str, arguments)])
    return stopped.value.code


def test_a_folder_is_marked_and_broken_files_get_their_reasons(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(variant, "BOUNDED", 3)
    monkeypatch.setattr(variant, "class_task", partial(variant.class_task, episodes=20))
    monkeypatch.setattr(grading, "train", partial(train, settings=settings_for("champion", changes={"updates": 150})))
    task, folder, out = variant.class_task("2027"), tmp_path / "in", tmp_path / "marks.csv"
    rule = train("rule", Problem(task.river, task.known))
    rule.save(folder / "=1+1.npz")
    rule.save(folder / "zoé" / "assignment-1.npz")
    hydro_gym.load_policy("rule").save(folder / "last-year.npz")
    (folder / "empty.npz").touch()
    (folder / "notes.ipynb").write_text("{}")
    (folder / ".DS_Store").write_text("hidden")
    (folder / "link.npz").symlink_to(folder / "=1+1.npz")

    assert run(folder, "--variant", "2027", "--seed", SEED, "--out", out) == 0
    text, said = out.read_text("utf-8-sig"), capsys.readouterr()
    rows = {row["file"]: row for row in csv.DictReader(text.splitlines())}
    marked = rows.pop("'=1+1.npz"), rows.pop("zoé/assignment-1.npz")
    for row in marked:
        assert [float(row[key]) for key in ("mark", "normalised", "gap_to_rule")] == [50, 0, 0]
        assert row["forecast"] == "none"
        assert float(row["score"]) == pytest.approx(hydro_gym.evaluate(rule, task, seed=SEED).score, abs=1e-3)
        assert float(row["half-open"]) < float(row["rule"]) < float(row["champion"]) < float(row["bound"])
    assert [row["same_as"] for row in marked] == ["", "'=1+1.npz"]
    reasons = {"last-year.npz": "made for the river", "empty.npz": "empty", "notes.ipynb": "ONNX", "link.npz": "refers"}
    assert rows.keys() == reasons.keys()
    for name, words in reasons.items():
        assert words in rows[name]["reason"] and rows[name]["mark"] == ""
    assert "Marked 2 of 6" in said.out and SEED not in text + said.out + said.err and str(tmp_path) not in text


def test_marks_run_between_the_baselines_on_the_same_episodes():
    scores = {"half-open": np.array([0.0, 100]), "rule": np.array([100.0, 200]), "champion": np.array([120.0, 220])}
    baselines = grading.Baselines(scores, anchors=None)
    assert [baselines.mark(np.full(2, score)) for score in (-9, 100, 160, 999)] == [0, 25, 75, 100]
    assert baselines.mark(np.array([110.0])) == 75


def test_bad_input_is_refused_before_any_training(tmp_path, monkeypatch, capsys):
    monkeypatch.delattr(grading, "baselines_for")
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
    assert run(tmp_path, "--seed", SEED, "--out", out) == 2
    assert "--overwrite" in capsys.readouterr().err and out.read_text() == "mine"
