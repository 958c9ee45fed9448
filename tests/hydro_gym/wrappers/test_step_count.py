import gymnasium as gym
import numpy as np
import pytest

import hydro_gym
from hydro_gym import InputError, wrappers
from hydro_gym.wrappers.step_count import read_steps, save_steps

TWIN = "hydro_gym:HydroSingleShaped-v0"


def played(envs, weeks):
    envs.reset(seed=0)
    for _ in range(weeks):
        envs.step(np.zeros(envs.action_space.shape))
    return envs


@pytest.mark.parametrize(("mode", "steps"), [("NextStep", 118), ("SameStep", 120)])
def test_the_native_counter_counts_as_single_ones_do(mode, steps, tmp_path):
    native = wrappers.vector.StepCounter(gym.make_vec(TWIN, 2, years=1, autoreset_mode=mode))
    singles = gym.make_vec(TWIN, 2, "sync", {"autoreset_mode": mode}, [wrappers.StepCounter], years=1)
    native = gym.wrappers.vector.ClipReward(native, -1, 1)
    assert save_steps(tmp_path / "a.json", played(native, 60)) == steps == read_steps(tmp_path / "a.json")
    assert save_steps(tmp_path / "b.json", played(singles, 60), native, native) == 2 * steps
    with pytest.raises(InputError, match="already exists"):
        save_steps(tmp_path / "a.json", native)


def test_counters_in_other_processes_are_added_up(tmp_path):
    envs = played(gym.make_vec(TWIN, 2, "async", wrappers=[wrappers.StepCounter]), 3)
    assert save_steps(tmp_path / "steps.json", envs) == 6
    envs.close()
    with pytest.raises(InputError, match="before you call close"):
        save_steps(tmp_path / "late.json", envs)


def test_no_record_is_written_without_a_count(tmp_path):
    for env, reason in (played(gym.make(TWIN), 1), "no StepCounter"), (wrappers.StepCounter(gym.make(TWIN)), "No step"):
        with pytest.raises(InputError, match=reason):
            save_steps(tmp_path / "steps.json", env)
    assert not list(tmp_path.iterdir())


def test_scoring_takes_no_notice_of_a_counter():
    env = played(wrappers.StepCounter(gym.make(TWIN)), 3)
    ours, plain = (
        hydro_gym.evaluate(lambda seen: seen[:, :1], TWIN, env=each, batched=True, episodes=2)
        for each in (env, gym.make(TWIN))
    )
    assert ours.score == plain.score and env.steps_taken == 3
