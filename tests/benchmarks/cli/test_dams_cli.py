"""`evaluate` and `bound` on the dams."""

import json

import pytest

import hydro_gym
from benchmarks.cli import main
from benchmarks.leaderboard.left_to_win import Effort, gaps
from hydro_gym.dams import UNSEEN
from hydro_gym.evaluation.anchors import shipped_anchors


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        return ended.value.code, *capsys.readouterr()

    return run


def test_evaluate_gives_each_dams_score(cli):
    result = json.loads(cli("evaluate rule --task HydroDamsUnseen-v0 --json")[1])
    assert tuple(result["dams"]) == UNSEEN and result["unit"] == "points"
    assert result["score"] == pytest.approx(shipped_anchors("HydroDamsUnseen-v0").rule.mean(), abs=1e-3)
    assert result["dams_interval"][0] < result["interval"][0] < result["score"]


def test_a_shipped_name_on_a_dam_is_the_dams_policy(cli, tmp_path):
    code, out, _ = cli("evaluate rule --river norfork --trace weeks.csv")
    assert (code, "points" in out, "points a year" in out) == (0, True, False)
    assert "reward_points" in (tmp_path / "weeks.csv").read_text()[:200]
    code, _, error = cli("evaluate rule --task HydroDams-v0 --trace all.csv")
    assert code == 2 and "--river norfork" in error


def test_bound_takes_a_task_of_dams(cli, monkeypatch):
    task = hydro_gym.make_task(dams=["alcova", "boysen"], episodes=3, years=2)
    left = {"best": "rule", **gaps(task, hydro_gym.load_policy("rule", "HydroDams-v0"), Effort(0, 0, 3))}
    monkeypatch.setattr("hydro_gym.tasks.get_task", lambda _: task)
    monkeypatch.setattr("benchmarks.cli.bound._left_to_win", lambda *_: left)
    found = json.loads(cli("bound --task HydroDams-v0 --budget quick --json")[1])
    assert 0 < found["schedule"] <= found["bound"] and (found["years"], found["unit"]) == (8, "points")
    assert 0 < found["foresight_gap"] < found["bound"]
    assert "in points:" in cli("bound --task HydroDams-v0 --budget quick")[1]
