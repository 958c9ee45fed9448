import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import hydro_gym
from hydro_gym.dams import TRAIN

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize(
    ("example", "library", "task", "budget"),
    [
        ("jax_ppo", "jax", "HydroSingleShaped-v0", "--steps=11000"),
        ("torch_gradients", "torch", "HydroSingle-v0", "--updates=12"),
    ],
)
def test_an_example_learns(example, library, task, budget, request, monkeypatch, capsys):
    request.getfixturevalue(library)
    monkeypatch.setattr("sys.argv", ["", f"--task={task}", budget])
    runpy.run_path(str(EXAMPLES / f"{example}.py"), run_name="__main__")
    half_open = hydro_gym.evaluate(lambda seen: np.zeros((len(seen), 1)), task, env=gym.make(task), batched=True)
    assert float(capsys.readouterr().out.split()[1]) > half_open.score + 1


def test_the_jax_example_writes_a_file_with_its_own_score(jax, tmp_path, monkeypatch, capsys):
    pytest.importorskip("onnxruntime", reason="needs the extra `onnx`")
    monkeypatch.setattr("sys.argv", ["", "--task=HydroSingleShaped-v0", "--steps=1", f"--out={tmp_path / 'm.onnx'}"])
    runpy.run_path(str(EXAMPLES / "jax_ppo.py"), run_name="__main__")
    assert capsys.readouterr().out.strip() == str(hydro_gym.evaluate(tmp_path / "m.onnx"))


def test_the_race_needs_every_run_to_pass_and_both_clocks_to_agree(jax, monkeypatch):
    pytest.importorskip("stable_baselines3", reason="needs the extra `rl`")
    monkeypatch.syspath_prepend(EXAMPLES)
    race = runpy.run_path(str(EXAMPLES / "jax_against_sb3.py"))

    def verdict(wall, cpu, score):
        runners = [race["Runner"]("JAX", None, 1, 2, 2, 5), race["Runner"]("SB3", None, 1, wall, cpu, score)]
        return race["verdict"]([runners, runners], 4)

    assert "15.0 times as fast" in verdict(30, 22, 5) and verdict(30, 22, 5).endswith("met.")
    assert verdict(30, 18, 5).endswith("missed.") and "no ratio" in verdict(30, 22, 3)


def test_gradients_learn_on_the_training_dams_whichever_dams_are_to_score(torch):
    example = runpy.run_path(str(EXAMPLES / "torch_gradients.py"))
    first, seen, unseen = (
        example["train"](example["Settings"](task=task, updates=updates, learning_rate=1e-3))
        for task, updates in (("HydroDams-v0", 0), ("HydroDams-v0", 4), ("HydroDamsUnseen-v0", 4))
    )
    assert all(map(torch.equal, seen.parameters(), unseen.parameters()))
    task, env = hydro_gym.make_task(dams=TRAIN, episodes=2, years=3), gym.make("HydroDams-v0")
    assert hydro_gym.evaluate(seen, task, env=env).score > hydro_gym.evaluate(first, task, env=env).score + 1


@pytest.mark.parametrize(("example", "library"), [("jax_ppo", "jax"), ("single_file_ppo", "torch")])
def test_no_ppo_trains_on_the_unseen_dams(example, library, request, monkeypatch, capsys):
    request.getfixturevalue(library)
    monkeypatch.setattr("sys.argv", ["", "--task=HydroDamsUnseenShaped-v0", "--steps=1"])
    with pytest.raises(SystemExit):
        runpy.run_path(str(EXAMPLES / f"{example}.py"), run_name="__main__")
    assert "Train on HydroDamsShaped-v0" in capsys.readouterr().err
