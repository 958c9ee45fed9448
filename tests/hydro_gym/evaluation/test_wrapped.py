"""An agent is scored, and exported, as it acts in the environment that it was trained in."""

import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as theirs

from hydro_gym import InputError, InputWarning, evaluate, export_onnx, make_task, simulate
from hydro_gym import wrappers as ours
from hydro_gym.simulator.score import score

sb3 = pytest.importorskip("stable_baselines3", reason="needs the extra `rl`")
pytest.importorskip("onnxruntime", reason="needs the extra `onnx`")
import torch  # noqa: E402
from stable_baselines3.common import vec_env  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.monitor import Monitor  # noqa: E402

from hydro_gym.sb3 import HydroVecEnv  # noqa: E402

ID, TWIN = "hydro_gym:HydroCascade-v0", "hydro_gym:HydroCascadeShaped-v0"
SMALL = make_task(episodes=3, years=2)
INFLOWS = SMALL.test_inflows()


class Repeat(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[3] else self.env.step(action)


class Smooth(gym.ActionWrapper):
    def reset(self, **kwargs):
        self.last = np.zeros(3)
        return super().reset(**kwargs)

    def action(self, action):
        self.last = (self.last + action) / 2
        return self.last


class Features(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (8,))

    def observation(self, observation):
        seen = observation.copy()
        seen[9:] = np.log1p(seen[9:])
        seen[6:9] -= 0.5
        return np.concatenate([seen[[0, 1]], seen[6:11], [seen[6:9].mean()]]).astype(np.float32)


class Cast(gym.ObservationWrapper):
    def observation(self, observation):
        return np.array([float(value) for value in observation[::-1]], np.float32) / 2


class Notches(gym.ActionWrapper):
    def __init__(self, env, space):
        super().__init__(env)
        self.action_space = space

    def action(self, action):
        return np.cos(action * np.array([1, 2, 3]))


class Backwards(vec_env.VecEnvWrapper):
    def reset(self):
        return self.venv.reset()[:, ::-1].copy()

    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return seen[:, ::-1].copy(), *rest


class Averaging(gym.ObservationWrapper):
    """Running statistics under names of its own."""

    usual, learning = None, True

    def observation(self, observation):
        self.usual = (
            observation if self.usual is None else self.usual + self.learning * (observation - self.usual) / 200
        )
        return observation - self.usual


def clean_rl(env):
    env = theirs.NormalizeObservation(theirs.RecordEpisodeStatistics(theirs.FlattenObservation(env)))
    env = theirs.TransformObservation(env, lambda seen: np.clip(seen, -2, 2), env.observation_space)
    return theirs.TransformReward(theirs.NormalizeReward(env), lambda reward: np.clip(reward, -10, 10))


def dummy(env):
    return vec_env.DummyVecEnv([lambda: env])


# Each takes arguments for `gym.make`.
EXPORTED = {
    "twin": lambda **more: gym.make(TWIN, forecast="oracle", forecast_horizon=4, forecast_spread=True, **more),
    "time, stacked": lambda **more: theirs.FlattenObservation(
        theirs.FrameStackObservation(theirs.TimeAwareObservation(gym.make(ID, max_episode_steps=520, **more)), 3)
    ),
    "dict, normalised": lambda **more: vec_env.VecNormalize(
        dummy(ours.DictObservation(ours.PSRForecast(gym.make(ID, **more), 2))), norm_obs_keys=["forecast_2"]
    ),
    "CleanRL's, stacked": lambda **more: vec_env.VecFrameStack(dummy(clean_rl(gym.make(ID, **more))), 2),
    "a stranger's arithmetic": lambda **more: Notches(
        Features(Cast(gym.make(ID, **more))), gym.spaces.MultiDiscrete([3, 4, 5])
    ),
}
ONLY_SCORED = {
    "repeated actions": lambda **more: Repeat(gym.make(TWIN, **more)),
    "smoothed actions": lambda **more: vec_env.VecNormalize(dummy(Smooth(gym.make(ID, **more)))),
    "a stranger's VecEnvWrapper": lambda **more: Backwards(HydroVecEnv(gym.make_vec(TWIN, 1, **more), levels=3)),
}


def model_in(env, steps=60):
    """Untrained, but with weights large enough to matter, and statistics far from 0 and 1."""
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = sb3.PPO(policy, env, n_steps=steps, batch_size=steps, n_epochs=1, policy_kwargs={"net_arch": [8]}, seed=0)
    model.learn(steps)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.1 if "time" in str(env).lower() else 0.3)
    return model


