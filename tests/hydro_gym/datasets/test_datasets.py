import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hydro_gym
from benchmarks.cli import main
from hydro_gym import InputError
from hydro_gym.datasets import DATASETS, generated, load, loading, replay_env, summaries

SMALL = "hydro/cascade/poor-small-v0"
ONE_OF_EACH = SMALL, "hydro/waitaki/middling-small-v0", "hydro/new-zealand/expert-small-v0"


@pytest.fixture(autouse=True)
def quick_references(monkeypatch):
    """A small dataset's own episodes are the same, since all five still run together."""
    monkeypatch.setattr(generated, "TOGETHER", 5)


def python(program):
    env = os.environ | {"PYTHONPATH": str(Path(hydro_gym.__file__).parents[1])}
    return subprocess.run([sys.executable, "-c", program], env=env, capture_output=True, text=True)


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_dataset_is_minaris_own_and_replays_exactly(name, shared_folder):
    import minari

    load(name)
    dataset = minari.load_dataset(name)
    assert (dataset.total_episodes, dataset.total_steps) == (5, 50 * 52)
    assert name in minari.list_local_datasets() and "hydro" in minari.namespace.list_local_namespaces()
    fresh = dataset.recover_environment()
    assert fresh.spec.id == DATASETS[name].task and fresh.observation_space == dataset.observation_space

    episode, env = dataset[3], replay_env(dataset, 3)
    observations, rewards, terminations, truncations, infos = zip(*map(env.step, episode.actions), strict=True)
    assert np.array_equal(episode.observations[1:], observations) and np.array_equal(episode.rewards, rewards)
    assert np.array_equal(episode.terminations, terminations) and np.array_equal(episode.truncations, truncations)
    assert np.array_equal(episode.observations[0], fresh.reset(seed=0)[0])
    assert episode.infos.keys() == infos[0].keys() and episode.infos["cost"][0] == 0
    for key, column in episode.infos.items():
        assert np.array_equal(column[1:], [info[key] for info in infos]), key

    share = minari.get_normalized_score(dataset, np.mean([each.rewards.sum() for each in dataset]))
    assert 0.5 < share < 1.3


def test_every_small_dataset_is_as_stored_and_has_its_stated_noise():
    first_inflows = set()
    for name, recipe in DATASETS.items():
        if recipe.years != 50:
            continue
        task, tally = hydro_gym.get_task(recipe.task), summaries.Tally()
        behaviour = generated._noisy(recipe.behaviour, recipe.task, recipe.noise)
        episode, *_ = map(tally.add, generated._run(task, behaviour, 5, name, "0"))
        summaries.check(name, tally.summary)

        policy = hydro_gym.load_policy(recipe.behaviour, recipe.task)
        meant = policy(episode["observations"][:-1, : len(policy.observer.names)])
        assert (episode["actions"] - meant)[np.abs(meant) < 0.7].std() == pytest.approx(recipe.noise, rel=0.1)

        flows = episode["infos"].get("inflows", episode["infos"]["inflow"])[1:53]
        others = task.validation_episodes(2), hydro_gym.make_task(task.river, episodes=2).test_episodes()
        assert not any(np.allclose(flows, each.table[0, 0], rtol=0.05) for each in others)
        first_inflows.add(flows.sum())
    assert len(first_inflows) == 9


def test_the_behaviours_are_in_their_order():
    stored = summaries.stored()
    for river in "cascade", "waitaki", "new-zealand":
        poor, middling, expert = (stored[f"hydro/{river}/{each}-large-v0"] for each in ("poor", "middling", "expert"))
        assert poor["rewards"][1] < middling["rewards"][1] < expert["rewards"][1]
        assert poor["rewards"][0] == 5000 * 52


def test_a_large_dataset_runs_in_parts_that_differ(monkeypatch):
    episodes = list(generated.source(SMALL, DATASETS[SMALL]._replace(years=70)).episodes)
    assert len({each["infos"]["inflow"].sum() for each in episodes}) == 7


