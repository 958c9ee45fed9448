import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import hydro_gym
from hydro_gym import InputError
from hydro_gym.env import HydroCascadeEnv

ID = "hydro_gym:HydroCascade-v0"
FORECASTS = ["psr", "mean", "oracle"]
FLOW_UNIT = 2 * 293.257


def make(**kwargs):
    return gym.make(ID, **kwargs)


def drawn(years, seed=0):
    return hydro_gym.load_model().sample(years, np.random.default_rng(seed))


def play(env, weeks, seed=0):
    actions = np.random.default_rng(seed).uniform(-1, 1, (weeks, *env.action_space.shape))
    return [env.step(action) for action in actions]


def same(a, b):
    return data_equivalence(a, b, exact=True)


def constant_run(env, action):
    """The score, the energy a year, and the years that broke each constraint."""
    river, years = env.unwrapped.river, env.unwrapped.years
    env.reset(seed=0)
    _, rewards, _, _, infos = zip(*(env.step([action] * 3) for _ in range(52 * years)), strict=True)
    stored = river.water_values @ (infos[-1]["volumes"] - river.start_volumes)
    worst = np.array([info["breaches"] for info in infos]).reshape(years, 52, 3).max(axis=1)
    energy = sum(info["energy"] for info in infos)
    return (sum(rewards) + stored) / years, energy / years, (worst > [2, 2, 5]).sum(axis=0).tolist()


def test_first_week_of_the_model():
    env = make(inflows=np.full((1, 52), 300.0))
    env.reset()
    _, reward, terminated, truncated, info = env.step([0, 0, 0])
    assert reward == info["energy"] == info["revenue"] == pytest.approx(136.555508, abs=1e-6)
    assert (info["cost"], info["inflow"]) == (0, 300)
    assert info["volumes"] == pytest.approx([1076.991122, 385.108528, 1697.448638], abs=1e-6)
    assert info["river_flow"] == pytest.approx(248.167514, abs=1e-6)
    assert type(reward) is float and terminated is False and truncated is False


@pytest.mark.parametrize(
    ("action", "score", "energy", "broken"),
    [
        (-1, -20728.742, 1158.589, [54, 47, 0]),
        (0, 5828.351, 7202.318, [46, 25, 10]),
        (1, -32881.962, 7673.158, [54, 21, 54]),
    ],
)
def test_constant_actions_over_the_standard_record(standard_record, action, score, energy, broken):
    found = constant_run(make(inflows=standard_record), action)
    assert found == (pytest.approx(score, abs=1e-3), pytest.approx(energy, abs=1e-3), broken)


def test_doing_nothing_scores_far_below_the_simplest_baseline():
    inflows = drawn(20)
    baseline = hydro_gym.simulate(hydro_gym.load_policy("rule"), inflows).scores[0]
    for action in -1, -0.5, 0, 0.5, 1:
        assert constant_run(make(inflows=inflows), action)[0] < 0.9 * baseline


