import warnings

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("stable_baselines3")

import torch
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

import hydro_gym
from hydro_gym import InputError
from hydro_gym.sb3 import HydroVecEnv
from hydro_gym.wrappers import DictObservation, DiscreteActions, PSRForecast, ShapedReward

ID = "hydro_gym:HydroCascade-v0"
OFF_POLICY = {"learning_starts": 64, "batch_size": 16, "buffer_size": 500, "train_freq": 4}
SETTINGS = {PPO: {"n_steps": 32, "batch_size": 32, "n_epochs": 1}, SAC: OFF_POLICY, DQN: OFF_POLICY}


def native(num_envs=2, **kwargs):
    return gym.make_vec(ID, num_envs=num_envs, years=1, **kwargs)


def assert_learns(method, envs, policy="MlpPolicy"):
    """Train past the end of an episode, and see that the weights moved."""
    model = method(policy, envs, seed=0, device="cpu", policy_kwargs={"net_arch": [16]}, **SETTINGS[method])
    before = model.policy.parameters_to_vector()
    model.learn(128)
    after = model.policy.parameters_to_vector()
    assert np.isfinite(after).all() and (after != before).any()
    assert [episode["l"] for episode in model.ep_info_buffer] == [52, 52]
    return model


@pytest.fixture(autouse=True)
def one_thread():
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


@pytest.mark.parametrize("wrap", [lambda env: env, PSRForecast, ShapedReward, DiscreteActions, DictObservation])
def test_checker_is_silent(wrap):
    with warnings.catch_warnings(action="error"):
        check_env(wrap(gym.make(ID, render_mode="rgb_array")), skip_render_check=False)


@pytest.mark.parametrize(
    ("method", "wrapper"), [(PPO, None), (SAC, ShapedReward), (DQN, DiscreteActions), (PPO, DictObservation)]
)
def test_training_through_make_vec_env(method, wrapper):
    envs = make_vec_env(ID, 2, seed=0, env_kwargs={"years": 1, "forecast": "psr"}, wrapper_class=wrapper)
    assert_learns(method, envs, "MultiInputPolicy" if wrapper is DictObservation else "MlpPolicy")
    assert envs.render().ndim == 3


@pytest.mark.parametrize(("method", "levels"), [(PPO, None), (SAC, None), (DQN, 3)])
def test_training_through_the_adapter(method, levels):
    envs = VecNormalize(VecMonitor(HydroVecEnv(native(forecast="psr"), shaped=True, levels=levels)))
    model = assert_learns(method, envs)
    assert evaluate_policy(model, envs, 2, return_episode_rewards=True)[1] == [52, 52]


@pytest.mark.parametrize(
    ("kwargs", "wrap"), [({}, lambda env: env), ({"shaped": True}, ShapedReward), ({"levels": 5}, DiscreteActions)]
)
def test_the_adapter_equals_dummy_vec_env(kwargs, wrap):
    inflows = hydro_gym.load_model().sample_episodes(3, 1, np.random.default_rng(0))
    ours = HydroVecEnv(native(3, inflows=inflows), infos=True, **kwargs)
    theirs = DummyVecEnv([lambda own=own: wrap(gym.make(ID, inflows=own)) for own in inflows])
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    for envs in ours, theirs:
        envs.set_options({"week": 40})
    np.testing.assert_array_equal(ours.reset(), theirs.reset(), strict=True)
    theirs.action_space.seed(0)
    ends = 0
    for _ in range(70):
        actions = np.array([theirs.action_space.sample() for _ in range(3)])
        found, expected = ours.step(actions), theirs.step(actions)
        for a, b in zip(found[:3], expected[:3], strict=True):
            np.testing.assert_allclose(a, b, rtol=1e-6 * ("shaped" in kwargs), strict=True)
        np.testing.assert_equal([{"TimeLimit.truncated": False} | info for info in found[3]], expected[3])
        ends += found[2].all()
    assert ends == 2


def test_a_seed_is_used_once():
    def first_week(seed):
        if seed is not None:
            envs.seed(seed)
        envs.reset()
        return envs.step(np.zeros((2, 3)))[1].tolist() + envs.get_attr("volumes")[0].tolist()

    envs = HydroVecEnv(native())
    assert first_week(0) == first_week(0) != first_week(None) != first_week(1)


def test_the_adapter_takes_vector_wrappers_and_renders():
    wrapped = gym.wrappers.vector.ClipReward(native(autoreset_mode="Disabled", render_mode="rgb_array"), -1, 1)
    envs = HydroVecEnv(wrapped)
    envs.reset()
    assert envs.step(np.zeros((2, 3)))[1].tolist() == [1, 1]
    assert len(envs.get_images()) == 2 and envs.render().ndim == 3
    assert envs.get_attr("years", 1) == [1] and not envs.has_attr("action_masks")
    envs.close()


def test_subproc_vec_env_under_fork():
    native(70).reset(seed=0)
    kwargs = {"env_kwargs": {"years": 1}, "vec_env_kwargs": {"start_method": "fork"}}
    envs = make_vec_env(ID, 2, seed=0, vec_env_cls=SubprocVecEnv, **kwargs)
    try:
        assert_learns(PPO, envs)
    finally:
        envs.close()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: HydroVecEnv(gym.make(ID)), "make_vec"),
        (lambda: HydroVecEnv(gym.wrappers.vector.ClipReward(native(), -1, 1)), "Disabled"),
        (lambda: HydroVecEnv(native(river="branched"), levels=5), "past the limit"),
        (lambda: HydroVecEnv(native(), levels=2).step(np.array([0, -1])), "0 to 7"),
        (lambda: HydroVecEnv(native()).set_attr("years", 2, indices=0), "one by one"),
        (lambda: HydroVecEnv(native()).set_options([{"week": 1}, {"week": 2}]), "one dict"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_nested_info_is_split_by_its_masks():
    envs = gym.make_vec("HydroCascadeShaped-v0", 3, max_episode_steps=2, autoreset_mode="Disabled")
    envs = HydroVecEnv(gym.wrappers.vector.RecordEpisodeStatistics(envs), infos=True)
    envs.reset()
    first, second = (envs.step(np.zeros((3, 3))) for _ in range(2))
    assert all("episode" not in info and info["volumes"].shape == (3,) for info in first[3])
    assert [info["episode"]["r"] for info in second[3]] == pytest.approx(first[1] + second[1])
