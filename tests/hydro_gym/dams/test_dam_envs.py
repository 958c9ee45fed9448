"""The dams' environments, against the specification's own equations."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from msgspec import structs

import hydro_gym
from hydro_gym import InputError, wrappers
from hydro_gym.dams import TRAIN, UNSEEN, load_dams
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.rivers.river_file import river_to_dict, shipped_dams

ID, TWIN, K = "HydroDams-v0", "HydroDamsShaped-v0", 0.6048


def plain_week(dam, week, volume, action, inflow):
    """The next volume and the reward, written out without any of the package's physics."""
    site, lake, (least, greatest, line) = dam.sites[0], dam.reservoirs[0], (rule.limits for rule in dam.constraints)
    water = (volume - lake.dead) / K + inflow
    released = min(site.gate * ((action + 1) / 2) ** 3, water)
    s = np.sqrt(np.interp(volume, lake.volumes, lake.heads) / lake.heads[-1])
    energy = 0.168 * site.capacity * s * s * min(released / site.design_flow, s)
    volume = min(lake.dead + (water - released) * K, lake.full)
    outflow = water - (volume - lake.dead) / K
    breaches = max(least[week] - outflow, 0), max(outflow - greatest[week], 0), max(volume - line[week], 0) / K
    return volume, energy / dam.usual_energy - np.dot((3, 1, 0.2), breaches) / dam.mean_inflow


def test_the_two_tasks_share_out_the_shipped_dams():
    assert (len(TRAIN), len(UNSEEN), sorted(TRAIN + UNSEEN)) == (17, 8, list(shipped_dams()))
    for id, names in (ID, TRAIN), ("HydroDamsUnseen-v0", UNSEEN):
        _, info = gym.make_vec(id, 400).reset(seed=0)
        assert set(info["dam"]) == set(names)
        assert [names[k] for k in info["dam_index"]] == list(info["dam"])


@pytest.mark.parametrize("id", [ID, TWIN])
def test_gymnasiums_checker_passes(id):
    check_env(gym.make(id).unwrapped, skip_render_check=True)
    env = gym.make(id)
    assert env.reset(seed=0)[0] in env.observation_space


@pytest.mark.parametrize(("names", "week"), [(TRAIN + UNSEEN, "random"), (["tiber", "kentucky"], 30)])
def test_dams_side_by_side_each_follow_the_equations(names, week):
    """The second case has so many lanes of a dam in one week that they step as packs."""
    dams, rng = load_dams(names), np.random.default_rng(0)
    envs = gym.make_vec(ID, 100, dams=dams, start_volumes="random", start_week=week)
    _, info = envs.reset(seed=1)
    weeks, own = info["start_week"] - 1, [dams[k] for k in info["dam_index"]]
    for t in range(60):
        before, actions = info["volumes"][:, 0], rng.uniform(-1.2, 1.2, (100, 1))
        observations, rewards, _, _, info = envs.step(actions)
        weeks_now, clipped = (weeks + t) % 52, np.clip(actions[:, 0], -1, 1)
        expected = np.array(list(map(plain_week, own, weeks_now, before, clipped, info["inflow"])))
        np.testing.assert_allclose(np.c_[info["volumes"], rewards], expected, rtol=1e-7, atol=1e-7)
        np.testing.assert_allclose(rewards, info["revenue"] - info["cost"], atol=1e-12)
        assert observations in envs.observation_space


def test_grouping_the_lanes_leaves_each_with_the_same_chance_of_every_dam():
    envs = gym.make_vec(ID, 96, dams=TRAIN[:3])
    drawn = np.array([envs.reset(seed=seed)[1]["dam_index"] for seed in range(300)])
    assert np.count_nonzero(np.diff(drawn), axis=1).max() == 2
    assert np.mean(drawn[..., None] == np.arange(3), axis=0) == pytest.approx(1 / 3, abs=0.1)


def test_each_lane_gets_the_inflows_of_its_own_dam():
    envs = gym.make_vec(ID, 600, dams=["kentucky", "wanship", "norfork"])
    _, info = envs.reset(seed=0)
    inflows = np.array([envs.step(np.zeros((600, 1)))[4]["inflow"] for _ in range(156)])
    for k, dam in enumerate(envs.unwrapped.dams):
        seasons = inflows[:, info["dam_index"] == k].reshape(3, 4, -1).mean(axis=(0, 2))
        assert seasons == pytest.approx(default_model(dam).weekly_mean.reshape(4, 13).mean(axis=1), rel=0.12)


