"""Baselines' names, and declarations that a file contradicts."""

import json

import pytest

import hydro_gym
from benchmarks.leaderboard import audit, standings
from benchmarks.leaderboard import board as boards
from benchmarks.leaderboard.declarations import check_dataset
from benchmarks.leaderboard.entry import Seen
from hydro_gym import InputError

SINGLE = "HydroSingle-v0"
DATASET, OPERATORS = "hydro/cascade/poor-small-v0", "hydro/dams/operators-v0"


def saved(folder, name, task=SINGLE, **about):
    policy = hydro_gym.load_policy(name, task)
    policy.about = about if about else policy.about
    policy.save(path := folder / f"{name}-{len(list(folder.iterdir()))}.npz")
    return path


def edit(folder, **changes):
    content = json.loads((folder / "entry.json").read_text())
    (folder / "entry.json").write_text(json.dumps(content | changes))


def test_what_a_file_contradicts_is_refused(tmp_path, run):
    free, offline = ("--task", SINGLE, "--model-free", "--steps", 1000), ("--dataset", DATASET)
    for arguments, reason in [
        ((saved(tmp_path, "dp"), *free), "made by dp, which uses the model"),
        ((saved(tmp_path, "dp", method="ppo"), *free), "made by dp, which uses the model"),
        (("champion", *free), "made by champion"),
        (("ppo", *free), "steps of training, not 1,000"),
        (("ppo", *offline), "made by ppo, which learns from the simulator"),
        (("ppo", *offline, "--steps", 5), "Leave out --steps"),
        (("ppo", *offline, "--task", SINGLE), "is of HydroCascade-v0, and not of HydroSingle-v0"),
        (("ppo", "--dataset", "hydro/cascade/poor-v0"), f"Choose from: {DATASET}, "),
        (("ppo", "--dataset", ""), "Unknown dataset"),
    ]:
        code, said = run("add", "mine", *arguments, "--board", tmp_path / "board")
        assert code == 2 and reason in said, said
    assert not (tmp_path / "board").exists()


def test_a_dataset_must_be_of_the_task_and_hold_the_forecast():
    check_dataset(OPERATORS, "HydroDamsUnseen-v0", False, Seen(None, 1, False))
    check_dataset(DATASET, "HydroCascade-v0", False, Seen("psr", 1, False))
    with pytest.raises(InputError, match="not of HydroCascadeDry-v0"):
        check_dataset(DATASET, "HydroCascadeDry-v0", False)
    with pytest.raises(InputError, match=r"\(oracle\) that"):
        check_dataset(DATASET, "HydroCascade-v0", False, Seen("oracle", 1, False))


def test_a_false_declaration_in_a_stored_entry_wins_no_track(tmp_path, in_process, capsys):
    boards.add(tmp_path, "three", [saved(tmp_path, "dp", seed=k) for k in range(3)], SINGLE, steps=[1000])
    (folder,) = boards.entry_folders(tmp_path)
    edit(folder, model_free=True)
    assert "made by dp" in audit.verify(folder)
    edit(folder, version=3)  # as a release that did not check would have stored it
    assert audit.verify(folder) is None
    (task,) = standings.standings(tmp_path)["tasks"]
    assert len(task["entries"]) == 1 and not task["tracks"]["steps_200k"]
    assert "without its declarations" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["champion", "PPO", "Sb3 ppo", "chämpion.", "iql-expert-small", "Operators"])
def test_a_baselines_name_is_kept_from_entrants(tmp_path, name):
    for policies in [saved(tmp_path, "linear")], ["linear"], ["champion", saved(tmp_path, "linear")]:
        with pytest.raises(InputError, match="kept for a baseline"):
            boards.add(tmp_path, name, policies, SINGLE)


def test_baselines_are_marked_and_an_older_entrant_keeps_its_name_unmarked(board, in_process):
    for name in "rule", "a copy":
        boards.add(board, name, ["rule"], SINGLE)
    boards.add(board, "ppo", [saved(board, "cma-psr")], SINGLE, baseline=True)
    folder = boards.entry_folder(board, SINGLE, "ppo")

    def marked():
        return {row["name"] for row in standings.standings(board)["tasks"][0]["entries"] if row["baseline"]}

    assert marked() == {"rule", "ppo"} and audit.verify(folder) is None
    edit(folder, baseline=False)
    assert "kept for a baseline" in audit.verify(folder)
    edit(folder, version=3)
    assert marked() == {"rule"} and audit.verify(folder) is None
    edit(mine := boards.entry_folder(board, SINGLE, "mine"), baseline=True, version=3)
    assert "no baseline has that name" in audit.verify(mine)
