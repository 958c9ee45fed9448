"""`make d3rlpy` runs these, in an environment of their own."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import hydro_gym
from benchmarks.cli import main
from hydro_gym.datasets import load, replay_env, to_d3rlpy

d3rlpy = pytest.importorskip("d3rlpy", reason="d3rlpy pins an old Gymnasium, so run `make d3rlpy`")

NAME = "hydro/cascade/middling-small-v0"
EXAMPLE = str(Path(__file__).parents[3] / "examples" / "d3rlpy_to_board.py")


@pytest.fixture
def dataset(shared_folder, monkeypatch):
    monkeypatch.delattr("minari.storage.hosting.download_dataset")  # `get_minari` would fetch what it did not find.
    return load(NAME)


def test_get_minari_needs_a_time_limit_and_given_one_shifts_each_later_episode(dataset, tmp_path, monkeypatch):
    """So our datasets state no `max_episode_steps`: an error is better than wrong transitions."""
    with pytest.raises(AssertionError, match="max_episode_steps"):
        d3rlpy.datasets.get_minari(NAME)

    file = shutil.copytree(dataset.storage.data_path, tmp_path / NAME / "data") / "metadata.json"
    file.write_text(file.read_text().replace(r"\"max_episode_steps\": null", r"\"max_episode_steps\": 520"))
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    buffer, _ = d3rlpy.datasets.get_minari(NAME)
    for k, (theirs, ours) in enumerate(zip(buffer.episodes, dataset, strict=True)):
        assert np.array_equal(theirs.actions, ours.actions)
        assert np.array_equal(theirs.observations[k:], ours.observations[: 520 - k])


def test_every_transition_is_the_environments(dataset):
    buffer = to_d3rlpy(dataset)
    assert buffer.transition_count == dataset.total_steps
    for k, episode in enumerate(buffer.episodes):
        env, observation, truncated = replay_env(dataset, k), dataset.recover_environment().reset(seed=0)[0], False
        for week in range(episode.transition_count):
            transition = buffer.transition_picker(episode, week)
            assert np.array_equal(transition.observation, observation) and not truncated
            observation, reward, _, truncated, _ = env.step(transition.action)
            assert np.array_equal(transition.next_observation, observation)
            assert transition.reward == np.float32(reward) and transition.terminal == 0
        assert truncated


def test_a_policy_reaches_evaluate_and_the_board(dataset, tmp_path, monkeypatch, capsys):
    file, board = str(tmp_path / "d3rlpy.onnx"), str(tmp_path / "board")
    monkeypatch.setattr("sys.argv", ["", "--out", file])
    algorithm = runpy.run_path(EXAMPLE, run_name="__main__")["algorithm"]
    live = hydro_gym.evaluate(algorithm.predict, env=dataset.recover_environment(), batched=True)
    assert live.score > hydro_gym.evaluate("rule").score

    capsys.readouterr()
    with pytest.raises(SystemExit, match="0"):
        main(["leaderboard", "add", "d3rlpy IQL", file, "--board", board, "--json"])
    assert json.loads(capsys.readouterr().out)["score"] == pytest.approx(live.score, rel=1e-5)
    with capsys.disabled():
        print(live)
