import copy
import pickle
import warnings
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

import hydro_gym
from hydro_gym import InputError, wrappers
from hydro_gym.episodes.shaping import Shaping
from hydro_gym.rivers.river_file import river_to_dict
from hydro_gym.wrappers import (
    DictObservation,
    DiscreteActions,
    EnergyReward,
    FlowActions,
    PSRForecast,
    ShapedReward,
    VectorReward,
)

ID = "hydro_gym:HydroCascade-v0"
EACH = {name: getattr(wrappers, name) for name in wrappers.__all__}
STACKS = EACH | {
    "shaped stack": lambda env: ShapedReward(
        DictObservation(DiscreteActions(FlowActions(PSRForecast(env, 2, True)), 3))
    ),
    "vector stack": lambda env: DictObservation(PSRForecast(FlowActions(VectorReward(EnergyReward(env))))),
}


def make(**kwargs):
    return gym.make(ID, **kwargs)


def play(env, weeks, seed=0):
    env.action_space.seed(seed)
    return [env.step(env.action_space.sample()) for _ in range(weeks)]


def episode(env, weeks=60):
    return [env.reset(seed=1), *play(env, weeks)]


def same(a, b):
    return data_equivalence(a, b, exact=True)


@pytest.mark.parametrize("name", STACKS)
def test_the_spec_rebuilds_it_through_json(name):
    env = STACKS[name](make(years=2))
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert str(twin) == str(env) and (twin.observation_space, twin.action_space) == (
        env.observation_space,
        env.action_space,
    )
    results = episode(env)
    assert same(episode(twin), results)
    assert all(result[0] in env.observation_space for result in results)


@pytest.mark.parametrize("name", STACKS)
def test_snapshots_pickles_and_copies_continue_the_episode(name):
    env = STACKS[name](make())
    episode(env, 44)
    snapshot, clones = env.unwrapped.snapshot(), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    future = play(env, 20)
    env.unwrapped.restore(snapshot)
    for clone in env, *clones:
        assert same(play(clone, 20), future)


@pytest.mark.parametrize("name", STACKS)
def test_no_state_survives_a_reset(name):
    used = STACKS[name](make())
    used.reset(seed=8, options={"week": 17, "volumes": "random"})
    play(used, 30, seed=8)
    assert same(episode(used), episode(STACKS[name](make())))


@pytest.mark.parametrize("name", sorted(set(STACKS) - {"VectorReward", "vector stack"}))
def test_gymnasium_checker_finds_nothing_but_the_wrapping(name):
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*is different from the unwrapped version")
        if name == "FlowActions":
            warnings.filterwarnings("ignore", ".*symmetric and normalized")
        check_env(STACKS[name](make()), skip_render_check=True)


@pytest.mark.parametrize("name", EACH)
def test_other_environments_are_refused(name):
    for env in gym.make_vec(ID, num_envs=2), gym.make("Pendulum-v1"):
        with pytest.raises(InputError, match=f"{name} wraps a single hydro-gym environment"):
            EACH[name](env)


@pytest.mark.parametrize(("horizon", "spread"), [(1, False), (1, True), (4, False), (52, True)])
def test_the_forecast_wrapper_equals_the_argument(horizon, spread):
    wrapped = PSRForecast(make(), horizon=horizon, spread=spread)
    plain = make(forecast="psr", forecast_horizon=horizon, forecast_spread=spread)
    assert wrapped.observation_space == plain.observation_space
    assert wrapped.observation_names == plain.unwrapped.observation_names
    results = episode(wrapped)
    assert same(results, episode(plain))
    assert same(wrapped.unwrapped.decode(results[-1][0]), plain.unwrapped.decode(results[-1][0]))


def test_energy_reward_leaves_the_cost_in_info():
    steps, usual = episode(EnergyReward(make()))[1:], episode(make())[1:]
    assert all(reward == info["energy"] for _, reward, _, _, info in steps)
    assert [reward - info["cost"] for _, reward, _, _, info in steps] == [step[1] for step in usual]
    assert any(step[-1]["cost"] for step in steps)


