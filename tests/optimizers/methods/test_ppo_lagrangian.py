import copy

import numpy as np
import pytest

from hydro_gym import get_task, load_policy, simulate
from optimizers import Problem, settings_for, train
from optimizers.methods.ppo_lagrangian import Learner, Network, judge, next_multiplier
from tests.optimizers.tiny import bits

NAME = "ppo-lagrangian"


def problem_of(id="HydroCascade-v0", seed=0, episodes=8):
    task = get_task(id)
    return Problem(task.river, task.known, seed, episodes)


def small(**changes):
    return settings_for(NAME, "quick", {"envs": 64, "batch": 416, "epochs": 2, "width": 16, "checks": 2} | changes)


def test_it_learns_and_a_dearer_broken_year_is_broken_less():
    problem, found = problem_of(), []
    for multiplier in 1e-6, 30:
        learner = Learner(problem, small(multiplier=multiplier, multiplier_rate=0), np.random.default_rng(0))
        untrained = problem.validate(learner.policy())
        shares = [learner.update(0.003) for _ in range(60)]
        assert problem.validate(learner.policy()) > untrained + 1000
        found.append(np.mean(shares[-10:]))
    assert found[1] < found[0] - 0.1


@pytest.mark.parametrize(("limit", "rises"), [(0.05, True), (1.0, False)])
def test_the_multiplier_rises_past_the_limit_and_falls_within_it(limit, rises):
    learner = Learner(problem_of(), small(aim=2), np.random.default_rng(0))
    learner.envs.limit, before = limit, learner.multiplier
    assert learner.update(0.003) > 0.5
    assert (learner.multiplier > before) == rises and learner.multiplier != before
    most = learner.settings.most_multiplier
    assert next_multiplier(most, 1.0, 0.05, learner.settings) == most


def test_a_network_climbs_its_own_gradient():
    rng = np.random.default_rng(0)
    network, inputs, slopes = Network(3, 4, 2, rng), rng.normal(size=(5, 3)), rng.normal(size=(5, 2)) / 10
    network.arrays = [rng.normal(size=each.shape) for each in network.arrays]
    before = copy.deepcopy(network)
    objective = (network(inputs) * slopes).sum() / 5
    network.climb(slopes, 0.01)
    for k, array in enumerate(before.arrays):
        for place in np.ndindex(array.shape):
            array[place] += 1e-6
            slope = ((before(inputs) * slopes).sum() / 5 - objective) / 1e-6
            array[place] -= 1e-6
            assert 10 * network._means[k][place] == pytest.approx(slope, abs=1e-5)
            assert (network.arrays[k][place] - array[place]) * slope > 0


def test_a_policy_within_the_limit_is_chosen_over_one_that_earns_more():
    problem = problem_of(episodes=30)
    strict, loose = load_policy("champion-strict"), load_policy("champion")
    assert judge(problem, 0.15, strict)[1] > judge(problem, 0.15, loose)[1]
    assert judge(problem, 1.0, strict)[1] < judge(problem, 1.0, loose)[1]


def test_a_seed_gives_one_policy_which_acts_as_the_learner_does():
    problems = problem_of("HydroWaitaki-v1", 0, 2), problem_of("HydroWaitaki-v1", 1, 2)
    one, again, other = (train(NAME, problems[k], small(envs=4, steps=4 * 52 * 12)) for k in (0, 0, 1))
    assert bits(one) == bits(again) and not np.array_equal(one.first, other.first)
    assert one.about["validation_score"] == simulate(one, problems[0].validation).scores.mean()

    learner = Learner(problems[0], small(), np.random.default_rng(0))
    learner.update(0.01)
    plain = learner.envs.unwrapped.batch.observe()
    expected = learner.envs.env.env.env.ranges(learner._law(learner.observations)[0], plain)
    np.testing.assert_allclose(learner.policy()(plain), expected, atol=1e-4)
