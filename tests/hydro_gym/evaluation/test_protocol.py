import gc
import json

import gymnasium as gym
import numpy as np
import pytest

import hydro_gym
from hydro_gym import Evaluation, InputError, evaluate, get_task, load_policy, make_task
from hydro_gym.evaluation import protocol
from hydro_gym.evaluation.anchors import shipped_anchors

SINGLE = "HydroSingle-v0"
SMALL = make_task("single", episodes=3, years=2)


@pytest.mark.parametrize("id", ["HydroCascadeSnowpack-v0", "HydroCascadeLarge-v0"])
def test_it_scores_as_a_plain_run_does_whatever_the_blocks(id, monkeypatch):
    monkeypatch.setattr(protocol, "BLOCK", 4)
    policy = load_policy("linear-psr", task=id)
    result, run = evaluate(policy, id, episodes=10), hydro_gym.simulate(policy, get_task(id).test_inflows()[:10])
    assert result.scores == pytest.approx(run.scores)
    for key, value in run.summary().items():
        if key != "constraints":
            assert getattr(result, key) == pytest.approx(value)
    assert result.constraints == {key: pytest.approx(rule) for key, rule in run.summary()["constraints"].items()}
    assert result.profile["river_flow"][1] == pytest.approx(np.median(run.river_flow, axis=(0, 1)))
    assert result.interval[0] < result.score < result.interval[1]
    assert str(Evaluation.from_dict(json.loads(json.dumps(result.to_dict())))) == str(result)


@pytest.mark.parametrize("id", ["HydroCascadeSnowpack-v0", "HydroCascadeDry-v0"])
def test_a_callable_sees_what_the_environment_shows(id):
    seen = []
    evaluate(lambda observation: seen.append(observation) or np.zeros(3), id, episodes=2, forecast="psr")
    env = gym.make(id, inflows=get_task(id).test_inflows()[0], forecast="psr")
    shown = [env.reset()[0], *(env.step(np.zeros(3))[0] for _ in range(519))]
    assert np.array_equal(seen[:520], shown)


def test_every_way_of_giving_a_policy_scores_alike(tmp_path):
    policy = load_policy("linear-psr", task=SINGLE)
    policy.save(tmp_path / "mine.npz")
    scores = evaluate("linear-psr", SINGLE, episodes=3).scores
    assert evaluate(tmp_path / "mine.npz", SINGLE, episodes=3).scores == pytest.approx(scores)
    for batched in False, True:
        result = evaluate(lambda seen: policy(seen), SINGLE, episodes=3, forecast="psr", batched=batched)
        assert result.scores == pytest.approx(scores)
        rule, bound = (ends[:3].mean() for ends in (shipped_anchors(SINGLE).rule, shipped_anchors(SINGLE).bound))
        assert result.normalised == pytest.approx(100 * (scores.mean() - rule) / (bound - rule))
    private = evaluate(policy, SINGLE, episodes=3, seed="secret")
    assert private.normalised is None and not np.allclose(private.scores, scores)
    assert "secret" not in json.dumps(private.to_dict())


def test_a_slow_policy_runs_the_first_episodes():
    task, planner = make_task("single", episodes=9, few=2, years=1), load_policy("mpc", task=SINGLE)
    assert evaluate(planner, task).scores == pytest.approx(evaluate(planner, task, episodes=3).scores[:2])


def test_a_recurrent_policy_is_reset_before_each_episode():
    class Counter:
        def __init__(self):
            self.lengths = []

        def reset(self):
            self.lengths.append(0)

        def __call__(self, observation):
            self.lengths[-1] += 1
            return [0.0]

    evaluate(policy := Counter(), SMALL)
    assert policy.lengths == [104] * 3


@pytest.mark.parametrize("batched", [False, True])
def test_a_policy_is_handed_nothing_but_its_own_copy_of_the_observation(batched):
    def act(observation):
        return observation[..., 6:7] - 0.5

    def vandal(*args, **kwargs):
        (observation,) = args
        assert not kwargs and type(observation) is np.ndarray and observation.dtype == np.float32
        assert observation.base is None and not gc.get_referents(observation)
        action = act(observation)
        observation[:] = np.nan
        return action

    assert np.array_equal(evaluate(vandal, SMALL, batched=batched).scores, evaluate(act, SMALL).scores)


def test_later_inflows_change_no_earlier_observation():
    def seen_on(inflows):
        seen = []
        record = lambda batch: seen.append(batch) or np.zeros((3, 1))  # noqa: E731
        hydro_gym.simulate(record, inflows, task=SMALL, forecast="psr", batched=True)
        return np.array(seen)

    inflows, wetter = SMALL.test_inflows(), SMALL.test_inflows()
    wetter[:, 1, 20:] *= 2
    differs = (seen_on(inflows) != seen_on(wetter)).any(axis=(1, 2))
    assert differs.argmax() == 52 + 21


@pytest.mark.parametrize(
    ("policy", "options", "reason"),
    [
        (lambda _: [np.nan], {}, "NaN"),
        (lambda _: [np.inf], {}, "infinity"),
        (lambda _: [0, 0], {}, "wrong shape"),
        (lambda _: (np.zeros(1), None), {}, "the action alone"),
        (lambda _: [0], {"episodes": 4}, "episodes must be"),
        (lambda _: [0], {"forecast": "tea leaves"}, "Unknown forecast"),
        (load_policy("rule"), {}, "made for the river 'Romaine'"),
        (7, {}, "A policy is a callable"),
    ],
)
def test_a_faulty_policy_is_refused(policy, options, reason):
    with pytest.raises(InputError, match=reason):
        evaluate(policy, SMALL, **options)