def test_the_observation_is_what_its_names_say():
    rng, env = np.random.default_rng(0), gym.make(ID, dams=["norfork"], inflows=np.full((1, 52), 80.0))
    before, dam = rng.uniform(0, 200, 300), env.unwrapped.dam
    observation, _ = env.reset(options={"volumes": [2000], "week": 50, "before": before})
    seen, mean = dict(zip(env.unwrapped.observation_names, observation, strict=True)), dam.mean_inflow
    usual, lake, (least, _, line) = default_model(dam).weekly_mean, dam.reservoirs[0], dam.constraints

    def running(inflows, weeks):
        return np.average(inflows, weights=(1 - 1 / weeks) ** np.arange(len(inflows))[::-1])

    expected = {
        "fullness": (2000 - lake.dead) / (lake.full - lake.dead),
        "room_1": (line.limits[49] - 2000) / K / mean,
        "room_9": (line.limits[5] - 2000) / K / mean,
        "last_inflow": before[-1] / mean,
        "wetness_26": running(before, 26) / running(np.tile(usual, 9)[:-3], 26),
        "usual_4": usual[[49, 50, 51, 0]].mean() / mean,
        "least_1": least.limits[49] / mean,
        "gate": dam.sites[0].gate / mean,
        "size": (lake.full - lake.dead) / K / mean,
        "dead_head": lake.heads[0] / lake.heads[-1],
    }
    assert {name: seen[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    after = dict(zip(seen, env.step([0.0])[0], strict=True))
    assert after["wetness_4"] == pytest.approx(running(np.r_[before, 80], 4) / running(np.tile(usual, 9)[:-2], 4), 1e-4)


def test_a_dam_of_another_size_looks_and_pays_the_same():
    content = river_to_dict(hydro_gym.load_river("boysen"))
    site, lake, factor = content["sites"][0], content["sites"][0]["reservoir"], 10
    sized = [(content, "mean_inflow usual_energy"), (site, "capacity design_flow gate"), (lake, "dead full volumes")]
    for table, keys in [*sized, *((rule, "minimum maximum") for rule in content["constraints"])]:
        table |= {key: np.multiply(table[key], factor).tolist() for key in keys.split() if table[key] is not None}
    runs = []
    for dam in "boysen", content:
        env = gym.make(ID, dams=[dam])
        env.reset(seed=3)
        runs.append([np.r_[env.step([action])[:2]] for action in np.sin(np.arange(80))])
    np.testing.assert_allclose(*runs, rtol=1e-4, atol=1e-4)


def test_a_river_file_of_ones_own_runs_beside_the_shipped_dams(tmp_path):
    (path := tmp_path / "mine.toml").write_text(
        'version = 3\nname = "Mine"\nmonthly_means = [3, 4, 7, 11, 8, 4, 2, 1, 1, 1, 2, 3]\n[[sites]]\nname = "Dam"\n'
        "capacity = 2\nmw_per_m3s = 0.4\nreservoir = { full = 40, start = 0.5 }\n"
    )
    envs = gym.make_vec(ID, 32, dams=["norfork", path])
    assert set(envs.reset(seed=0)[1]["dam"]) == {"norfork", "Mine"}
    for _ in range(60):
        observations, _, _, _, info = envs.step(np.full((32, 1), -1))
        assert observations in envs.observation_space
        assert not info["breaches"][info["dam"] == "Mine"].any()
    assert info["cost"][info["dam"] == "norfork"].all()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_every_episode_draws_a_dam_and_the_last_step_tells_of_the_old_one(mode):
    envs = gym.make_vec(TWIN, 40, years=1, autoreset_mode=mode)
    first = envs.reset(seed=0)[1]["dam"]
    for _ in range(52):
        _, rewards, _, truncated, info = envs.step(np.zeros((40, 1)))
    last = info.get("final_info", info)
    assert truncated.all() and list(last["dam"]) == list(first)
    np.testing.assert_allclose(rewards, -last["waste"] - np.log1p(last["cost"]))
    assert (envs.step(np.zeros((40, 1)))[4]["dam"] != first).mean() > 0.7


def test_a_lane_with_its_own_seed_leaves_the_others_as_they_were():
    runs = []
    for reseed in False, True:
        envs = gym.make_vec(ID, 6)
        envs.reset(seed=0)
        if reseed:
            envs.reset(seed=5, options={"reset_mask": np.arange(6) == 2})
        runs.append(np.array([envs.step(np.zeros((6, 1)))[1] for _ in range(110)]))
    assert (runs[0] == runs[1]).all(axis=0).tolist() == [True, True, False, True, True, True]


def test_snapshots_and_copies_go_on_alike():
    env = gym.make(ID).unwrapped
    name = env.reset(seed=0)[1]["dam"]
    snapshot, copies = env.snapshot(), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = [env.step([0.1])[1] for _ in range(60)]
    env.reset(options={"dam": next(other for other in TRAIN if other != name)})
    env.restore(snapshot)
    for each in env, *copies:
        assert [each.step([0.1])[1] for _ in range(60)] == expected and each.dam.name == name


def test_the_twin_starts_at_the_least_outflow_and_counts_only_waste():
    env, plain = gym.make(TWIN, dams=["seminoe"]), gym.make(ID, dams=["seminoe"])
    start, dam = env.reset(seed=0)[1]["volumes"], env.unwrapped.dam
    plain.reset(seed=0)
    for week in range(8):
        observation, reward, _, _, info = env.step([-1])
        assert info["river_flow"] == pytest.approx(dam.constraints[0].limits[week])
        assert np.abs(observation).max() < 4
        kept = (info["volumes"] - start - K * info["inflow"]) @ dam.water_values / dam.usual_energy
        assert reward == pytest.approx(info["revenue"] + kept - np.log1p(info["cost"]))
        start = info["volumes"]


def test_other_wrappers_take_the_dams():
    env = wrappers.DictObservation(wrappers.DiscreteActions(wrappers.VectorReward(gym.make(ID)), 9))
    env.reset(seed=0)
    observation, rewards, _, _, info = env.step(0)
    assert "fullness" in observation and rewards.sum() == pytest.approx(info["revenue"] - info["cost"])
    envs = wrappers.vector.BrokenYearCost(gym.make_vec(ID, 30))
    envs.reset(seed=0)
    info = envs.step(np.linspace(-1, 0, 30)[:, None])[4]
    past = [[rule.broken_past for rule in envs.unwrapped.dams[k].constraints] for k in info["dam_index"]]
    assert info["cost"].tolist() == (info["breaches"] > past).any(axis=1).tolist() and 0 < info["cost"].mean() < 1


def test_the_picture_is_of_each_episodes_dam():
    env, texts = gym.make(ID, render_mode="rgb_array"), gym.make(ID, render_mode="ansi")
    frames = [(env.reset(options={"dam": name}), env.render())[1] for name in ("norfork", "glen-canyon")]
    assert frames[0].shape == frames[1].shape and (frames[0] != frames[1]).any()
    texts.reset(seed=0, options={"dam": "norfork"})
    cost = texts.step([-1])[4]["cost"] * texts.unwrapped.dam.usual_energy
    assert f"{cost:.1f} GWh" in texts.render()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make(ID, dams=["norfolk"]), "Did you mean 'norfork'"),
        (lambda: gym.make(ID, dams=[]), "must list 1 to"),
        (lambda: gym.make(ID, dams=["echo", "echo"]), "2 of the dams are named 'echo'"),
        (lambda: gym.make(ID, dams=["romaine"]), "has 4 sites"),
        (lambda: gym.make(ID, inflows=np.ones((1, 52))), "those of one dam"),
        (lambda: gym.make(ID, forecast="psr"), "take no forecast"),
        (lambda: gym.make(ID).reset(options={"volumes": [1500]}), "need one dam"),
        (lambda: gym.make(ID).reset(options={"dam": "echo"}), "Unknown dam 'echo'"),
        (lambda: gym.make(ID).reset(options={"dam": "norfork", "volumes": [5]}), "1203.66 to 2433.12"),
        (lambda: gym.make(ID).reset(options={"before": [-1]}), "none negative"),
        (lambda: wrappers.FlowActions(gym.make(ID)), "has no one river"),
        (lambda: wrappers.PSRForecast(gym.make(ID)), "take no forecast"),
        (lambda: gym.make(ID, dams=structs.replace(load_dams("echo")[0], mean_inflow=1e-3)), "Check the units"),
    ],
)
def test_mistakes_are_refused_with_their_fix(make, message):
    with pytest.raises(InputError, match=message):
        make()