def test_one_that_differs_from_its_summary_is_not_kept(empty_folder, monkeypatch):
    monkeypatch.setitem(DATASETS, SMALL, DATASETS[SMALL]._replace(noise=0.101))
    with pytest.raises(InputError, match="unlike everyone else's"):
        load(SMALL)
    assert [file.name for file in (empty_folder / "hydro/cascade").iterdir()] == ["namespace_metadata.json"]


def test_a_killed_make_leaves_no_dataset_and_the_next_one_clears_up(empty_folder):
    import minari

    program = f"""
import os, hydro_gym
from hydro_gym.datasets import summaries
summaries.Tally.add = lambda self, episode, left=[1, 1]: episode if left and left.pop() else os._exit(9)
hydro_gym.datasets.load({SMALL!r})
"""
    assert python(program).returncode == 9 and minari.list_local_datasets() == {}
    (draft,) = (empty_folder / "hydro/cascade").glob(".*")
    os.utime(draft, (0, 0))
    assert len(load(SMALL)) == 5 and not draft.exists()


def test_two_makers_at_once_both_succeed_and_a_made_one_is_only_opened(empty_folder, monkeypatch, capsys):
    def meanwhile(*arguments):
        monkeypatch.setattr(summaries, "check", check)
        load(SMALL)

    check = summaries.check
    monkeypatch.setattr(summaries, "check", meanwhile)
    assert len(load(SMALL)) == 5 and capsys.readouterr().err.count("Making") == 2
    monkeypatch.delattr(loading, "source_of")
    assert len(load(SMALL)) == 5 and capsys.readouterr() == ("", "")


def test_a_stored_sample_opens_and_a_wrong_folder_is_refused_untouched(empty_folder, samples):
    folder = shutil.copytree(samples / "dataset-v1", empty_folder / SMALL)
    dataset = load(SMALL)
    env = replay_env(dataset, 0)
    assert [env.step(action)[1] for action in dataset[0].actions] == pytest.approx(dataset[0].rewards)
    with pytest.raises(InputError, match="index must be"):
        replay_env(dataset, 1)

    file = folder / "data/metadata.json"
    metadata = json.loads(file.read_text())
    for header, message in (None, "did not make"), (metadata["hydro_gym"] | {"version": 99}, "Upgrade hydro-gym"):
        file.write_text(json.dumps(metadata | {"hydro_gym": header}))
        with pytest.raises(InputError, match=message):
            load(SMALL)
    os.truncate(folder / "data/main_data.hdf5", 1000)
    with pytest.raises(InputError, match=r"damaged.*Delete that folder"):
        load(SMALL)
    assert file.exists()


def test_the_names_need_no_minari_and_loading_says_what_to_install():
    program = f"""
import sys, hydro_gym
sys.modules["minari"] = None
assert hydro_gym.datasets.DATASETS[{SMALL!r}].task == "HydroCascade-v0" and "numba" not in sys.modules
hydro_gym.datasets.load({SMALL!r})
"""
    assert python(program).stderr.endswith('pip install ".[offline]" in the clone.\n')


def test_the_commands(empty_folder, capsys):
    def run(*words):
        with pytest.raises(SystemExit) as end:
            main(["dataset", *words])
        return end.value.code, *capsys.readouterr()

    listed = json.loads(run("list", "--json")[1])["datasets"]
    assert [row["name"] for row in listed] == list(DATASETS) and listed[0]["years"] == 50
    assert SMALL in run("list")[1]
    code, _, error = run("make", SMALL, "hydro/cascade/por-small-v0")
    assert code == 2 and f"Did you mean '{SMALL}'" in error and all(name in error for name in DATASETS)
    code, _, error = run("make", SMALL, "--data", "somewhere")
    assert code == 2 and "Leave out --data" in error and not empty_folder.exists()
    assert "5 episodes and 2,600 weeks" in run("make", SMALL)[1]
