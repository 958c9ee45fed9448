import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import hydro_gym
from hydro_gym import InputError, wrappers
from hydro_gym.evaluation.wrapped.layers import peel
from hydro_gym.evaluation.wrapped.transforms import Transform, transforms_of
from hydro_gym.tasks import TASKS
from hydro_gym.wrappers import BrokenYearCost, vector

ID = "hydro_gym:HydroCascade-v0"
SINGLE = "hydro_gym:HydroSingle-v0"
SHUT = [-1.0] * 3  # It breaks the minimum flow in the first week.


def test_the_costs_are_the_years_that_the_safe_track_counts():
    policy, inflows = hydro_gym.load_policy("rule"), hydro_gym.load_model().sample(20, np.random.default_rng(0))
    env = BrokenYearCost(gym.make(ID, inflows=inflows, max_episode_steps=20 * 52, **policy.env_kwargs))
    (observation, first), infos = env.reset(seed=0), []
    for _ in range(20 * 52):
        observation, *_, info = env.step(policy(observation))
        infos.append(info)
    costs, penalties = (np.reshape([info[key] for info in infos], (20, 52)) for key in ("cost", "penalties"))
    run = hydro_gym.simulate(policy, inflows)
    broken = run.broken_years()[0].any(axis=1)
    weeks = (run.breaches[0] > [rule.broken_past for rule in run.river.constraints]).any(axis=2)
    assert 0 < broken.sum() < 20 < weeks.sum() and costs.sum(axis=1).tolist() == broken.tolist()
    assert costs.argmax(axis=1).tolist() == weeks.argmax(axis=1).tolist()
    np.testing.assert_allclose(penalties, run.costs[0].sum(axis=-1))
    assert {key: type(value) for key, value in first.items()} == {key: type(value) for key, value in info.items()}


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_a_batch_counts_calendar_years_in_every_autoreset_mode(mode):
    arguments = {"autoreset_mode": mode, "start_week": "random", "max_episode_steps": 40}
    envs, rng = vector.BrokenYearCost(gym.make_vec(SINGLE, 16, **arguments)), np.random.default_rng(0)
    (tolerance,) = (rule.broken_past for rule in envs.unwrapped.river.constraints)
    observations, info = envs.reset(seed=0)
    counted, ended, at_the_end, repeats = np.zeros(16, bool), np.zeros(16, bool), 0, 0
    for step in range(400):
        counted &= envs.unwrapped.decode(observations).week != 1
        assert info["year_broken"].tolist() == counted.tolist()
        actions = np.where(rng.random((16, 1)) < 0.04, -1.0, -0.3)
        counted &= ~ended  # Under NextStep, this step begins their episodes.
        observations, _, _, ended, info = envs.step(actions)
        final = info.get("final_info", info)
        week = {
            key: np.where(ended, final[key].T, info[key].T).T for key in ("breaches", "cost", "penalties", "cost_fish")
        }
        breaks = week["breaches"][:, 0] > tolerance
        assert week["cost"].dtype == float and week["cost"].tolist() == (breaks & ~counted).tolist()
        assert week["penalties"].tolist() == week["cost_fish"].tolist()
        at_the_end, repeats = at_the_end + week["cost"][ended].sum(), repeats + (breaks & counted).sum()
        counted |= breaks
        if mode == "SameStep":
            assert not info["cost"][ended].any()
        if mode == "Disabled" and ended.any():
            observations, info = envs.reset(options={"reset_mask": ended})
        if mode != "NextStep":
            counted, ended = counted & ~ended, np.zeros(16, bool)
        if step % 90 == 50:  # So that their episodes end apart.
            observations, info = envs.reset(options={"reset_mask": (some := np.arange(16) < 5)})
            counted &= ~some
    assert at_the_end and repeats


def test_a_reset_forgets_the_year_and_a_snapshot_or_a_copy_keeps_it():
    single, batch = BrokenYearCost(gym.make(ID)), vector.BrokenYearCost(gym.make_vec(ID, 1))
    for env, shut in (single, SHUT), (batch, [SHUT]):
        env.reset(seed=0)
        clean, costs = env.unwrapped.snapshot(), [env.step(shut)[4]["cost"]]
        broken = env.unwrapped.snapshot()
        costs.append(copy.deepcopy(env).step(shut)[4]["cost"])
        env.unwrapped.restore(clean)
        costs.append(env.step(shut)[4]["cost"])
        env.reset(seed=0)
        env.unwrapped.restore(broken)
        costs.append(env.step(shut)[4]["cost"])
        env.reset(seed=0, options={"week": 10})
        costs.append(env.step(shut)[4]["cost"])
        assert np.ravel(costs).tolist() == [1, 0, 1, 0, 1]


