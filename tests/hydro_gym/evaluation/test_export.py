import gymnasium as gym
import numpy as np
import pytest

import hydro_gym
from hydro_gym import InputError, evaluate, export_onnx, make_task
from hydro_gym.wrappers import DiscreteActions, FlowActions

pytest.importorskip("onnxruntime", reason="needs the extra `onnx`")
sb3 = pytest.importorskip("stable_baselines3", reason="needs the extra `rl`")

SMALL = make_task(episodes=3, years=2)


def learner(kind, wrapper=lambda env: env, forecast=None):
    """Untrained, but with weights large enough to matter, and statistics far from 0 and 1."""
    import torch
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    envs = VecNormalize(DummyVecEnv([lambda: wrapper(gym.make("HydroCascade-v0", forecast=forecast))]), clip_obs=2)
    library = pytest.importorskip("sb3_contrib") if kind == "RecurrentPPO" else sb3
    options = {"buffer_size": 10} if kind in ("SAC", "TD3", "DQN") else {}
    shape = {"net_arch": [8], **({"lstm_hidden_size": 8} if kind == "RecurrentPPO" else {})}
    policy = "MlpLstmPolicy" if kind == "RecurrentPPO" else "MlpPolicy"
    model = getattr(library, kind)(policy, envs, seed=0, policy_kwargs=shape, device="cpu", **options)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    if wrapper is FlowActions:
        torch.nn.init.constant_(model.policy.action_net.bias, 200)
    envs.reset()
    for _ in range(60):
        envs.step([envs.action_space.sample()])
    return model


def by_hand(model, wrapper, forecast):
    """The first episode's score, by Stable-Baselines3's own loop."""
    env = wrapper(gym.make("HydroCascade-v0", inflows=SMALL.test_inflows()[0], forecast=forecast))
    (observation, _), state, total = env.reset(), None, 0.0
    for _ in range(104):
        action, state = model.predict(model.get_env().normalize_obs(observation), state, deterministic=True)
        observation, reward, _, _, info = env.step(action)
        total += reward
    return hydro_gym.simulator.score.score(SMALL.river, total, info["volumes"], 2)


@pytest.mark.parametrize(
    ("kind", "wrapper", "forecast"),
    [
        ("PPO", gym.Wrapper, "psr"),
        ("A2C", FlowActions, None),
        ("PPO", DiscreteActions, None),
        ("SAC", gym.Wrapper, None),
        ("TD3", gym.Wrapper, None),
        ("DQN", DiscreteActions, None),
        ("RecurrentPPO", gym.Wrapper, "psr"),
    ],
)
def test_a_live_model_and_its_export_score_as_the_model_acts(tmp_path, kind, wrapper, forecast):
    model = learner(kind, wrapper, forecast)
    means = model.get_env().obs_rms.mean.copy()
    live = evaluate(model, SMALL)
    export_onnx(model, tmp_path / "m.onnx")
    assert live.scores[0] == pytest.approx(by_hand(model, wrapper, forecast), rel=1e-4)
    assert evaluate(tmp_path / "m.onnx", SMALL).scores == pytest.approx(live.scores, rel=1e-4)
    assert np.array_equal(model.get_env().obs_rms.mean, means)
    assert [path.name for path in tmp_path.iterdir()] == ["m.onnx"]


def test_an_export_that_would_mislead_is_refused(tmp_path, monkeypatch):
    model, path = learner("PPO"), tmp_path / "m.onnx"
    with pytest.raises(InputError, match="trained for this task"):
        export_onnx(model, path, "HydroSingle-v0")
    with pytest.raises(InputError, match="need no export"):
        export_onnx("rule", path)
    monkeypatch.setattr(model.get_env(), "normalize_obs", lambda observations: -observations)
    with pytest.raises(InputError, match="would act otherwise"):
        export_onnx(model, path)
    assert not path.exists()


@pytest.mark.parametrize("version", [1, 2])
def test_every_version_of_an_export_opens(samples, version):
    result = evaluate(samples / f"export-v{version}.onnx", "HydroSingle-v0" if version == 1 else None, episodes=2)
    assert (result.forecast, result.forecast_horizon) == ("mean", 2) and result.score == pytest.approx(
        673.5205, rel=1e-5
    )