def layers(env):
    while env is not None:
        yield env
        state = vars(env)
        env = state.get("venv") or state.get("env") or state.get("envs")
        env = env[0] if isinstance(env, list) else env


def by_hand(act, make, trained, episode=1):
    """An episode's score, by the loop that a careful user would write."""
    env = make(inflows=INFLOWS[episode])
    normalisers = ([layer for layer in layers(each) if "obs_rms" in vars(layer)] for each in (env, trained))
    for new, old in zip(*normalisers, strict=True):
        new.obs_rms, new.training, new.update_running_mean = copy.deepcopy(old.obs_rms), False, False
    cascade, ledgers = list(layers(env))[-1].batch, []
    step = cascade.step
    cascade.step = lambda *args: ledgers.append(step(*args)) or ledgers[-1]
    env = env if isinstance(env, vec_env.VecEnv | gym.vector.VectorEnv) else dummy(env)
    seen = env.reset()[0] if isinstance(env, gym.vector.VectorEnv) else env.reset()
    while len(ledgers) < 104:
        seen = env.step(act(seen))[0]
    rows = dict(cascade.rows)
    total = sum(ledger[rows["revenue"], 0] - ledger[rows["cost"], 0] for _, ledger, _ in ledgers)
    return score(SMALL.river, total, ledgers[-1][1][rows["volumes"], 0], 2)


def state_of(model):
    kept = [vars(layer).get(key) for layer in layers(model.get_env()) for key in ("obs_rms", "training", "last")]
    cascade = list(layers(model.get_env()))[-1].batch
    return pickle.dumps([kept, cascade.state, cascade.clock, model.policy.training, torch.get_rng_state().numpy()])


@pytest.mark.parametrize("name", EXPORTED | ONLY_SCORED)
def test_a_live_model_is_scored_through_its_wrappers_and_left_as_it_was(name, tmp_path):
    make, path = (EXPORTED | ONLY_SCORED)[name], tmp_path / "m.onnx"
    model = model_in(make(water=(0.5, 1.5), start_week="random", weights={"C1": 9}, years=1))
    before = state_of(model)
    with warnings.catch_warnings(action="error", category=InputWarning):
        live = evaluate(model, SMALL)
    truth = by_hand(lambda seen: model.predict(seen, deterministic=True)[0], make, model.get_env())
    assert live.scores[1] == pytest.approx(truth, rel=1e-4)
    model.policy.set_training_mode(True)
    if name in EXPORTED:
        export_onnx(model, path, SMALL)
        exported = evaluate(path, SMALL)
        assert exported.scores == pytest.approx(live.scores, rel=1e-4)
        assert ("oracle" in str(exported)) == ("oracle" in str(live)) == (name == "twin")
        assert exported.forecast_horizon == live.forecast_horizon and b"test_wrapped" not in path.read_bytes()
    elif name == "smoothed actions":
        with pytest.raises(InputError, match=r"Nothing was written. A wrapper \(Smooth\)"):
            export_onnx(model, path, SMALL)
        assert not path.exists()
    assert state_of(model) == before


