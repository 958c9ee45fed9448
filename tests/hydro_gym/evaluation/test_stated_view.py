"""An agent runs in the view that is stated, on the task that is named, or it is refused."""

import gymnasium as gym
import numpy as np
import pytest

from hydro_gym import InputError, evaluate, export_onnx, get_task, load_model, load_policy, make_task, simulate
from hydro_gym import wrappers as ours
from hydro_gym.referee import score_file
from hydro_gym.simulator.score import score
from tests import onnx_models as models

ID, TWIN, SINGLE = "HydroCascade-v0", "HydroCascadeShaped-v0", "HydroSingle-v0"
SMALL = make_task(episodes=3, years=2)


def guide(seen):
    return seen[..., 6:9] / 3 - 0.2


def by_hand(act, env, river=SMALL.river):
    (seen, _), total, ended = env.reset(), 0.0, False
    while not ended:
        seen, _, _, ended, info = env.step(act(seen))
        total += info["revenue"] - info["cost"]
    return score(river, total, info["volumes"], env.unwrapped.years)


@pytest.mark.parametrize("batched", [False, True])
def test_a_twins_id_means_the_twins_wrappers(batched):
    inflows = get_task().test_inflows()[1]
    truth = by_hand(guide, gym.make(TWIN, inflows=inflows))
    assert evaluate(guide, f"hydro_gym:{TWIN}", episodes=2, batched=batched).scores[1] == pytest.approx(truth)
    assert simulate(guide, inflows, task=TWIN, batched=batched).scores == pytest.approx([truth])
    assert simulate(guide, inflows, env=gym.make(TWIN), batched=batched).scores == pytest.approx([truth])
    plain = by_hand(guide, gym.make(ID, inflows=inflows))
    assert abs(plain - truth) > 100
    for stated in {}, {"task": ID}, {"task": TWIN, "env": gym.make(ID)}:
        assert simulate(guide, inflows, batched=batched, **stated).scores == pytest.approx([plain])


def test_a_twins_id_takes_the_forecast_arguments():
    def act(seen):
        return guide(seen) + seen[-1] / 9 + seen[12] / 5

    forecast, inflows = {"forecast": "mean", "forecast_horizon": 2, "forecast_spread": True}, SMALL.test_inflows()[0]
    truth = by_hand(act, gym.make(TWIN, inflows=inflows, **forecast))
    assert simulate(act, inflows, task=TWIN, **forecast).scores == pytest.approx([truth])


def test_a_file_that_records_its_view_keeps_it_under_a_twins_id(tmp_path):
    export_onnx(guide, tmp_path / "m.onnx", TWIN)
    for policy in "linear-psr", tmp_path / "m.onnx":
        assert evaluate(policy, TWIN, episodes=2).score == evaluate(policy, ID, episodes=2).score
    assert evaluate(tmp_path / "m.onnx", episodes=2).score == pytest.approx(evaluate(guide, TWIN, episodes=2).score)


@pytest.mark.parametrize("batch", [("n",), (1,), ()])
def test_another_tools_model_runs_in_the_stated_view_and_can_be_given_it_for_good(batch, tmp_path):
    path, twin = models.saved(models.linear(batch=batch), tmp_path / "no suffix"), "HydroSingleShaped-v0"
    truth = evaluate(lambda seen: seen[6:7] - 0.5, twin, episodes=2).scores
    assert evaluate(path, twin, episodes=2).scores == pytest.approx(truth)
    assert evaluate(path, env=gym.make(twin), episodes=2).scores == pytest.approx(truth)
    export_onnx(path, tmp_path / "whole.onnx", env=gym.make(twin))
    assert evaluate(tmp_path / "whole.onnx", episodes=2).scores == pytest.approx(truth)
    assert evaluate(path, SINGLE, episodes=2).scores != pytest.approx(truth)


@pytest.mark.parametrize(
    ("make", "id"),
    [
        (lambda: gym.make("HydroCascadeSnowpackShaped-v0", forecast="psr"), "HydroCascadeSnowpack-v0"),
        (lambda: gym.make_vec(ID, 2, inflows="romaine-snowpack"), "HydroCascadeSnowpack-v0"),
        (lambda: gym.make("HydroCascadeDry-v0"), "HydroCascadeDry-v0"),
        (lambda: gym.make(ID, water=(0.5, 1.5), weights={"C1": 9}), ID),
        (lambda: gym.make(ID, inflows=SMALL.test_inflows()[0]), ID),
        (lambda: gym.make("HydroWaitakiShaped-v0"), "HydroWaitaki-v0"),
    ],
)
def test_an_agents_environment_names_its_task_and_so_does_its_export(make, id, tmp_path):
    def act(seen):
        return guide(seen) + seen[..., -1:] / 9

    live = evaluate(act, env=make, episodes=2, batched=True)
    assert live.task == id and live.score == evaluate(act, id, env=make, episodes=2, batched=True).score
    assert simulate(act, get_task(id).test_episodes()[:2], env=make).scores == pytest.approx(live.scores)
    export_onnx(act, tmp_path / "m.onnx", env=make)
    exported = evaluate(tmp_path / "m.onnx", episodes=2)
    assert exported.task == id and exported.score == pytest.approx(live.score, rel=1e-5)


