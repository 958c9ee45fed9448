import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from hydro_gym import InputError, load_model, load_policy, load_river, simulate
from hydro_gym.base.files import pack_archive, read_archive, write_file
from hydro_gym.forecast import make_forecast
from hydro_gym.policies.catalogue import shipped_policies
from hydro_gym.policies.linear.policy import LinearPolicy

KINDS = ["rule", "linear", "table", "lookahead", "network", "twin", "planner", "cuts"]
TARGETS = {
    "linear": 7900,
    "linear-psr": 8150,
    "cma-psr": 8200,
    "ppo": 8150,
    "dp": 8250,
    "sdp": 8295,
    "mpc": 8250,
    "champion": 8310,
}


@pytest.mark.parametrize("name", shipped_policies())
def test_a_shipped_policy_runs_in_gym_as_simulate_scores_it(name):
    policy, inflows = load_policy(name), load_model().sample(1, np.random.default_rng(0))
    assert policy.about["method"] == name and policy.about["seed"] == 0
    env = gym.make("hydro_gym:HydroCascade-v0", inflows=inflows, **policy.env_kwargs)
    (observation, _), rewards = env.reset(seed=0), []
    for _ in range(52):
        action = policy(observation)
        assert action in env.action_space
        observation, reward, *_ = env.step(action)
        rewards.append(reward)
    np.testing.assert_allclose(simulate(policy, inflows).reward.ravel(), rewards)


@pytest.mark.parametrize("name", TARGETS)
def test_a_shipped_policy_keeps_its_score_on_the_record(standard_record, name):
    assert simulate(load_policy(name), standard_record).scores[0] >= TARGETS[name]


def test_constant_actions_score_far_below_the_weakest_baseline():
    inflows = load_model().sample(30, np.random.default_rng(0))
    best = max(simulate(lambda _, a=a: [a] * 3, inflows).scores[0] for a in (-1, -0.3, 0, 0.3, 1))
    assert best < simulate(load_policy("rule"), inflows).scores[0] - 1000


def test_no_shipped_policy_needs_torch():
    program = (
        "import sys, hydro_gym, numpy\n"
        f"for name in {shipped_policies()}:\n"
        "    hydro_gym.simulate(hydro_gym.load_policy(name), numpy.full((1, 52), 300))\n"
        "assert not {'torch', 'matplotlib', 'optimizers', 'benchmarks'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("kind", KINDS)
def test_the_first_version_of_each_kind_opens_and_acts_as_it_did(samples, tmp_path, kind):
    policy = load_policy(samples / f"policy-{kind}-v1.npz")
    expected = json.loads((samples / "policy-scores.json").read_text())[kind]
    inflows = np.tile(60 + 50 * np.sin(np.arange(52) / 8), (2, 1))
    assert policy.kind == kind and simulate(policy, inflows).scores[0] == pytest.approx(expected, rel=1e-5)
    policy.save(tmp_path / "again.npz")
    assert load_policy(tmp_path / "again.npz").to_bytes() == policy.to_bytes()


@pytest.mark.parametrize("kind", KINDS)
def test_an_array_of_the_wrong_shape_never_reaches_a_kernel(samples, tmp_path, kind):
    header, arrays = read_archive(samples / f"policy-{kind}-v1.npz", "policy", 1)
    for name, array in arrays.items():
        wrong = np.concatenate([array, array[:1]]) if array.ndim else np.ones(2)
        write_file(tmp_path / "bad.npz", pack_archive("policy", 1, header, {**arrays, name: wrong}), overwrite=True)
        with pytest.raises(InputError, match="is damaged"):
            load_policy(tmp_path / "bad.npz")


def test_a_policy_file_carries_its_own_river_and_forecast(tmp_path):
    river, psr = load_river("single"), make_forecast("psr", load_model("romaine-snowpack").scaled(0.3))
    policy = LinearPolicy(river, psr, weights=[[[0.05, 0, 20, 0.3]]])
    policy.save(tmp_path / "mine.npz")
    again, inflows = load_policy(tmp_path / "mine.npz"), np.full((1, 52), 90.0)
    assert (
        simulate(again, inflows).scores
        == simulate(policy, inflows).scores
        != simulate(policy, inflows, forecast="psr").scores
    )
    assert again(gym.make("hydro_gym:HydroCascade-v0", **again.env_kwargs).reset(seed=0)[0]).shape == (1,)
    with pytest.raises(InputError, match="already exists"):
        policy.save(tmp_path / "mine.npz")


def test_the_linear_policy_is_the_paper_s():
    weights = np.zeros((2, 3, 4))
    weights[0], weights[1] = [0.05, 0.01, 20, 0.1], [0, 0, 123, 0]
    policy = LinearPolicy(load_river(), "psr", weights=weights)
    env = gym.make("hydro_gym:HydroCascade-v0", inflows=np.full((1, 52), 200), **policy.env_kwargs)
    observation, _ = env.reset()
    for week in range(1, 48):
        seen = env.unwrapped.decode(observation)
        (_, r3, r2), forecast = seen.volumes, seen.forecast[0]
        wanted = 0.05 * seen.volumes + 0.01 * np.array([r3 + r2, r2, 0]) + 20 + 0.1 * forecast
        if week in (41, 42, 43):
            wanted[:] = 123
        if week in (44, 45):
            wanted[2] = seen.past_flows[0] - 0.065 * forecast
        assert (policy(observation) + 1) / 2 * policy.top_flows == pytest.approx(wanted, abs=1e-3)
        observation, *_ = env.step(policy(observation))
    assert "m³/s per hm³" in str(policy) and "41–43" in str(policy) and "123" in str(policy)


def test_a_policy_on_another_river_or_without_its_forecast_says_so():
    policy = load_policy("linear-psr")
    with pytest.raises(InputError, match=r"made for the river 'Romaine'.*'Single' differs"):
        simulate(policy, np.ones((1, 52)), river="single")
    with pytest.raises(InputError, match="env_kwargs"):
        policy(gym.make("hydro_gym:HydroCascade-v0").reset(seed=0)[0])


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was run",)


def test_files_that_are_no_policy_say_why(tmp_path):
    good = load_policy("linear")
    (tmp_path / "empty.npz").touch()
    (tmp_path / "cut.npz").write_bytes(good.to_bytes()[:500])
    np.savez(tmp_path / "pickle.npz", header=np.array([Trap()]))
    np.savez(tmp_path / "other.npz", weights=np.ones(3))
    (tmp_path / "newer.npz").write_bytes(pack_archive("policy", 99, {}, {}))
    (tmp_path / "nan.npz").write_bytes(pack_archive("policy", 1, {}, {"weights": np.array([np.nan])}))
    cases = {"absent": "does not exist", "empty": "is empty", "cut": "damaged", "pickle": "damaged"}
    for name, said in (cases | {"other": "no hydro-gym header", "newer": "Upgrade", "nan": "finite"}).items():
        with pytest.raises(InputError, match=said):
            load_policy(tmp_path / f"{name}.npz")
    with pytest.raises(InputError, match="Did you mean 'linear-psr'"):
        load_policy("linear_psr")


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "kept").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_file(tmp_path / "kept", "new", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
