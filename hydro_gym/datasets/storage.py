"""A dataset in Minari's folder: written whole or not at all, and opened only if it is ours."""

import errno
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import check_format
from hydro_gym.datasets.recording import Source

try:
    import h5py  # noqa: F401  Minari would miss it only once the episodes have been run.
    import minari
except ImportError:
    raise InputError('Datasets need Minari. Install the extra: pip install ".[offline]" in the clone.') from None

from minari.data_collector import EpisodeBuffer
from minari.dataset.minari_storage import MinariStorage
from minari.namespace import create_namespace
from minari.storage import get_dataset_path

VERSION = 1
_ABANDONED = 3600  # seconds, after which a draft is that of a process that was killed


def folder_of(name: str) -> Path:
    return get_dataset_path(name).absolute()  # Minari cannot measure a dataset by a relative path.


def read(name: str) -> minari.MinariDataset:
    folder = folder_of(name)
    try:
        dataset = minari.MinariDataset(folder / "data")
        dataset[len(dataset) - 1]
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"The dataset in {folder} is damaged: {error}. Delete that folder to make it anew.") from None
    header = dataset.storage.metadata.get("hydro_gym")
    if header is None:
        raise InputError(f"{folder} holds a dataset that hydro-gym did not make. Move it, or set MINARI_DATASETS_PATH.")
    check_format(header, folder, "dataset", VERSION)
    return dataset


@contextmanager
def draft_of(name: str) -> Iterator[Path]:
    """An empty folder that Minari does not list. It becomes the dataset's if the block ends without an error."""
    folder = folder_of(name)
    with suppress(ValueError):  # It exists.
        create_namespace(name.rpartition("/")[0], "Made by hydro-gym, a benchmark for hydropower.")
    prefix = f".{folder.name}."
    for old in folder.parent.glob(f"{prefix}*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED:
                shutil.rmtree(old)
    with tempfile.TemporaryDirectory(prefix=prefix, dir=folder.parent) as hidden:
        draft = Path(hidden, folder.name)
        draft.mkdir()
        yield draft
        try:
            draft.rename(folder)
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):  # Another process has made the same meanwhile.
                raise


def write(folder: Path, name: str, source: Source, **about: Any) -> None:
    """`about` is more of Minari's metadata."""
    env = source.env
    storage = MinariStorage.new(folder / "data", env.observation_space, env.action_space, env.spec)
    ours = {"format": "hydro-gym dataset", "version": VERSION}
    references = {"ref_min_score": source.random_return, "ref_max_score": source.expert_return}
    storage.update_metadata(
        {"dataset_id": name, "minari_version": minari.__version__, "hydro_gym": ours, **references, **about}
    )
    storage.update_episodes(EpisodeBuffer(**episode) for episode in source.episodes)
