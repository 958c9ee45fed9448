import dataclasses
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

import hydro_gym
from hydro_gym import InputError, get_task, make_task
from hydro_gym.base.files import read_archive
from hydro_gym.base.fixed_noise import FixedNoise
from hydro_gym.dams.catalogue import in_points
from hydro_gym.evaluation.anchors import shipped_anchors
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.policies.catalogue import shipped_policies
from hydro_gym.tasks import RIVER_TASKS, STANDARD, SUITE, TASKS, checksum
from optimizers.bound.relaxation import upper_bound
from optimizers.catalogue import METHODS

DRY, SNOW, LARGE = "HydroCascadeDry-v0", "HydroCascadeSnowpack-v0", "HydroCascadeLarge-v0"


def weeks(env, policy=None, count=60):
    """The observations and the inflows of the first weeks."""
    observation, _ = env.reset(seed=3)
    seen, inflows = [observation], []
    for _ in range(count):
        observation, *_, info = env.step(policy(observation) if policy else np.zeros(env.action_space.shape))
        seen.append(observation)
        inflows.append(info["inflow"])
    return np.array(seen), np.array(inflows)


def test_the_registered_ids_are_the_suite():
    assert [id for id in gym.registry if id.startswith("Hydro") and "Shaped" not in id] == list(TASKS)


@pytest.mark.parametrize("id", RIVER_TASKS)
def test_an_environment_is_its_task(id):
    task, env = get_task(f"hydro_gym:{id}"), gym.make(id, forecast="psr", years=2, render_mode="ansi")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)
    same = gym.make(STANDARD, river=task.river, inflows=task.model)
    assert env.unwrapped.river == task.river
    assert np.array_equal(weeks(env)[1], weeks(same)[1])
    assert np.array_equal(weeks(env)[0], weeks(gym.make(env.spec))[0])
    assert np.array_equal(weeks(gym.make_vec(id, 1, forecast="psr"))[0][:, 0], weeks(env)[0])
    with pytest.raises(TypeError, match="colour"):
        gym.make(id, colour="blue")


def test_the_dry_task_has_less_water_and_the_standard_forecast():
    seen, inflows = weeks(gym.make(DRY, forecast="psr"), count=104)
    assert inflows == pytest.approx(0.87 * weeks(gym.make(STANDARD), count=104)[1])
    replayed = gym.make(STANDARD, inflows=inflows.reshape(2, 52), forecast="psr")
    assert np.array_equal(seen, weeks(replayed, count=104)[0])
    assert np.array_equal(seen, weeks(hydro_gym.wrappers.PSRForecast(gym.make(DRY)), count=104)[0])
    informed = gym.make(DRY, inflows=get_task(DRY).model, forecast="psr")
    assert not np.allclose(seen[:, -1], weeks(informed, count=104)[0][:, -1])


def test_the_dry_task_is_near_the_drop_in_the_record(standard_record):
    early, late = standard_record.weeks.reshape(2, -1).mean(axis=1)
    assert (round(early, 1), round(late, 1), round(100 * (1 - late / early), 1)) == (314.8, 271.7, 13.7)
    assert round(100 * (1 - late / standard_record.mean_flow)) == 7
    assert SUITE[DRY].water == pytest.approx(late / early, abs=0.01)


@pytest.mark.parametrize("id", TASKS)
def test_the_test_inflows_match_their_checksum_without_any_numpy_generator(id, monkeypatch):
    task = get_task(id)
    for name in "default_rng", "SeedSequence", "RandomState", "PCG64":
        monkeypatch.setattr(np.random, name, None)
    episodes = task.test_episodes()
    assert checksum(episodes) == TASKS[id].checksum
    for river, part in zip(task.rivers, task.by_river(episodes), strict=True):
        model = task.model if id in RIVER_TASKS else default_model(river)
        assert part.table.shape == (task.episodes, 10, 52, *[len(river.series)] * bool(river.series))
        assert model.total(part.table).mean() == pytest.approx(model.mean_flow, rel=0.02 if id in RIVER_TASKS else 0.05)


def test_the_checksum_survives_other_last_bits_and_no_more(monkeypatch):
    exact = FixedNoise.standard_normal
    monkeypatch.setattr(FixedNoise, "standard_normal", lambda *args: np.nextafter(exact(*args), np.inf))
    for id in SUITE:
        get_task(id).test_inflows()
    monkeypatch.setattr(FixedNoise, "standard_normal", lambda *args: exact(*args) + 1e-7)
    with pytest.raises(InputError, match="checksum"):
        get_task().test_inflows()


