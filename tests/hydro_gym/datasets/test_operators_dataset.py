import numpy as np
import pytest

from hydro_gym import InputError
from hydro_gym.dams import TRAIN
from hydro_gym.dams.records import recorded, shipped_dams
from hydro_gym.datasets import load, replay_env
from hydro_gym.datasets.catalogue import OPERATORS


def test_it_holds_the_training_dams_to_2009_and_replays_exactly(operators_dataset, gauge):
    dataset, data = operators_dataset, gauge("us-dams/dams.csv").parent
    assert [episode.infos["dam"][0].decode() for episode in dataset] == list(TRAIN)
    assert dataset.recover_environment().spec.id == "HydroDams-v0"
    assert "ResOpsUS" in dataset.storage.metadata["description"]
    assert dataset.storage.metadata["ref_min_score"] < 0.8 * dataset.storage.metadata["ref_max_score"] < 520
    for k, (name, episode) in enumerate(zip(TRAIN, dataset, strict=True)):
        assert len(episode) == 52 * (2010 - shipped_dams()[name].first_year) and episode.infos["dam_index"][0] == k
        assert episode.infos["revenue"][1:].mean() == pytest.approx(1, abs=1e-4)  # That is what a usual week is.
        observations, rewards, *_ = zip(*map(replay_env(dataset, k).step, episode.actions), strict=True)
        assert np.array_equal(episode.rewards, rewards) and np.array_equal(episode.observations[1:], observations)

    volumes = recorded("norfork", data).between(1981, 2009).volume.ravel()
    assert dataset[TRAIN.index("norfork")].infos["volumes"][1:, 0] == pytest.approx(volumes, rel=1e-5)


def test_a_folder_without_the_records_is_told_what_to_fetch(empty_folder, tmp_path):
    with pytest.raises(InputError, match=r"lacks ResOpsUS_\d+\.csv.*leave out --data"):
        load(OPERATORS, data=tmp_path)
    assert not (empty_folder / OPERATORS).exists()