@pytest.mark.parametrize("id", [SINGLE, "HydroCascadeSnowpack-v0"])
def test_a_policy_file_names_its_task(id, tmp_path):
    load_policy("rule", id).save(tmp_path / "mine.npz")
    assert evaluate(tmp_path / "mine.npz", episodes=2).task == id
    if id == SINGLE:
        assert score_file(tmp_path / "mine.npz").normalised == pytest.approx(0)


def test_an_agent_from_outside_the_suite_needs_a_task_to_be_scored_but_not_to_be_simulated(tmp_path):
    def act(seen):
        return guide(seen) + seen[-1]

    wetter, inflows = load_model().scaled(1.3), SMALL.test_inflows()[0]
    env = gym.make(ID, inflows=wetter, forecast="mean")
    export_onnx(act, tmp_path / "m.onnx", env=env)
    truth = by_hand(act, gym.make(ID, inflows=inflows, forecast="mean", forecast_model=wetter))
    for policy, stated in (act, {"env": env}), (tmp_path / "m.onnx", {}):
        assert simulate(policy, inflows, **stated).scores == pytest.approx([truth])
        with pytest.raises(InputError, match=r"no task of the suite.*make_task"):
            evaluate(policy, **stated)


@pytest.mark.parametrize("task", [ID, TWIN, SINGLE])
def test_actions_in_another_unit_are_refused_and_an_overshoot_is_clipped(task):
    tops = get_task(task).river.top_flows
    for flows in lambda _: 0.6 * tops, lambda seen: tops * (seen[0] > 0.5), lambda _: np.full(len(tops), 60):
        with pytest.raises(InputError, match=r"another unit.*FlowActions"):
            evaluate(flows, task, episodes=2)
    overshooting, clipped = (evaluate(lambda _, a=a: [a] * len(tops), task, episodes=2) for a in (5, 1))
    assert overshooting.score == clipped.score


def test_flows_are_scored_once_their_wrapper_is_stated():
    flows = evaluate(lambda _: 0.5 * SMALL.river.top_flows, SMALL, env=ours.FlowActions(gym.make(ID)))
    assert flows.score == pytest.approx(evaluate(lambda _: np.zeros(3), SMALL).score)


def allowed(env):
    """Odd choices in odd weeks, and even ones in even weeks."""
    return (np.arange(27) + env.unwrapped.batch.clock[0, 0]) % 2 == 0


class MasksInInfo(gym.Wrapper):
    def reset(self, **options):
        return self.env.reset(**options)[0], {"action_mask": allowed(self)}

    def step(self, action):
        *results, info = self.env.step(action)
        return *results, info | {"action_mask": allowed(self)}


def test_masks_are_given_to_a_function_that_asks_and_one_that_breaks_them_is_refused():
    def make(**more):
        return MasksInInfo(ours.DiscreteActions(gym.make(ID, **more), 3))

    def masked(seen, action_masks):
        return 12 + int(not action_masks[12])

    env = make(inflows=SMALL.test_inflows()[2])
    truth = by_hand(lambda seen: masked(seen, allowed(env)), env)
    assert evaluate(masked, SMALL, env=make).scores[2] == pytest.approx(truth)
    with pytest.raises(InputError, match="masks forbid"):
        evaluate(lambda _: 12, SMALL, env=make)
    with pytest.raises(InputError, match="has no action_masks"):
        evaluate(masked, SMALL, env=make().env)


@pytest.mark.parametrize("count", [1, 2])
def test_maskable_ppo_is_scored_with_its_masks_and_not_exported(count, tmp_path):
    contrib = pytest.importorskip("sb3_contrib")
    from sb3_contrib.common.wrappers import ActionMasker
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    def make(**more):
        return ActionMasker(ours.DiscreteActions(gym.make(TWIN, **more), 3), allowed)

    envs = VecNormalize(DummyVecEnv([make] * count))
    model = contrib.MaskablePPO("MlpPolicy", envs, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    env = make(inflows=SMALL.test_inflows()[2])

    def act(seen, masks=True):
        return model.predict(
            envs.normalize_obs(seen), deterministic=True, action_masks=env.action_masks() if masks else None
        )[0]

    truth = by_hand(act, env)
    assert evaluate(model, SMALL).scores[2] == pytest.approx(truth)
    assert by_hand(lambda seen: act(seen, masks=False), env) != pytest.approx(truth)
    with pytest.raises(InputError, match="cannot carry the environment's action masks"):
        export_onnx(model, tmp_path / "m.onnx")
    for call in evaluate, lambda model, **stated: export_onnx(model, tmp_path / "m.onnx", **stated):
        with pytest.raises(InputError, match="has no action_masks"):
            call(model, env=env.env)