@pytest.mark.parametrize(
    "kwargs",
    [
        {},
        {"forecast": "psr", "forecast_horizon": 3, "forecast_spread": True},
        {"forecast": "oracle", "river": "single"},
        {"forecast": "mean", "river": "branched"},
        {"inflows": [[300.0] * 52]},
    ],
)
def test_gymnasium_checker_is_silent(kwargs, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    with warnings.catch_warnings(action="error"):
        check_env(make(**kwargs).unwrapped, skip_render_check=bool(kwargs))


def test_importing_only_registers():
    heavy = "{'numba', 'torch', 'matplotlib', 'pygame', 'scipy'}"
    code = f"import sys, gymnasium, hydro_gym; gymnasium.spec('HydroCascade-v0'); assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_results_share_nothing_with_each_other_or_the_environment():
    def arrays(result):
        return [result[0], *(value for value in result[-1].values() if isinstance(value, np.ndarray))]

    env, twin = make(forecast="psr"), make(forecast="psr")
    results = [env.reset(seed=1), *play(env, 2)]
    twin.reset(seed=1)
    play(twin, 2)
    assert len({id(result[-1]) for result in results}) == 3
    everything = [array for result in results for array in arrays(result)]
    for i, array in enumerate(everything):
        assert not any(np.shares_memory(array, other) for other in everything[:i])
        array[...] = -7
    env.unwrapped.volumes[...] = -7
    assert same(play(env, 3), play(twin, 3))


def test_reset_and_step_give_info_of_one_structure():
    env = make()
    first, later = env.reset(options={"minari_autoseed": False})[1], play(env, 1)[0][-1]
    forms = [{key: (type(v), v.shape, v.dtype) for key, v in info.items()} for info in (first, later)]
    assert forms[0] == forms[1]
    assert all(dtype == np.float64 for _, _, dtype in forms[0].values())


@pytest.mark.parametrize("name", ["romaine", "single", "branched"])
def test_info_accounts_for_the_reward_and_the_water(name):
    env = make(river=name)
    river, before = env.unwrapped.river, env.reset(seed=2)[1]["volumes"]
    steps = play(env, 156)
    for _, reward, _, _, info in steps:
        assert reward == info["revenue"] - info["cost"]
        assert info["cost"] == pytest.approx(sum(info[f"cost_{rule.name}"] for rule in river.constraints))
        assert info["river_flow"] == info["turbined"][-1] + info["spilled"][-1]
        assert (info["volumes"] - before).sum() == pytest.approx(
            0.6048 * (info["inflow"] - info["river_flow"]), abs=1e-8
        )
        assert (river.dead_volumes <= info["volumes"]).all() and (info["volumes"] <= river.full_volumes).all()
        before = info["volumes"]
    assert any(step[-1]["cost"] > 0 for step in steps)


@pytest.mark.parametrize("forecast", [None, *FORECASTS])
def test_observations_stay_in_the_space_through_flood_and_drought(forecast):
    inflows = np.zeros((2, 52))
    inflows[0, 5:30:3], inflows[1] = 1e9, 5000
    more = {"forecast": forecast, "forecast_horizon": 2, "forecast_spread": True} if forecast else {}
    env = make(inflows=inflows, **more)
    for observation, *_ in [env.reset(), *play(env, 104)]:
        assert observation.dtype == np.float32 and observation in env.observation_space


def test_decode_gives_real_units():
    env = make().unwrapped
    env.reset(seed=0)
    steps = play(env, 60)
    for week in range(1, 60):
        observation, *_, info = steps[week]
        reading = env.decode(observation)
        assert reading.week == (week + 1) % 52 + 1
        assert reading.volumes == pytest.approx(info["volumes"], rel=1e-6)
        assert reading.last_inflow == pytest.approx(info["inflow"], rel=1e-6)
        assert reading.past_flows == pytest.approx([info["river_flow"], steps[week - 1][-1]["river_flow"]], rel=1e-6)
    assert len(env.observation_names) == len(observation) == 12


def test_episodes_are_truncated_and_never_terminated():
    for kwargs, weeks in ({}, 520), ({"years": 2}, 104), ({"inflows": drawn(3)}, 156):
        env = make(**kwargs)
        env.reset(seed=0)
        assert [step[2:4] for step in play(env, weeks)] == [(False, False)] * (weeks - 1) + [(False, True)]
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0, 0])
    with pytest.raises(gym.error.ResetNeeded):
        HydroCascadeEnv().step([0, 0, 0])


def test_actions_of_any_numeric_form_and_out_of_range():
    env = make().unwrapped
    strided = np.array([1.0, 9, -1, 9, 0, 9])[::2]
    results = []
    for action in np.float32([1, -1, 0]), strided, [1, -1, 0], (1.0, -1.0, 0.0), [7, -np.inf, 0], np.int8([1, -1, 0]):
        env.reset(seed=0)
        results.append(env.step(action))
    assert all(same(results[0], result) for result in results)


@pytest.mark.parametrize("bad", [[0, np.nan, 0], np.float32([0, 0, np.nan]), [0, 0], np.zeros((1, 3)), 0, None, "open"])
def test_a_bad_action_raises_and_changes_nothing(bad):
    env, twin = make(forecast="psr"), make(forecast="psr")
    for each in env, twin:
        each.reset(seed=0)
        play(each, 51)
    with pytest.raises(InputError, match="action"):
        env.step(bad)
    assert same(play(env, 5), play(twin, 5))


