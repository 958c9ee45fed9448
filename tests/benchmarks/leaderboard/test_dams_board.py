"""The dams on a board."""

import csv
import json

import numpy as np
import pytest

import hydro_gym
from benchmarks.leaderboard import audit, operators_bands, scale
from benchmarks.leaderboard import board as boards
from benchmarks.leaderboard.year_plots import DEPTH, year_plots
from hydro_gym.dams import TRAIN, UNSEEN
from hydro_gym.evaluation.anchors import shipped_anchors
from hydro_gym.statistics import few_interval
from hydro_gym.tasks import UNSEEN_DAMS

TASK = hydro_gym.get_task(UNSEEN_DAMS)


def heights(plot, points):
    return np.array([1 - int(point.split(",")[1]) / DEPTH for point in points.split()]) * plot.axis.ticks[-1]


def test_an_offline_entry_on_the_unseen_dams_is_stored_verified_and_shown(tmp_path, run, request, monkeypatch):
    from tests.onnx_models import linear, saved

    board, size = tmp_path / "board", len(TASK.observer().names)
    files = [saved(linear(bias, size=size), tmp_path / f"{bias}.onnx") for bias in (-0.6, -0.5)]
    request.getfixturevalue("in_process")
    said = run("add", "mine", *files, "--board", board, "--task", TASK.id, "--dataset", "hydro/dams/operators-v0")[1]
    assert "points on HydroDamsUnseen-v0" in said and "Its tracks: open; offline." in said
    (entry,), (folder,) = boards.entries(board), boards.entry_folders(board)
    (shown,) = (k for k, each in enumerate(entry.policies) if each.result.dam_profiles)
    assert audit.verify(folder) is None and (folder / "entry.json").stat().st_size < 40_000

    assert "95% interval over dams" in run("build", "--board", board)[1]
    (part,) = json.loads((board / "leaderboard.json").read_text())["tasks"]
    (row,), truth = part["entries"], hydro_gym.evaluate(files[shown], TASK)
    assert entry.policies[shown].result.dams == pytest.approx(truth.dams, abs=1e-3)
    assert np.mean(list(row["dams"].values())) == pytest.approx(row["score"], abs=1e-3)
    assert row["dams_interval"] == pytest.approx(few_interval(list(row["dams"].values())))
    assert part["tracks"]["offline"][0]["dataset"] == "hydro/dams/operators-v0"
    (line,) = csv.DictReader((board / "leaderboard.csv").read_text("utf-8-sig").splitlines())
    assert (float(line["score_echo"]), line["rank_offline"]) == (pytest.approx(row["dams"]["echo"], abs=1e-3), "1")
    for plot, trace in zip(year_plots(TASK, part)["echo"], ("stored", "river_flow"), strict=True):
        close = plot.axis.ticks[-1] / DEPTH
        assert heights(plot, plot.entries[0].median) == pytest.approx(truth.dam_profiles["echo"][trace][1], abs=close)
        recorded = operators_bands.shipped_bands()["echo"][trace][1]
        assert heights(plot, plot.operators.median) == pytest.approx(recorded, abs=close)
        assert plot.baseline and len(plot.limits) == 1 + (trace == "river_flow")

    monkeypatch.setattr(scale, "anchors_for", lambda task, *_: shipped_anchors(task.id))
    assert run("build", "--board", board, "--seed", "a secret of some length")[0] == 0
    (final,) = json.loads((board / "leaderboard.json").read_text())["tasks"][0]["entries"]
    assert final["dams"] != row["dams"] and list(final["dam_profiles"]) == list(UNSEEN)

    file = folder / "entry.json"
    file.write_text(file.read_text().replace('"echo": ', '"echo": 1', 1).replace('"echo": 1-', '"echo": '))
    assert "dams.echo is stored as" in audit.verify(folder)


def test_the_operators_bands_are_those_of_the_records(gauge):
    assert list(operators_bands.shipped_bands()) == [*TRAIN, *UNSEEN]
    made = operators_bands.bands_of("echo", gauge("us-dams/dams.csv").parent)
    assert np.allclose(made, list(operators_bands.shipped_bands()["echo"].values()))
