"""The protocol on the dams, for every kind of agent."""

import gymnasium as gym
import numpy as np
import pytest

import hydro_gym
from hydro_gym import Evaluation, InputError, evaluate, simulate
from hydro_gym.dams import TRAIN, UNSEEN
from hydro_gym.dams.catalogue import in_points
from hydro_gym.referee import score_file
from optimizers.bound.relaxation import upper_bound
from optimizers.schedule import best_schedule

ID, TWIN = "HydroDams-v0", "HydroDamsShaped-v0"
SMALL = hydro_gym.make_task(dams=["boysen", "norfork"], episodes=2, years=2)
WEIGHTS = np.random.default_rng(0).normal(0, 0.2, (21, 1)).astype(np.float32)


def network(observation):
    return np.tanh(observation @ WEIGHTS)


class Unknown(gym.Wrapper):
    def step(self, action):
        return self.env.step(action)


def by_hand(policy, id, dam, inflows):
    env = gym.make(id, dams=[dam], inflows=inflows)
    (observation, info), total = env.reset(), 0.0
    start, site = info["volumes"][0], dam.sites[0]
    for _ in range(inflows.size):
        observation, _, _, _, info = env.step(policy(observation))
        total += info["revenue"] - info["cost"]
    left = (info["volumes"][0] - start) * site.capacity / site.design_flow / 3.6 / dam.usual_energy
    return 100 * (total + left) / inflows.size


def expected(policy, id):
    table = SMALL.test_inflows()
    return np.array([[by_hand(policy, id, dam, each[..., k]) for each in table] for k, dam in enumerate(SMALL.dams)])


def test_a_score_is_the_mean_of_each_dams_points():
    rule = hydro_gym.load_policy("rule", ID)
    result, points = evaluate(rule, SMALL), expected(rule, ID)
    assert result.scores == pytest.approx(points.mean(axis=0))
    assert result.dams == pytest.approx({"boysen": points[0].mean(), "norfork": points[1].mean()})
    assert result.dams_interval[0] < result.score < result.dams_interval[1]
    assert result.years == 8 and "points" in str(result) and "a year" not in str(result)
    again = Evaluation.from_dict(result.to_dict())
    assert (again.dams, again.dams_interval, again.interval) == (result.dams, result.dams_interval, result.interval)
    assert (again.dam_profiles["norfork"]["stored"] == result.dam_profiles["norfork"]["stored"]).all()


def test_the_bound_is_above_a_schedule_with_foresight_and_that_above_a_policy():
    result = evaluate("rule", SMALL)
    for dam, part in zip(SMALL.dams, SMALL.by_river(SMALL.test_episodes()), strict=True):
        found = [(best_schedule(in_points(dam), each).score, upper_bound(in_points(dam), each)) for each in part]
        schedule, bound = np.mean(found, axis=0)
        assert result.dams[dam.name] < schedule <= bound


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(TWIN),
        lambda: gym.make_vec(TWIN, 2, dams=["kentucky", "tiber"]),
        lambda: Unknown(gym.make(TWIN, dams=["kentucky", "tiber"], water=(0.8, 1.2), start_volumes="random")),
    ],
)
def test_an_agent_keeps_its_wrappers_on_dams_that_it_never_met(make):
    scores = evaluate(network, SMALL, env=make(), batched=True).scores
    assert scores == pytest.approx(expected(network, TWIN).mean(axis=0), abs=0.01)


def test_an_export_scores_as_its_agent_on_either_task(tmp_path):
    pytest.importorskip("onnxruntime")
    hydro_gym.export_onnx(network, file := tmp_path / "agent.onnx", env=gym.make(TWIN, dams=["tiber"]), batched=True)
    assert evaluate(file, SMALL).scores == pytest.approx(expected(network, TWIN).mean(axis=0), abs=0.01)
    assert tuple(evaluate(file, episodes=2).dams) == TRAIN
    assert tuple(score_file(file, "HydroDamsUnseen-v0").dams) == UNSEEN


def test_a_dam_has_the_same_test_inflows_beside_any_others_and_other_validation_inflows():
    task, alone = hydro_gym.get_task(ID), hydro_gym.make_task(dams="norfork", episodes=3)
    assert (task.test_inflows()[:3, ..., TRAIN.index("norfork")] == alone.test_inflows()[..., 0]).all()
    assert (alone.validation_episodes(3).table != alone.test_inflows()).mean() > 0.9


def test_simulate_runs_an_agent_of_the_dams_on_the_one_that_is_named():
    rule, inflows = hydro_gym.load_policy("rule", ID), SMALL.test_inflows()[0, ..., 1]
    assert simulate(rule, inflows, river="norfork").scores == pytest.approx(by_hand(rule, ID, SMALL.dams[1], inflows))
    with pytest.raises(InputError, match="has several dams"):
        simulate(rule, inflows)


def test_nothing_that_was_trained_or_selected_on_the_unseen_dams_gets_their_score():
    ppo = pytest.importorskip("stable_baselines3", reason="needs the extra `rl`").PPO
    model = ppo("MlpPolicy", gym.make(TWIN, dams=["norfork", "echo"]))
    with pytest.raises(InputError, match="trained on 'echo'"):
        evaluate(model, "HydroDamsUnseen-v0")
    assert list(evaluate(model, hydro_gym.make_task(dams="echo", episodes=2, years=1)).dams) == ["echo"]
    with pytest.raises(InputError, match="only scores"):
        hydro_gym.get_task("HydroDamsUnseen-v0").validation_episodes(2)


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda: evaluate(hydro_gym.load_policy("rule"), ID), "sees and acts as on the river"),
        (lambda: evaluate(hydro_gym.load_policy("rule", ID), "HydroSingle-v0"), "sees and acts as on the dams"),
        (lambda: evaluate(network, "HydroSingle-v0", env=gym.make(ID)), "sees and acts as on the dams"),
        (lambda: evaluate(network, ID, forecast="psr"), "take no forecast"),
        (lambda: evaluate("rule", ID, forecast="psr"), "forecast"),
        (lambda: hydro_gym.get_task(ID).river, "needs a task on one river"),
        (lambda: hydro_gym.make_task("single", dams=["echo"]), "Leave out river"),
    ],
)
def test_an_agent_of_another_kind_is_refused(score, message):
    with pytest.raises(InputError, match=message):
        score()