@pytest.mark.parametrize("forecast", [None, *FORECASTS])
def test_a_seed_gives_one_episode_after_any_history(forecast):
    fresh, used = make(forecast=forecast), make(forecast=forecast)
    used.reset(seed=9, options={"week": 44, "volumes": "random"})
    play(used, 70, seed=9)
    episode = [fresh.reset(seed=1), *play(fresh, 110)]
    assert same(episode, [used.reset(seed=1), *play(used, 110)])
    for seed in None, 2:
        used.reset(seed=seed)
        assert play(used, 1)[0][-1]["inflow"] != episode[1][-1]["inflow"]


@pytest.mark.parametrize("kwargs", [{}, {"forecast": "psr"}, {"forecast": "oracle"}, {"inflows": drawn(4)}])
def test_snapshots_pickles_and_copies_continue_the_episode(kwargs):
    env, other = make(**kwargs), make(**kwargs).unwrapped
    env.reset(seed=3)
    play(env, 44)
    snapshot, clones = env.unwrapped.snapshot(), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    future = play(env, 120)
    for _ in range(2):
        env.reset(seed=77)
        env.unwrapped.restore(snapshot)
        assert same(play(env, 120), future)
    other.restore(pickle.loads(pickle.dumps(snapshot)))
    for clone in *clones, other:
        assert same(play(clone, 120), future)


def test_restoring_revives_a_finished_replay():
    env = make(inflows=drawn(1))
    env.reset()
    snapshot = env.unwrapped.snapshot()
    year = play(env, 52)
    env.unwrapped.restore(snapshot)
    assert same(play(env, 52), year)


@pytest.mark.parametrize("kwargs", [{"river": "single"}, {"forecast": "psr"}, {"inflows": drawn(1)}])
def test_a_foreign_snapshot_is_refused(kwargs):
    env, other = make().unwrapped, make(**kwargs).unwrapped
    other.reset(seed=0)
    for snapshot in other.snapshot(), {}:
        with pytest.raises(InputError, match="snapshot"):
            env.restore(snapshot)


def test_start_from_volumes_and_a_week():
    inflows = drawn(2)
    env = make(inflows=inflows, years=1)
    observation, info = env.reset(options={"volumes": [100, 200, 300], "week": 43})
    assert info["volumes"].tolist() == [100, 200, 300]
    assert env.unwrapped.decode(observation).week == 43
    steps = play(env, 52)
    assert [step[-1]["inflow"] for step in steps] == inflows.ravel()[42:94].tolist()
    assert [step[3] for step in steps] == [False] * 51 + [True]
    assert same(env.reset(), make(inflows=inflows).reset())


def test_start_from_a_year_runs_to_the_end_of_the_replay():
    inflows = drawn(3)
    env = make(inflows=inflows)
    env.reset(options={"year": 3, "week": 50})
    assert [(step[-1]["inflow"], step[3]) for step in play(env, 3)] == list(
        zip(inflows[2, 49:], [False, False, True], strict=True)
    )


def test_start_from_a_record_s_own_year(standard_record):
    env = make(inflows=standard_record)
    env.reset(options={"year": 1961})
    assert play(env, 1)[0][-1]["inflow"] == standard_record.weeks[3, 0]
    with pytest.raises(InputError, match="1960"):
        env.reset(options={"year": 1960})