def test_wrappers_that_end_episodes_early_start_afresh_while_the_river_runs_on():
    def times(env):
        seen = []
        evaluate(lambda batch: seen.append(batch[0]) or np.zeros((3, 3)), SMALL, env=env, batched=True)
        return np.array(seen)

    timed = theirs.TimeAwareObservation(gym.make(ID, max_episode_steps=30))
    known, real = times(timed), times(theirs.TransformAction(timed, lambda action: action, None))
    assert np.array_equal(known, real) and known[:, -1].tolist() == [week % 30 for week in range(104)]
    assert np.array_equal(known[:, :-1], times(gym.make(ID)))


def network(inputs=12):
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(inputs, 8), torch.nn.Dropout(), torch.nn.Tanh(), torch.nn.Linear(8, 3))


VECTORS = {
    "sync": lambda **more: gym.make_vec(ID, 2, "sync", wrappers=[theirs.ClipAction, clean_rl], **more),
    "native": lambda **more: theirs.vector.ClipAction(theirs.vector.NormalizeObservation(gym.make_vec(ID, 2, **more))),
    "a stranger's on the native": lambda **more: theirs.vector.TransformObservation(
        gym.make_vec(TWIN, 2, **more), np.tanh
    ),
}


@pytest.mark.parametrize("name", VECTORS)
def test_a_torch_module_is_scored_and_exported_with_its_environment(name, tmp_path):
    module, envs = network(), VECTORS[name]()
    envs.reset(seed=0)
    for _ in range(40):
        envs.step(envs.action_space.sample())
    live = evaluate(module, SMALL, env=envs)
    if name != "native":
        export_onnx(module, tmp_path / "m.onnx", SMALL, env=envs)
        assert evaluate(tmp_path / "m.onnx", SMALL).scores == pytest.approx(live.scores, rel=1e-4)
    assert module.training
    module.eval()

    def act(seen):
        return module(torch.tensor(seen)).detach().numpy()

    assert live.scores[1] == pytest.approx(by_hand(act, VECTORS[name], envs), rel=1e-4)
    assert evaluate(act, SMALL, env=envs).scores == pytest.approx(live.scores, rel=1e-4)


def test_statistics_under_a_strangers_names_are_found_and_held():
    env, seen = Averaging(gym.make(ID)), []
    env.reset(seed=0)
    with pytest.warns(InputWarning, match="Averaging.usual would carry over"):
        evaluate(lambda each: seen.append(each) or np.zeros(3), SMALL, env=env)
    plain = []
    evaluate(lambda each: plain.append(each) or np.zeros(3), SMALL)
    assert np.array(seen) == pytest.approx((np.array(plain) - env.usual) * 199 / 200, abs=1e-5)


def test_a_log_is_not_written_to(tmp_path):
    class Logging(gym.Wrapper):
        def step(self, action):
            print(action, file=self.log, flush=True)
            return self.env.step(action)

    env = Logging(Monitor(gym.make(ID, max_episode_steps=9), str(tmp_path / "log")))
    before = (tmp_path / "log.monitor.csv").read_bytes()
    with (tmp_path / "own").open("w") as env.log:
        assert evaluate(lambda _: np.zeros(3), SMALL, env=env).score == evaluate(lambda _: np.zeros(3), SMALL).score
    assert (tmp_path / "log.monitor.csv").read_bytes() == before and not (tmp_path / "own").read_bytes()