def test_the_noise_is_normal_and_independent():
    noise = FixedNoise("a")
    first, second = noise.standard_normal((200, 100)), noise.standard_normal((200, 100))
    assert stats.kstest(first.ravel(), "norm").pvalue > 0.01
    for other in second, np.roll(first, 1, axis=0), np.roll(first, 1, axis=1):
        assert abs(np.corrcoef(first.ravel(), other.ravel())[0, 1]) < 0.03


def test_a_seed_gives_other_inflows_and_fewer_episodes_are_the_first():
    task = make_task(inflows="romaine-snowpack", episodes=5)
    assert np.array_equal(task.test_inflows(), get_task(SNOW).test_inflows()[:5])
    assert np.array_equal(task.test_inflows(7), task.test_inflows("7"))
    assert len({checksum(task.test_episodes(seed)) for seed in (None, 0, 1, "public", "")}) == 5
    fewer, whole = make_task("waitaki", episodes=5), get_task("HydroWaitaki-v0").test_episodes()[:5]
    assert checksum(fewer.test_episodes()) == checksum(whole)
    assert not task.official and not dataclasses.replace(get_task(), few=10).official


@pytest.mark.parametrize(
    "changes", [{"water": 0}, {"water": np.nan}, {"episodes": 1}, {"episodes": 10**6}, {"years": 0}]
)
def test_a_bad_task_is_refused(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        make_task(**changes)


def test_unknown_names_get_a_hint():
    with pytest.raises(InputError, match="Did you mean 'HydroSingle-v0'"):
        get_task("HydroSingle")
    with pytest.raises(InputError, match=f"Unknown {LARGE} policy 'dp'"):
        hydro_gym.load_policy("dp", task=LARGE)


@pytest.mark.parametrize(
    ("id", "absent"),
    [
        ("HydroSingle-v0", {"sddp"}),
        (SNOW, {"sddp"}),
        (LARGE, {"dp", "sdp"}),
        ("HydroWaitaki-v0", {"linear", "dp", "sdp", "champion-strict"}),
        ("HydroNewZealand-v0", {"linear", "dp", "sdp", "champion-strict"}),
    ],
)
def test_every_method_that_applies_ships_and_reads_its_task(id, absent):
    assert set(shipped_policies(id)) == set(METHODS) - absent - {"sac", "ppo-lagrangian"}
    assert {hydro_gym.load_policy(name, task=id).river for name in shipped_policies(id)} == {get_task(id).river}
    policy = hydro_gym.load_policy("linear-psr", task=id)
    seen, inflows = weeks(gym.make(id, **policy.env_kwargs), policy, 52)
    assert np.array_equal(seen, weeks(gym.make(id, forecast="psr"), policy, 52)[0])
    if not policy.river.series:
        replayed = gym.make(STANDARD, inflows=inflows[None], **policy.env_kwargs)
        assert np.array_equal(seen, weeks(replayed, policy, 52)[0])


@pytest.mark.parametrize("id", ["HydroWaitaki-v1", "HydroNewZealand-v1"])
def test_the_real_tasks_ship_their_baselines(id):
    names = {"rule", "cma-psr", "ppo", "mpc", "sddp", "champion", "champion-strict"}
    assert {hydro_gym.load_policy(name, task=id).river for name in names} == {get_task(id).river}


@pytest.mark.parametrize("id", TASKS)
def test_the_anchors_are_the_rule_and_the_bound(id):
    task, anchors, rule = get_task(id), shipped_anchors(id), hydro_gym.evaluate("rule", id, episodes=100)
    assert rule.scores == pytest.approx(anchors.rule[:100], abs=1e-3)
    assert rule.normalised == pytest.approx(0, abs=1e-3)
    assert anchors.normalise(anchors.bound[:7].mean(), 7) == pytest.approx(100)
    rivers, parts = (
        task.rivers if id in RIVER_TASKS else map(in_points, task.dams),
        task.by_river(task.test_episodes()[1:2]),
    )
    assert anchors.bound[1] == pytest.approx(np.mean(list(map(upper_bound, rivers, parts))), rel=1e-4)
    assert (len(anchors.rule), len(anchors.bound), anchors.solved) == (task.episodes, task.episodes, task.bounded)


def test_the_first_format_of_anchors_opens(samples):
    header, arrays = read_archive(samples / "anchors-v1.npz", "anchors", hydro_gym.evaluation.anchors.VERSION)
    assert header["solved"] == 2 and (arrays["bound"] > arrays["rule"]).all()
