"""The two real tasks, and through them environments with several series and a price."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from hydro_gym import InputError, evaluate, get_task, load_policy, read_record, simulate
from hydro_gym.inflows import read_prices

WAITAKI, COUNTRY = "HydroWaitaki-v0", "HydroNewZealand-v0"


@pytest.fixture(scope="module")
def on_record(gauge):
    record = read_record(gauge("new-zealand/jade_inflows_2025w52.csv"))
    prices = read_prices(gauge("new-zealand/national_spot_prices.csv"))

    def run(id, policy):
        river = get_task(id).river
        return simulate(policy, record, river=river, prices=prices if river.random_price else None).summary()

    return run


@pytest.mark.parametrize(
    ("id", "action", "figures"),
    [
        (WAITAKI, -1, (514.016, 4187.316, 96.339)),
        (WAITAKI, 0, (1091.095, 7548.352, 38.993)),
        (WAITAKI, 1, (1138.413, 8064.276, 51.615)),
        (COUNTRY, -1, (-4047.572, 14930.425, 148.547)),
        (COUNTRY, 0, (-874.548, 22564.018, 81.317)),
        (COUNTRY, 1, (-905.357, 24775.865, 99.883)),
        ("HydroWaitaki-v1", -1, (523.106, 4189.504, 84.992)),
        ("HydroWaitaki-v1", 0, (1101.551, 7547.311, 25.614)),
        ("HydroWaitaki-v1", 1, (1107.967, 8058.299, 80.873)),
        ("HydroNewZealand-v1", -1, (-4079.608, 14932.614, 169.618)),
        ("HydroNewZealand-v1", 0, (-884.806, 22562.976, 90.246)),
        ("HydroNewZealand-v1", 1, (-969.590, 24769.888, 161.949)),
    ],
)
def test_constant_actions_on_the_record(on_record, id, action, figures):
    actions = [action] * len(get_task(id).river.dams)
    summary = on_record(id, lambda _: actions)
    assert (summary["score"], summary["energy"], summary["cost"]) == pytest.approx(figures, abs=1e-3)


@pytest.mark.parametrize(("id", "least"), [(WAITAKI, 1470), (COUNTRY, -335), ("HydroNewZealand-v1", -342)])
def test_the_champion_on_the_record(on_record, id, least):
    assert on_record(id, load_policy("champion", task=id))["score"] >= least


def steps(env, count, seed=0):
    """Observations and infos, from a reset unless `seed` is None."""
    if seed is not None:
        env.reset(seed=seed)
    found = [env.step(np.zeros(env.action_space.shape)) for _ in range(count)]
    return np.array([each[0] for each in found]), [each[4] for each in found]


@pytest.mark.parametrize("forecast", ["psr", "oracle"])
def test_the_observation_recalls_the_past_and_nothing_of_the_future(forecast):
    task, rng = get_task(WAITAKI), np.random.default_rng(0)
    inflows, prices = task.model.sample(2, rng), rng.uniform(0, 400, (1, 52))
    env = gym.make(WAITAKI, inflows=inflows, prices=prices, forecast=forecast)
    seen, infos = steps(env, 70)
    reading, flows = env.unwrapped.decode(seen), inflows.reshape(104, -1)[:70]
    assert reading.last_inflows == pytest.approx(flows, rel=1e-6) and np.array_equal(infos[-1]["inflows"], flows[-1])
    assert reading.last_price[:, 0] == pytest.approx(np.resize(prices, 70), rel=1e-6)
    assert reading.last_inflow == pytest.approx(task.model.total(flows), rel=1e-5)
    moves = (reading.last_inflow[1:, None] - reading.mean_inflows[:-1]) / [6, 26]
    assert np.diff(reading.mean_inflows, axis=0) == pytest.approx(moves, abs=1e-3)
    assert infos[3]["revenue"] == pytest.approx(prices[0, 3] * infos[3]["energy"] / 1000)
    inflows[0, 30:], prices[0, 30:] = 0, 0
    other, _ = steps(gym.make(WAITAKI, inflows=inflows, prices=prices, forecast=forecast), 31)
    assert np.array_equal(other[:30], seen[:30]) and other[30, -1] != seen[30, -1]


def test_the_weighted_total_is_the_energy_of_the_inflows():
    river = get_task(WAITAKI).river
    tekapo = 0.2322 + 1.2847 + 0.5005 + 2 * 0.4167 + 0.8177 + 0.3101 + 0.1622
    assert river.series_weights[[0, -1]] * river.inflow_worth == pytest.approx(
        0.168 * 0.15 * np.array([tekapo, 0.1622])
    )


def test_packs_and_single_lanes_draw_and_step_alike():
    envs = gym.make_vec(WAITAKI, 35)
    seen, infos = steps(envs, 104)
    inflows, prices = (np.array([info[key] for info in infos]) for key in ("inflows", "price"))
    assert len(np.unique(prices[5])) == len(np.unique(inflows[5, :, 0])) == 35
    for lane in 3, 34:
        env = gym.make(WAITAKI, inflows=inflows[:, lane].reshape(2, 52, -1), prices=prices[:, lane].reshape(2, 52))
        assert np.array_equal(steps(env, 104)[0], seen[:, lane])


def test_copies_and_snapshots_go_on_with_the_same_inflows_and_prices():
    env = gym.make(WAITAKI, forecast="psr", water=(0.5, 1.5), start_week="random").unwrapped
    steps(env, 30)
    snapshot, twin = env.snapshot(), copy.deepcopy(env)
    ahead = steps(env, 60, None)[0]
    env.restore(snapshot)
    assert np.array_equal(steps(env, 60, None)[0], ahead) and np.array_equal(steps(twin, 60, None)[0], ahead)


def test_water_scales_the_inflows_and_not_the_price():
    usual, dry = (steps(gym.make(WAITAKI, water=water), 3)[1][-1] for water in (1, 0.5))
    assert dry["inflows"] == pytest.approx(usual["inflows"] / 2) and dry["price"] == usual["price"]


def test_prices_are_refused_where_they_would_do_nothing_or_are_bad():
    with pytest.raises(InputError, match="takes no prices"):
        gym.make(COUNTRY, prices=np.ones((1, 52)))
    with pytest.raises(InputError, match="prices has nan in year 1, week 1"):
        gym.make(WAITAKI, prices=np.full((1, 52), np.nan))


@pytest.mark.parametrize("id", [WAITAKI, COUNTRY])
def test_a_twin_is_of_order_one_and_does_not_force_a_lake_open(id):
    envs = gym.make_vec(id.replace("-v", "Shaped-v"), 40, forecast="psr")
    policy, plain = load_policy("rule", task=id), envs.unwrapped
    envs.reset(seed=0)
    found = [envs.step(policy(plain.batch.observe()[:, :-1])) for _ in range(104)]
    seen, rewards = (np.concatenate([each[k] for each in found]) for k in (0, 1))
    flows = seen[:, plain.batch.observer.last_inflow :]
    assert np.abs(flows.mean(axis=0)).max() < 0.7 and 0.4 < flows.std(axis=0).min() < flows.std(axis=0).max() < 1.8
    assert abs(np.median(rewards)) < 0.5 and envs.env.ranges.least.max() < 0.3


def test_an_agent_behind_wrappers_meets_the_test_prices():
    task, env = (
        get_task(WAITAKI),
        gym.wrappers.TransformAction(gym.make(WAITAKI), lambda action: float(action[0]) + 0 * action, None),
    )
    column = env.unwrapped.observation_names.index("last_price")

    def agent(seen):
        return np.full(3, np.clip(4 * seen[column] - 2, -1, 1))

    result = evaluate(agent, WAITAKI, env=env, episodes=2)
    run = simulate(agent, task.test_inflows()[:2], river=task.river, prices=task.test_prices()[:2])
    assert result.scores == pytest.approx(run.scores) and "million NZD a year" in str(result)


def test_a_reset_of_no_environment_changes_nothing():
    envs = gym.make_vec("HydroWaitaki-v0", 3, forecast="psr")
    first, _ = envs.reset(seed=0)
    assert np.array_equal(envs.reset(options={"reset_mask": np.zeros(3, bool)})[0], first)