def test_energy_reward_counts_the_price():
    river = river_to_dict(hydro_gym.load_river()) | {"price": [2.0] * 52}
    _, reward, _, _, info = episode(EnergyReward(make(river=river)), 1)[1]
    assert reward == 2 * info["energy"] > 0


def test_vector_reward_sums_to_the_usual_one():
    env = VectorReward(make())
    assert env.reward_names == ("revenue", "cost_C1", "cost_C2", "cost_C3")
    assert env.unwrapped.reward_space.shape == (env.unwrapped.reward_dim,) == (4,)
    rewards = np.array([step[1] for step in episode(env, 300)[1:]])
    assert all(reward in env.reward_space for reward in rewards) and rewards.any(axis=0).all()
    assert rewards.sum(axis=1) == pytest.approx([step[1] for step in episode(make(), 300)[1:]])
    assert not hasattr(make().unwrapped, "reward_space")


def test_shaped_reward_is_the_shaping():
    env = ShapedReward(make())
    results, shaping = episode(env), Shaping(env.unwrapped.river)
    for before, step in pairwise(results):
        assert step[1] == shaping(before[-1]["volumes"], step[-1])


def test_flow_actions_are_cubic_metres_a_second():
    env = FlowActions(make())
    assert env.action_space.high == pytest.approx([315.553, 376.660, 457.335], abs=1e-3)
    env.reset(seed=0)
    assert env.step([100, 150.5, 200])[-1]["turbined"][:3] == pytest.approx([100, 150.5, 200], rel=1e-12)
    assert env.step([-5, 0, 0])[-1]["turbined"][:3].tolist() == [0, 0, 0]
    for bad in 100, [100], [0, np.nan, 0]:
        with pytest.raises(InputError, match="action"):
            env.step(bad)


def test_discrete_actions_are_digits_upstream_first():
    env = DiscreteActions(make(), levels=3)
    assert env.action_space == gym.spaces.Discrete(27) and len(np.unique(env.actions, axis=0)) == 27
    assert [env.action(k).tolist() for k in (0, 5, np.int64(13), np.array(26))] == [
        [-1] * 3,
        [-1, 0, 1],
        [0] * 3,
        [1] * 3,
    ]
    over_flows, results = DiscreteActions(FlowActions(make()), levels=3), episode(env)
    assert [step[1] for step in episode(over_flows)[1:]] == pytest.approx([step[1] for step in results[1:]], rel=1e-4)
    for bad in -1, 27, 1.5, [0, 0, 0], None:
        with pytest.raises(InputError, match="0 to 26"):
            env.step(bad)


def test_dict_observation_names_the_flat_one():
    env = DictObservation(PSRForecast(make()))
    observation, info = env.reset(seed=0)
    assert tuple(observation) == tuple(env.observation_space) == env.env.observation_names
    assert observation["volume_R3"] == pytest.approx([info["volumes"][1] / 475])
    assert same(episode(gym.wrappers.FlattenObservation(env)), episode(make(forecast="psr")))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DiscreteActions(make(river="branched")), r"5\^12 actions.*levels=2 at most"),
        (lambda: DiscreteActions(make(), levels=22), "levels=21 at most"),
        (lambda: DiscreteActions(make(), levels=1), "levels"),
        (lambda: FlowActions(DiscreteActions(make())), "Apply it before"),
        (lambda: PSRForecast(DictObservation(make())), "Apply it before"),
        (lambda: DictObservation(gym.wrappers.TimeAwareObservation(make(max_episode_steps=9))), "Apply it before"),
        (lambda: PSRForecast(make(forecast="mean")), "a forecast already"),
        (lambda: PSRForecast(PSRForecast(make())), "a forecast already"),
        (lambda: PSRForecast(make(), horizon=0), "horizon"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
