import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import hydro_gym
from hydro_gym import InputError, wrappers
from hydro_gym.episodes.shaping import Shaping
from hydro_gym.tasks import SUITE
from tests.strategies import rivers

TWIN = "hydro_gym:HydroCascadeShaped-v0"


@pytest.mark.parametrize("id", [id for id in SUITE if not SUITE[id].dams])
def test_a_twin_is_the_same_river_and_is_scored_as_its_task(id):
    name = id.replace("-v", "Shaped-v")
    twin, plain = gym.make(name, forecast="psr"), gym.make(id, forecast="psr")
    (_, before), _ = twin.reset(seed=0), plain.reset(seed=0)
    twin.action_space.seed(0)
    shaping = Shaping(plain.unwrapped.river, softness=1, scale=1)
    for _ in range(60):
        action = twin.action_space.sample()
        usual = plain.step(twin.get_wrapper_attr("action")(action))[-1]
        seen, reward, _, _, info = twin.step(action)
        assert all(np.array_equal(info[key], usual[key]) for key in usual) and seen in twin.observation_space
        assert reward == shaping(before["volumes"], usual)
        before = info
    assert hydro_gym.get_task(f"hydro_gym:{name}") is hydro_gym.get_task(id)
    assert gym.make(twin.spec).reset(seed=0)[0].tolist() == twin.reset(seed=0)[0].tolist()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_native_vector_twin_acts_as_single_environments(mode):
    inflows = hydro_gym.load_model().sample(1, np.random.default_rng(0))
    native = gym.make_vec(TWIN, 2, inflows=inflows, forecast="psr", autoreset_mode=mode)
    singles = gym.make_vec(TWIN, 2, "sync", {"autoreset_mode": mode}, inflows=inflows, forecast="psr")
    assert isinstance(native.unwrapped, hydro_gym.vector.HydroCascadeVectorEnv)
    assert np.array_equal(native.reset()[0], singles.reset()[0])
    for actions in np.random.default_rng(0).uniform(-1.2, 1.2, (110, 2, 3)):
        ours, theirs = native.step(actions), singles.step(actions)
        assert np.array_equal(ours[0], theirs[0]) and ours[1] == pytest.approx(theirs[1])
        if "final_obs" in theirs[-1]:
            assert np.array_equal(*(np.stack(each[-1]["final_obs"]) for each in (ours, theirs)))


def test_the_least_action_keeps_the_minimum_flow_and_the_greatest_is_the_top_flow():
    env = gym.make(TWIN, inflows=np.full((1, 52), 300.0))
    env.reset()
    river = env.unwrapped.river
    for minimum in river.constraints[0].minima:
        assert env.get_wrapper_attr("action")([1, 1, 7]) == pytest.approx([1, 1, 1])
        assert env.step([0.3, 0.3, -1])[-1]["turbined"][2] == pytest.approx(minimum)


def test_inflows_become_anomalies_for_their_week():
    envs = gym.make_vec(TWIN, 400, forecast="mean", forecast_horizon=3, forecast_spread=True)
    envs.reset(seed=0)
    seen = np.array([envs.step(np.zeros((400, 3)))[0] for _ in range(52)])
    assert np.abs(seen[..., 9].mean(axis=1)).max() < 0.3
    assert 2 / 3 < seen[..., 9].std(axis=1).min() < seen[..., 9].std(axis=1).max() < 3 / 2
    assert 0 < seen[..., 12:15].min() < seen[..., 12:15].max() < 0.5 and np.abs(seen[..., 15:]).max() < 1e-5


@settings(max_examples=15)
@given(rivers())
def test_the_wrappers_work_on_any_river(river):
    env = wrappers.for_learning(gym.make("HydroCascade-v0", river=river, start_volumes="random"))
    env.reset(seed=0)
    for week in range(52):
        seen, reward, *_ = env.step(np.full(len(river.dams), np.sin(week)))
        assert seen in env.observation_space and np.isfinite(reward)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: wrappers.for_learning(gym.make(TWIN)), "needs the plain"),
        (lambda: wrappers.MinimumFlowActions(wrappers.FlowActions(gym.make("HydroSingle-v0"))), "plain action"),
        (lambda: wrappers.vector.for_learning(gym.make(TWIN)), "use wrappers.ShapedReward"),
        (lambda: wrappers.ShapedReward(gym.make(TWIN), softness=0), "softness must be"),
    ],
)
def test_misuse_is_refused(make, reason):
    with pytest.raises(InputError, match=reason):
        make()
