import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import SyncVectorEnv

import hydro_gym
from hydro_gym import InputError
from hydro_gym.base.autoreset_mode import AutoresetMode
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.vector import HydroCascadeVectorEnv

ID = "hydro_gym:HydroCascade-v0"


def make(num_envs, **kwargs):
    return gym.make_vec(ID, num_envs=num_envs, **kwargs)


def pair(num_envs, mode=AutoresetMode.NEXT_STEP, **kwargs):
    """The native environment and Gymnasium's loop over single ones, each lane with two years of its own inflows."""
    river = hydro_gym.load_river(kwargs.get("river", "romaine"))
    model = hydro_gym.load_model().scaled(river.mean_inflow / 293)
    inflows = model.sample_episodes(num_envs, 2, np.random.default_rng(0))
    singles = [lambda own=own: HydroCascadeEnv(inflows=own, **kwargs) for own in inflows]
    return make(num_envs, inflows=inflows, autoreset_mode=mode, **kwargs), SyncVectorEnv(singles, autoreset_mode=mode)


def play(envs, weeks, seed=0):
    return [envs.step(each) for each in np.random.default_rng(seed).uniform(-1, 1, (weeks, *envs.action_space.shape))]


def same(a, b):
    return data_equivalence(a, b, exact=True)


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in theirs if not key.startswith("_")):
        mask = theirs[f"_{key}"]
        np.testing.assert_array_equal(ours[f"_{key}"], mask, strict=True)
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        elif key == "final_obs":
            assert same(list(ours[key]), list(theirs[key]))
        else:
            np.testing.assert_array_equal(ours[key][mask], theirs[key][mask], key, strict=True)


def assert_same(ours, theirs):
    for a, b in zip(ours[:-1], theirs[:-1], strict=True):
        np.testing.assert_array_equal(a, b, strict=True)
    assert_same_info(ours[-1], theirs[-1])


def reset_both(native, looped, **options):
    assert_same(native.reset(options=dict(options)), looped.reset(options=dict(options)))


@pytest.mark.parametrize(
    ("num_envs", "kwargs"),
    [
        (1, {"forecast": "psr"}),
        (3, {}),
        (70, {"forecast": "psr"}),
        (33, {"forecast": "psr", "forecast_horizon": 3, "forecast_spread": True}),
        (3, {"forecast": "oracle", "forecast_horizon": 2}),
        (3, {"forecast": "mean", "forecast_spread": True}),
        (33, {"river": "branched"}),
        (33, {"river": "single"}),
    ],
)
def test_equal_to_single_environments_bit_for_bit(num_envs, kwargs):
    native, looped = pair(num_envs, **kwargs)
    assert (native.observation_space, native.action_space) == (looped.observation_space, looped.action_space)
    reset_both(native, looped)
    for ours, theirs in zip(play(native, 108), play(looped, 108), strict=True):
        assert_same(ours, theirs)


@pytest.mark.parametrize("num_envs", [3, 70])
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_autoreset_modes_and_masks_in_mixed_weeks(mode, num_envs):
    native, looped = pair(num_envs, mode, years=1, forecast="psr")
    assert native.metadata["autoreset_mode"] is mode
    reset_both(native, looped)
    lanes, ends = np.arange(num_envs), 0
    for week in range(80):
        if week == 7:
            reset_both(native, looped, reset_mask=lanes == 1, week=40, volumes=[900, 100, 1400])
        if week == 20:
            reset_both(native, looped, reset_mask=lanes >= num_envs - 1 - num_envs // 10, year=2, week=30)
        (ours,), (theirs,) = play(native, 1, week), play(looped, 1, week)
        assert_same(ours, theirs)
        ends += ours[3].any()
        if mode is AutoresetMode.DISABLED and ours[3].any():
            reset_both(native, looped, reset_mask=ours[3])
    assert ends == 3


def test_a_mask_after_the_end_cancels_the_autoreset():
    native, looped = pair(3, years=1)
    reset_both(native, looped)
    play(native, 52), play(looped, 52)
    reset_both(native, looped, reset_mask=np.array([True, False, False]))
    for ours, theirs in zip(play(native, 3), play(looped, 3), strict=True):
        assert_same(ours, theirs)


def test_one_mode_does_not_leak_into_other_environments():
    make(2, autoreset_mode="Disabled")
    assert make(2).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_stepping_needs_a_reset():
    envs = make(2, years=1, autoreset_mode="Disabled")
    with pytest.raises(gym.error.ResetNeeded):
        play(envs, 1)
    with pytest.raises(gym.error.ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False])})
    envs.reset(seed=0)
    play(envs, 52)
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(gym.error.ResetNeeded):
        play(envs, 1)


def test_one_environment_draws_what_the_single_one_does():
    envs, env = make(1), gym.make(ID)
    envs.reset(seed=4)
    env.reset(seed=4)
    assert [step[1][0] for step in play(envs, 110)] == [step[1] for step in play(env, 110)]


def test_no_two_environments_share_inflows_across_seeds_or_episodes():
    envs, inflows = make(40, years=1, autoreset_mode="SameStep"), []
    for seed in 0, 1, list(range(40)), list(range(1, 41)):
        envs.reset(seed=seed)
        steps = play(envs, 60)
        inflows += [steps[week][-1]["inflow"] for week in (0, 1, 52, 53)]
    assert len(np.unique(inflows)) == np.size(inflows)