def test_an_episode_that_a_wrapper_within_begins_is_counted_afresh():
    env = BrokenYearCost(gym.wrappers.Autoreset(gym.make(ID, max_episode_steps=2)))
    env.reset(seed=0)
    assert [env.step(SHUT)[4]["cost"] for _ in range(5)] == [1, 0, 0, 1, 0]


def play(env, action):
    env.reset(seed=0)
    return [env.step(action) for _ in range(3)]


@pytest.mark.parametrize("reward", [wrappers.ShapedReward, wrappers.EnergyReward, wrappers.VectorReward, gym.Wrapper])
def test_no_order_of_wrappers_changes_a_reward(reward):
    expected = [step[1] for step in play(reward(gym.make(ID)), SHUT)]
    for inner, outer in itertools.permutations([reward, BrokenYearCost]):
        steps = play(outer(inner(gym.make(ID))), SHUT)
        np.testing.assert_array_equal([step[1] for step in steps], expected)
        assert [step[4]["cost"] for step in steps] == [1, 0, 0]


def test_no_order_changes_a_reward_in_a_batch():
    def make():
        return gym.make_vec(ID, 2, autoreset_mode="SameStep", max_episode_steps=2)

    expected = [step[1] for step in play(vector.ShapedReward(make()), [SHUT] * 2)]
    for inner, outer in itertools.permutations([vector.ShapedReward, vector.BrokenYearCost]):
        np.testing.assert_array_equal([step[1] for step in play(outer(inner(make())), [SHUT] * 2)], expected)
    sb3 = pytest.importorskip("hydro_gym.sb3", reason="needs the extra `rl`")
    rewards = []
    for envs in make(), vector.BrokenYearCost(make()):
        adapter = sb3.HydroVecEnv(envs, shaped=True)
        adapter.seed(0)
        adapter.reset()
        rewards.append(adapter.step(np.array([SHUT] * 2))[1])
    np.testing.assert_array_equal(*rewards)


@pytest.mark.filterwarnings("ignore:.*is out of date")
@pytest.mark.parametrize("id", TASKS)
def test_the_budget_is_the_tasks_limit_over_an_episode(id):
    rule, limit = hydro_gym.get_task(id).rule_names[0], TASKS[id].broken_limit
    env = BrokenYearCost(gym.make(f"hydro_gym:{id}", weights={rule: 2}))
    envs = vector.BrokenYearCost(gym.make_vec(f"hydro_gym:{id.replace('-v', 'Shaped-v')}", 2, years=4))
    assert (env.limit, env.budget, envs.limit, envs.budget) == pytest.approx((limit, 10 * limit, limit, 4 * limit))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_it_is_rebuilt_from_its_spec_and_refuses_misuse():
    env = gym.make(BrokenYearCost(gym.make(ID, years=2), limit=0.25).spec)
    assert isinstance(env, BrokenYearCost) and env.budget == 0.5
    check_env(env, skip_render_check=True)
    with pytest.raises(InputError, match="already"):
        BrokenYearCost(env)
    with pytest.raises(InputError, match=r"vector\.BrokenYearCost"):
        BrokenYearCost(gym.make_vec(ID, 2))
    for limit in 5, -0.1, "5%", True, float("nan"):
        with pytest.raises(InputError, match="share of years"):
            BrokenYearCost(gym.make(ID), limit)


def test_an_agent_scores_the_same_under_it_and_on_the_fast_path():
    class Unknown(gym.Wrapper):
        def step(self, action):
            return self.env.step(action)

    def score(env):
        return hydro_gym.evaluate(lambda seen: seen[..., 6:7] - 1, env=env, episodes=2).scores.tolist()

    for env in BrokenYearCost(gym.make(SINGLE)), vector.BrokenYearCost(gym.make_vec(SINGLE, 2)):
        assert transforms_of(list(peel(env)), 0)[0] == Transform()
        assert score(env) == score(gym.make(SINGLE))
    assert score(Unknown(BrokenYearCost(gym.make(SINGLE)))) == pytest.approx(score(gym.make(SINGLE)))


def test_an_agent_exports_the_same_under_it(tmp_path):
    pytest.importorskip("onnx", reason="needs the extra `onnx`")
    torch = pytest.importorskip("torch", reason="needs the extra `rl`")
    plain, scores = gym.make(SINGLE), []
    actor = torch.nn.Sequential(torch.nn.Linear(plain.observation_space.shape[0], 1), torch.nn.Tanh())
    for k, env in enumerate([plain, BrokenYearCost(gym.make(SINGLE))]):
        hydro_gym.export_onnx(actor, tmp_path / f"{k}.onnx", env=env)
        scores.append(hydro_gym.evaluate(tmp_path / f"{k}.onnx", episodes=2).score)
    assert scores[0] == scores[1]