def test_environments_in_worker_processes_bring_their_wrappers():
    options = {"wrapper_class": clean_rl, "seed": 0}
    far = make_vec_env(ID, 2, vec_env_cls=vec_env.SubprocVecEnv, vec_env_kwargs={"start_method": "fork"}, **options)
    near, model = (model_in(envs) for envs in (make_vec_env(ID, 2, **options), far))
    assert evaluate(model, SMALL).scores == pytest.approx(evaluate(near, SMALL).scores)
    far.close()
    with pytest.raises(InputError, match="is closed"):
        evaluate(model, SMALL)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(ID),
        lambda: gym.make(TWIN, forecast="psr"),
        lambda: ours.DiscreteActions(ours.PSRForecast(gym.make(ID)), 3),
        lambda: vec_env.VecNormalize(dummy(gym.make(ID))),
        lambda: Smooth(gym.make(ID)),
    ],
)
def test_a_loaded_model_always_needs_its_environment(make, tmp_path):
    live = model_in(make(), steps=8)
    live.save(tmp_path / "m.zip")
    loaded, truth = sb3.PPO.load(tmp_path / "m.zip"), evaluate(live, episodes=2)
    assert str(evaluate(loaded, episodes=2, env=live.get_env())) == str(truth)
    assert str(evaluate(sb3.PPO.load(tmp_path / "m.zip", live.get_env()), episodes=2)) == str(truth)
    for call in (
        lambda: evaluate(loaded),
        lambda: evaluate(loaded, TWIN),
        lambda: simulate(loaded, INFLOWS),
        lambda: export_onnx(loaded, tmp_path / "m.onnx"),
    ):
        with pytest.raises(InputError, match=r"A loaded model does not say .* Pass env="):
            call()
    with pytest.raises(InputError, match=r"saved Stable-Baselines3 model.*export_onnx"):
        evaluate(tmp_path / "m.zip")


def test_an_environment_with_other_spaces_than_the_models_is_refused():
    with pytest.raises(InputError, match=r"The model's observations are .* Pass env="):
        evaluate(model_in(gym.make(TWIN), steps=8), SMALL, env=gym.make(ID))


def test_new_statistics_are_refused_for_a_trained_model():
    model = model_in(vec_env.VecNormalize(dummy(gym.make(TWIN))), steps=8)
    with pytest.raises(InputError, match=r"obs_rms is empty.*VecNormalize.load"):
        evaluate(model, SMALL, env=vec_env.VecNormalize(dummy(gym.make(TWIN))))


class Peeking(gym.Wrapper):
    def step(self, action):
        self.unwrapped.snapshot()


class Refilling(gym.Wrapper):
    def step(self, action):
        self.unwrapped.batch.state[0] += 1
        return self.env.step(action)


class Critic(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.actor_mean, self.critic = network(), network()


@pytest.mark.parametrize(
    ("agent", "env", "reason"),
    [
        (Critic(), lambda: gym.make(ID), "agent.actor_mean"),
        (torch.nn.LSTM(12, 3), lambda: gym.make(ID), "returns a tuple"),
        (network(13), lambda: gym.make(ID), "fails on a batch"),
        (network(), lambda: clean_rl(gym.make(ID)), "obs_rms is empty"),
        (network(), lambda: gym.make("Pendulum-v1"), "ends in a PendulumEnv"),
        (network(), lambda: gym.make("HydroCascadeLargeShaped-v0"), "task='HydroCascadeLarge-v0'"),
        (network(), lambda: Peeking(gym.make(ID)), "snapshots"),
        (network(), lambda: Refilling(gym.make(ID)), "own state"),
        (network(), lambda: ours.DiscreteActions(gym.make(ID)), "wrong shape"),
        (network(), TWIN, "env=gym.make"),
        (lambda _: [np.nan] * 3, lambda: gym.make(TWIN), "NaN"),
        (lambda _: 125, lambda: ours.DiscreteActions(gym.make(ID)), "outside"),
        ("rule", lambda: gym.make(TWIN), "Leave out env="),
    ],
)
def test_what_cannot_be_scored_rightly_is_refused(agent, env, reason):
    with pytest.raises(InputError, match=reason):
        evaluate(agent, SMALL, env=env)


def test_scoring_a_callable_through_wrappers_loads_no_torch():
    code = "import sys, gymnasium as g, hydro_gym as h; h.evaluate(lambda _: [0] * 3, env=g.make(%r), episodes=2)"
    subprocess.run([sys.executable, "-c", code % TWIN + "; assert 'torch' not in sys.modules"], check=True)