@pytest.mark.parametrize("seed", [5, [1, 2, 3]])
def test_a_seed_gives_one_run_after_any_history(seed):
    fresh, used = (make(3, years=1, forecast="psr") for _ in range(2))
    used.reset(seed=9, options={"week": 30})
    play(used, 52)
    assert same([fresh.reset(seed=seed), *play(fresh, 60)], [used.reset(seed=seed), *play(used, 60)])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("num_envs", [3, 256])
def test_results_keep_their_types_and_values(mode, num_envs):
    envs = make(num_envs, years=1, autoreset_mode=mode)
    results, copies = [envs.reset(seed=0)], []
    for week in range(55):
        copies.append(copy.deepcopy(results[-1]))
        results += play(envs, 1, week)
    for result, kept in zip(results, copies, strict=False):
        assert result[0] in envs.observation_space and same(result[:-1], kept[:-1])
        for key, first in results[0][-1].items():
            assert result[-1][key].dtype == (bool if key.startswith("_") else np.float64)
            assert result[-1][key].shape == first.shape and same(result[-1][key], kept[-1][key])


def test_writing_on_results_changes_nothing():
    envs, twin = make(3), make(3)
    for result in envs.reset(seed=0), *play(envs, 2):
        for array in *result[:-1], *result[-1].values():
            if array.flags.writeable:
                array[...] = 0
    twin.reset(seed=0)
    play(twin, 2)
    assert same(play(envs, 2), play(twin, 2))


@pytest.mark.parametrize("weeks", [44, 52])
@pytest.mark.parametrize("num_envs", [3, 70])
def test_snapshots_pickles_and_copies_continue_the_episodes(num_envs, weeks):
    envs = make(num_envs, years=1, forecast="psr")
    envs.reset(seed=0)
    play(envs, weeks)
    snapshot, clones = envs.snapshot(), [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]
    future = play(envs, 70)
    envs.restore(snapshot)
    for clone in envs, *clones:
        assert same(play(clone, 70), future)


@pytest.mark.parametrize("weeks", [5, 52])
def test_a_bad_action_raises_and_changes_nothing(weeks):
    envs, twin = make(70, years=1), make(70, years=1)
    for each in envs, twin:
        each.reset(seed=0)
        play(each, weeks)
    actions = np.zeros((70, 3), np.float32)
    actions[68, 1] = np.nan
    for bad, message in (
        (actions, "environment 68"),
        (actions[:3], "shape"),
        (actions.T, "shape"),
        (actions[0], "shape"),
    ):
        with pytest.raises(InputError, match=message):
            envs.step(bad)
    assert same(play(envs, 3), play(twin, 3))


def test_actions_of_any_layout():
    envs, results = make(70), []
    actions = np.random.default_rng(0).uniform(-2, 2, (70, 3)).astype(np.float32)
    frozen = actions.copy()
    frozen.flags.writeable = False
    for form in actions, np.asfortranarray(actions), actions.tolist(), frozen, actions.clip(-1, 1).astype(float):
        envs.reset(seed=0)
        results.append(envs.step(form))
    assert all(same(result, results[0]) for result in results)


def test_each_environment_can_start_from_its_own_volumes():
    envs, volumes = make(2), np.array([[1.0, 2, 3], [4, 5, 6]])
    observations, info = envs.reset(options={"volumes": volumes})
    assert same(info["volumes"], volumes) and envs.decode(observations).volumes == pytest.approx(volumes)
    envs.reset(options={"volumes": 2 * volumes, "reset_mask": np.array([False, True])})
    assert envs.volumes.tolist() == [[1, 2, 3], [8, 10, 12]]
    assert len(np.unique(envs.reset(seed=0, options={"volumes": "random"})[1]["volumes"])) == 6


def test_an_empty_mask_resets_nothing():
    envs, twin = make(2, forecast="psr"), make(2, forecast="psr")
    for each in envs, twin:
        each.reset(seed=0)
        play(each, 3)
    envs.reset(options={"reset_mask": np.zeros(2, bool)})
    assert same(play(envs, 60), play(twin, 60))


def test_the_spec_rebuilds_it():
    envs = make(3, forecast="psr", years=1, autoreset_mode="SameStep")
    twin = gym.make_vec(envs.spec)
    assert isinstance(twin, HydroCascadeVectorEnv) and twin.metadata == envs.metadata
    assert same([envs.reset(seed=0), *play(envs, 5)], [twin.reset(seed=0), *play(twin, 5)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make(0), "num_envs"),
        (lambda: make(10**9), "num_envs"),
        (lambda: make(2, autoreset_mode="same"), "SameStep"),
        (lambda: make(2, inflows=np.ones((3, 1, 52))), "3 episodes for 2"),
        (lambda: make(2).reset(seed=[1, 2, 3]), "seed"),
        (lambda: make(2).reset(options={"reset_mask": [0, 1]}), "booleans"),
        (lambda: make(2).reset(options={"reset_mask": [True]}), "booleans"),
        (lambda: make(2).reset(options={"weeks": 2}), "Did you mean 'week'"),
        (lambda: make(2).restore(make(3).snapshot()), "snapshot"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
