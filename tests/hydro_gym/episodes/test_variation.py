"""Episodes that differ, a user's own weights, and Gymnasium's conventions."""

import gymnasium as gym
import numpy as np
import pytest

from hydro_gym import InputError
from hydro_gym.forecast import catalogue

ID = "hydro_gym:HydroCascade-v0"
VARIED = {"water": (0.7, 1.3), "start_week": "random", "start_volumes": "random"}


def inflows(env, weeks, between=lambda week: None):
    seen = []
    for week in range(weeks):
        between(week)
        seen.append(env.step(np.zeros(env.action_space.shape))[-1]["inflow"])
    return np.array(seen)


def test_a_fixed_factor_is_the_dry_task_and_no_factor_learns_a_psr(monkeypatch):
    monkeypatch.setattr(catalogue, "learn_standard_psr", None)
    ours, dry = gym.make(ID, water=0.87, forecast="psr"), gym.make("HydroCascadeDry-v0", forecast="psr")
    assert ours.reset(seed=3)[1]["water"] == 0.87 and "water" not in dry.reset(seed=3)[1]
    for _ in range(110):
        assert np.array_equal(ours.step([0, 0, 0])[0], dry.step([0, 0, 0])[0])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_every_episode_draws_afresh_and_info_says_what(mode):
    envs = gym.make_vec(ID, 40, inflows=np.full((2, 52), 100.0), max_episode_steps=9, autoreset_mode=mode, **VARIED)
    seen, info = envs.reset(seed=0)
    draws = []
    for _ in range(3):
        first = info
        assert np.array_equal(envs.decode(seen).week, info["start_week"])
        assert np.array_equal(envs.volumes, info["start_volumes"]) and info["_water"].all()
        for _ in range(9):
            seen, _, _, truncated, info = envs.step(np.zeros((40, 3)))
        last = info.get("final_info", info)
        assert truncated.all() and last["inflow"] == pytest.approx(100 * first["water"])
        assert all(np.array_equal(last[key], first[key]) for key in VARIED)
        if mode == "NextStep":
            seen, *_, info = envs.step(np.zeros((40, 3)))
        draws.append(first)
    water, weeks = (np.array([each[key] for each in draws]) for key in ("water", "start_week"))
    assert 0.7 <= water.min() < 0.75 < 1.25 < water.max() <= 1.3 and len(np.unique(water)) == 120
    assert len(np.unique(weeks)) > 35 and (weeks[0] != weeks[1]).any()


def test_a_drawn_episode_can_be_started_again_by_hand_or_from_a_snapshot():
    env = gym.make(ID, forecast="psr", **VARIED)
    seen, info = env.reset(seed=1)
    options = {"week": info["start_week"], "volumes": info["start_volumes"]}
    assert np.array_equal(gym.make(ID, forecast="psr").reset(options=options)[0], seen)
    snapshot, first = env.unwrapped.snapshot(), inflows(env, 60)
    assert env.reset(options={"week": 7})[1]["start_week"] == 7
    env.unwrapped.restore(snapshot)
    assert np.array_equal(inflows(env, 60), first) and env.step([0, 0, 0])[-1]["water"] == info["water"]


def test_weights_multiply_their_constraint_alone():
    ours, plain = (gym.make_vec(ID, 2, **more) for more in ({"weights": {"C3": 5, "C2": 0}}, {}))
    ours.reset(seed=0), plain.reset(seed=0)
    for _ in range(45):
        (_, reward, *_, info), (*_, usual) = (envs.step([[-1, -1, 1]] * 2) for envs in (ours, plain))
        assert reward == pytest.approx(usual["revenue"] - usual["cost_C1"] - 5 * usual["cost_C3"])
    assert usual["cost_C3"].all() and usual["cost_C2"].any() and np.array_equal(info["breaches"], usual["breaches"])


@pytest.mark.parametrize(
    ("arguments", "length"),
    [
        ({"max_episode_steps": 600}, 600),
        ({"max_episode_steps": 60, "years": 1}, 52),
        ({"max_episode_steps": None}, 520),
    ],
)
def test_make_vec_honours_max_episode_steps(arguments, length):
    envs = gym.make_vec("HydroSingleShaped-v0", 2, **arguments)
    envs.reset(seed=0)
    assert [envs.step(np.zeros((2, 1)))[3][0] for _ in range(length)].index(True) == length - 1


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("arguments", [{}, VARIED])
def test_a_masked_reset_with_a_seed_touches_no_other_environment(mode, arguments):
    def run(first_seed, seed, when=20):
        envs = gym.make_vec(ID, 3, years=2, autoreset_mode=mode, **arguments)
        envs.reset(seed=first_seed)
        mask = {"reset_mask": np.array([False, True, False])}
        return inflows(envs, 330, lambda week: week == when and envs.reset(seed=seed, options=mask)), envs

    (untouched, _), (ours, envs) = run(0, None, when=-1), run(0, 7)
    assert np.array_equal(ours[:, [0, 2]], untouched[:, [0, 2]])
    assert np.array_equal(ours[20:, 1], run(1, 7)[0][20:, 1]) and (ours[20:60, 1] != run(0, 8)[0][20:60, 1]).all()
    snapshot, later = envs.snapshot(), inflows(envs, 120)
    envs.restore(snapshot)
    assert np.array_equal(inflows(envs, 120), later)
    envs.reset(seed=0)
    assert np.array_equal(inflows(envs, 330), untouched)


def test_the_text_prints_on_a_windows_console():
    env = gym.make(ID, render_mode="ansi")
    env.reset(seed=0)
    inflows(env, 45)
    assert b"broken" in env.render().encode("cp1252")


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        *(({"water": bad}, "water must be") for bad in (0, "wet", (1.3, 0.7), (1,), np.nan, True, [1, [2]], 1e3)),
        ({"start_week": 0}, 'Or pass "random"'),
        ({"start_volumes": "full"}, "one for each reservoir"),
        ({"weights": {"c3": 5}}, "Did you mean 'C3'"),
        ({"weights": {"C3": -1}}, "factor on C3"),
        ({"weights": [1, 1, 5]}, "by constraint"),
        ({"max_episode_steps": 0}, "max_episode_steps must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, reason):
    with pytest.raises(InputError, match=reason):
        gym.make_vec("HydroCascadeShaped-v0", 2, **arguments)
