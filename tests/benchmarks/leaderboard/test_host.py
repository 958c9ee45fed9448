"""The host's file, and a board on the host's own river."""

import json
import shutil

import pytest

import hydro_gym
from benchmarks.leaderboard import board as boards
from benchmarks.leaderboard import scale
from benchmarks.leaderboard.host import CORE, checksum_of, read_host
from hydro_gym import InputError
from hydro_gym.evaluation.anchors import Anchors
from optimizers.catalogue import train
from optimizers.common.problem import Problem


@pytest.fixture
def contest(samples, tmp_path):
    return shutil.copytree(samples / "board-v1", tmp_path / "contest")


def test_the_first_version_opens_and_its_river_keeps_its_checksum(samples, tmp_path):
    host = read_host(samples / "board-v1")
    assert host.title == "Écluse <2027> contest" and host.core == host.ids == ("HydroSingle-v0", "pond")
    assert (host.task("pond.toml").episodes, checksum_of(host.task("pond"))) == (
        1000,
        "f6dba4c65111501bd8a010e66c6a830c",
    )
    assert read_host(tmp_path).core == CORE


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_reads_as_editors_save_it(contest, encoding):
    clean = read_host(contest)
    (contest / "board.toml").write_text((contest / "board.toml").read_text("utf-8"), encoding, newline="\r\n")
    assert read_host(contest) == clean


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('title = "a"', "Put `version = 1`"),
        ("version = 2", "Upgrade"),
        ("version = 1\ntitle = “a”", "straight quotes"),
        ("version = 1\ntask = []", "Did you mean 'tasks'"),
        ('version = 1\ntasks = "HydroSingle-v0"', "at `tasks`"),
        ('version = 1\ntasks = ["HydroSingel-v0"]', "Did you mean 'HydroSingle-v0'"),
        ('version = 1\ntasks = ["absent.toml"]', "does not exist"),
        ('version = 1\ntasks = ["../pond.toml"]', "outside the board's folder"),
        ('version = 1\ntasks = ["my pond.toml"]', "gives the task its id"),
        ('version = 1\ntasks = ["HydroSingle-v0.toml"]', "gives the task its id"),
        ('version = 1\ntasks = ["pond.toml", "./pond.toml"]', "List each task once"),
    ],
)
def test_a_faulty_file_is_refused_with_the_fix(contest, text, reason):
    (contest / "board.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=reason):
        read_host(contest)


def test_a_contest_on_the_hosts_own_river(contest, run, monkeypatch, request):
    task, policy = read_host(contest).task("pond"), contest.parent / "mine.npz"
    train("rule", Problem(task.river, task.known)).save(policy)
    scores, asked = hydro_gym.evaluate(policy, task).scores, []
    monkeypatch.setattr(scale, "anchors_for", lambda *_: asked.append(1) or Anchors(scores, scores + 50, 40, 1.0))
    adding = "add", "mine", policy, "--board", contest, "--task"
    assert "no entries" in run("build", "--board", contest)[1]  # The host publishes the page first.
    assert "one of: HydroSingle-v0, pond" in run(*adding[:-1])[1]
    assert run(*adding, "pond")[0] == 0 and boards.entries(contest)[0].scores[0] == pytest.approx(scores, abs=1e-3)
    request.getfixturevalue("in_process")
    assert "does not take HydroCascade-v0" in run(*adding, "HydroCascade-v0")[1]
    assert "No policy ships for pond" in run("add", "new", "rule", "--board", contest, "--task", "pond")[1]
    assert run("verify", "--board", contest, "--task", "pond")[0] == run("build", "--board", contest)[0] == 0
    assert run("build", "--board", contest)[0] == 0 and asked == [1]
    content, page = json.loads((contest / "leaderboard.json").read_text()), (contest / "index.html").read_text("utf-8")
    assert content["tasks"][0]["entries"][0]["scaled"] == pytest.approx(0, abs=0.01)
    assert content["incomplete"][0]["missing"] == ["HydroSingle-v0"]
    for words in "<h1>Écluse &lt;2027&gt; contest", "Send the &lt;b&gt;folder", "contest/pond.toml", "No entries yet":
        assert words in page
    assert "Store at least 500 hm³ in Lake, in weeks 26–35 (June to August)." in page

    river = (contest / "pond.toml").read_text()
    (contest / "pond.toml").write_text("# A comment changes nothing.\n" + river.replace("a contest", "us"))
    assert run("build", "--board", contest)[0] == 0
    (contest / "pond.toml").write_text(river.replace("minimum = 500", "minimum = 600"))
    code, said = run("build", "--board", contest)
    assert code == 2 and "has been edited" in said


def test_an_entry_of_a_task_that_the_host_has_dropped_is_not_ranked(board, run):
    (board / "board.toml").write_text('version = 1\ntasks = ["HydroCascade-v0"]')
    assert "Not ranked: mine on HydroSingle-v0" in run("build", "--board", board)[1]
