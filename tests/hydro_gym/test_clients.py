"""Gymnasium's own vector tools, MO-Gymnasium and Minari, each run for real."""

import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers import vector

import hydro_gym
from hydro_gym.policies.linear.rollout import Rollout
from hydro_gym.wrappers import PSRForecast, VectorReward

ID = "hydro_gym:HydroCascade-v0"


def run(env, weeks=55):
    actions = np.random.default_rng(0).uniform(-1, 1, (weeks, *env.action_space.shape)).astype(np.float32)
    return [env.reset(seed=0), *map(env.step, actions)]


def native(**kwargs):
    return gym.make_vec(ID, num_envs=3, years=1, **kwargs)


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_async_equals_sync_after_the_threaded_kernel_has_run(context):
    river = hydro_gym.load_river()
    rollout = Rollout(river, hydro_gym.load_model().sample(2, np.random.default_rng(0)))
    assert np.isfinite(rollout.scores(np.zeros((256, *rollout.shape)), threads=2)).all()

    kwargs = {"num_envs": 2, "years": 1, "wrappers": [PSRForecast]}
    envs = gym.make_vec(ID, vectorization_mode="async", vector_kwargs={"context": context}, **kwargs)
    try:
        results = run(envs)
    finally:
        envs.close(terminate=True)
    assert data_equivalence(results, run(gym.make_vec(ID, vectorization_mode="sync", **kwargs)), exact=True)
    assert len(set(results[1][-1]["inflow"])) == 2


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_episode_statistics(mode):
    steps = run(vector.RecordEpisodeStatistics(native(autoreset_mode=mode)), 106)[1:]
    ends = [week for week, step in enumerate(steps) if step[3].all()]
    assert ends == [51, 104 if mode == "NextStep" else 103]
    for end in ends:
        episode = steps[end][-1]["episode"]
        assert episode["l"].tolist() == [52] * 3
        assert episode["r"] == pytest.approx(sum(step[1] for step in steps[end - 51 : end + 1]))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_info_as_a_list(mode):
    plain, listed = run(native(autoreset_mode=mode)), run(vector.DictInfoToList(native(autoreset_mode=mode)))
    for batch, each in zip(plain, listed, strict=True):
        assert np.array_equal([info["volumes"] for info in each[-1]], batch[-1]["volumes"])
    assert ("final_obs" in listed[52][-1][0]) == (mode == "SameStep")


@pytest.mark.filterwarnings("ignore:overflow encountered in cast")  # Gymnasium's own, for any float64 space
@pytest.mark.parametrize(
    "wrap",
    [
        vector.NormalizeObservation,
        vector.NormalizeReward,
        vector.FlattenObservation,
        vector.ClipAction,
        lambda envs: vector.RescaleAction(envs, np.float32(0), np.float32(1)),
        lambda envs: vector.RescaleObservation(envs, np.float32(-1), np.float32(1)),
        lambda envs: vector.DtypeObservation(envs, np.float64),
        lambda envs: vector.ClipReward(envs, -1, 1),
    ],
)
def test_vector_wrappers_act_as_they_do_on_sync(wrap):
    inflows = hydro_gym.load_model().sample(1, np.random.default_rng(0))
    ours, theirs = (run(wrap(native(inflows=inflows, vectorization_mode=mode))) for mode in (None, "sync"))
    assert data_equivalence([result[:-1] for result in ours], [result[:-1] for result in theirs], exact=True)


def test_vector_record_video(tmp_path):
    envs = vector.RecordVideo(native(render_mode="rgb_array"), str(tmp_path / "video"), disable_logger=True)
    run(envs, 2)
    envs.close()
    assert next(tmp_path.glob("video/*.mp4")).stat().st_size > 1000


def test_mo_gymnasium():
    mo = pytest.importorskip("mo_gymnasium.wrappers")
    usual = run(gym.make(ID))[1:]
    for weight, expected in (
        (None, lambda step: step[1]),
        (np.array([0.0, 2, 0, 0]), lambda step: -2 * step[-1]["cost_C1"]),
    ):
        steps = run(mo.LinearReward(VectorReward(gym.make(ID)), weight))[1:]
        assert [step[1] for step in steps] == pytest.approx([expected(step) for step in usual])
    last = run(mo.MORecordEpisodeStatistics(VectorReward(gym.make(ID, years=1))), 52)[-1]
    assert last[-1]["episode"]["r"].sum() == pytest.approx(sum(step[1] for step in usual[:52]), rel=1e-5)


@pytest.fixture
def minari(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    return pytest.importorskip("minari")


def test_minari_records_through_a_wrapper_what_the_environment_replays(minari):
    collector = minari.DataCollector(PSRForecast(gym.make(ID, years=1), horizon=2), record_infos=True)
    collector.reset(seed=3)
    for _ in range(52):
        collector.step(collector.action_space.sample())
    with pytest.warns(UserWarning, match="is set to None"):  # the author and the like
        dataset = collector.create_dataset("random-v0")
    collector.close()
    env, episode = dataset.recover_environment(), dataset[0]
    results = [env.reset(seed=3), *map(env.step, episode.actions)]
    assert episode.observations.shape == (53, 14)
    assert np.array_equal(episode.observations, [result[0] for result in results])
    assert np.array_equal(episode.rewards, [result[1] for result in results[1:]])
    assert np.array_equal(episode.infos["volumes"], [result[-1]["volumes"] for result in results])


def test_minari_passes_on_its_own_option(minari):
    collector = minari.DataCollector(gym.make(ID))
    observation, _ = collector.reset(options={"minari_autoseed": False, "week": 9})
    assert collector.unwrapped.decode(observation).week == 9
    collector.close()


def test_the_learning_examples_run(tmp_path, monkeypatch, capsys):
    pytest.importorskip("stable_baselines3", reason="needs the extra `rl`")
    examples = Path(__file__).parents[2] / "examples"
    monkeypatch.syspath_prepend(examples)
    monkeypatch.setattr("sys.argv", ["", "--task=HydroSingleShaped-v0", "--steps=10000"])
    runpy.run_path(str(examples / "single_file_ppo.py"), run_name="__main__")
    half_open = hydro_gym.evaluate(
        lambda seen: np.zeros((len(seen), 1)), "HydroSingle-v0", env=gym.make("HydroSingleShaped-v0"), batched=True
    )
    assert float(capsys.readouterr().out.split()[1]) > half_open.score + 1
    monkeypatch.setattr("sys.argv", ["", f"--out={tmp_path}", "--agent=single-file", "--seeds=1", "--rollouts=1"])
    runpy.run_path(str(examples / "learning_curves.py"), run_name="__main__")
    assert "| 2,048 |" in capsys.readouterr().out and (tmp_path / "curves.png").exists()