def test_random_volumes_cover_the_live_storage():
    env = make(river="branched")
    river = env.unwrapped.river
    volumes = np.array([env.reset(seed=seed, options={"volumes": "random"})[1]["volumes"] for seed in range(100)])
    shares = (volumes - river.dead_volumes) / (river.full_volumes - river.dead_volumes)
    assert 0 <= shares.min() <= shares.min(axis=0).max() < 0.1 and 0.9 < shares.max(axis=0).min() <= shares.max() <= 1
    assert same(env.reset(seed=0, options={"volumes": "random"})[1]["volumes"], volumes[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volume": [1, 1, 1]}, "Did you mean 'volumes'"),
        ({"volumes": [1, 1]}, "each reservoir"),
        ({"volumes": [1, 500, 1]}, "R3 0 to 475"),
        ({"volumes": [1, np.nan, 1]}, "each reservoir"),
        ({"volumes": "full"}, "random"),
        ({"week": 0}, "1 to 52"),
        ({"week": 2.5}, "whole number"),
        ({"year": 1}, "needs a record"),
    ],
)
def test_bad_options_are_refused_and_change_nothing(options, message):
    env, twin = make(), make()
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.reset(seed=5, options=options)
    assert same(play(env, 60), play(twin, 60))


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"forecast": "PSR"}, "Choose from: psr"),
        ({"forecast_horizon": 2}, "need a forecast"),
        ({"forecast_spread": True}, "need a forecast"),
        ({"forecast": "psr", "forecast_horizon": 53}, "1 to 52"),
        ({"forecast": "psr", "forecast_spread": "no"}, "True or False"),
        ({"years": 0}, "years"),
        ({"inflows": np.ones((2, 52)), "years": 3}, "1 to 2"),
        ({"inflows": np.ones(104)}, "reshape"),
        ({"inflows": np.full((1, 52), -999999)}, "not negative"),
        ({"river": "romain"}, "Did you mean 'romaine'"),
        ({"render_mode": "png"}, "rgb_array"),
    ],
)
def test_bad_arguments_are_refused(kwargs, message):
    with pytest.raises(InputError, match=message):
        HydroCascadeEnv(**kwargs)


def test_an_unknown_argument_is_refused():
    with pytest.raises(TypeError, match="horizon"):
        make(horizon=3)


def forecasts_along(inflows, forecast, horizon=1, spread=False):
    """In m³/s, at the start of each week, and once more after the last."""
    env = make(inflows=inflows, forecast=forecast, forecast_horizon=horizon, forecast_spread=spread)
    observations = np.array([result[0] for result in (env.reset(), *play(env, inflows.size))])
    return env.unwrapped.decode(observations).forecast


@pytest.mark.parametrize("forecast", FORECASTS)
@pytest.mark.parametrize("week", [0, 20, 52, 103])
def test_later_inflows_change_no_earlier_forecast(forecast, week):
    later = np.arange(104).reshape(2, 52) >= week
    dry, wet = (forecasts_along(drawn(2) * np.where(later, factor, 1), forecast, 3, True) for factor in (0.2, 5))
    assert np.array_equal(dry[: week + 1], wet[: week + 1])
    assert (dry[week + 1, 0] < wet[week + 1, 0]) == (forecast != "mean")


def test_the_mean_forecast_is_of_the_coming_weeks():
    model, ahead = hydro_gym.load_model(), (np.arange(53)[:, None] + np.arange(4)) % 52
    expected = np.hstack([model.weekly_mean[ahead], model.weekly_spread[ahead]])
    assert forecasts_along(drawn(1), "mean", 4, True) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("forecast", FORECASTS)
def test_horizon_and_spread_only_add_columns(forecast):
    short, long = forecasts_along(drawn(2), forecast), forecasts_along(drawn(2), forecast, 3, True)
    assert long.shape == (105, 6) and (long > 0).all()
    assert long[:, :1] == pytest.approx(short, rel=1e-6)
    names = make(forecast=forecast, forecast_horizon=2, forecast_spread=True).unwrapped.observation_names
    assert names[12:] == ("forecast_1", "forecast_2", "spread_1", "spread_2")


def test_the_psr_lies_between_its_yardsticks_and_spreads_match_errors():
    inflows, errors = drawn(60), {}
    for forecast in FORECASTS:
        expected, spread = forecasts_along(inflows, forecast, 1, True)[:-1].T
        errors[forecast] = np.sqrt(np.mean((expected - inflows.ravel()) ** 2))
        assert np.sqrt(np.mean(spread**2)) == pytest.approx(errors[forecast], rel=0.2)
    assert errors["oracle"] < errors["psr"] < 0.8 * errors["mean"]


@pytest.mark.parametrize("forecast", FORECASTS)
def test_a_forecast_starts_in_the_chosen_week_and_leaves_the_inflows_alone(forecast):
    env, plain = make(forecast=forecast), make()
    observation, _ = env.reset(seed=0, options={"week": 20})
    plain.reset(seed=0, options={"week": 20})
    assert observation[-1] * FLOW_UNIT == pytest.approx(hydro_gym.load_model().weekly_mean[19], rel=0.25)
    assert same([step[1:] for step in play(env, 60)], [step[1:] for step in play(plain, 60)])
