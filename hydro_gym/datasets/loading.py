"""Opening a dataset, and making it first if need be."""

import sys
from typing import TYPE_CHECKING

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import PathLike
from hydro_gym.datasets import summaries
from hydro_gym.datasets.catalogue import OPERATORS, recipe_of
from hydro_gym.datasets.recording import Source

if TYPE_CHECKING:
    from minari import MinariDataset


def load(name: str, data: PathLike | None = None) -> "MinariDataset":
    """The Minari dataset of this name, which is one of `DATASETS`.

    On first use it is made, checked against a stored summary, and kept in Minari's folder: `$MINARI_DATASETS_PATH`, or
    else `~/.minari/datasets`. Only the operators' dataset takes `data`, the folder of the dams' ResOpsUS files. Without
    it, they are downloaded once.
    """
    recipe_of(name)
    if name != OPERATORS and data is not None:
        raise InputError(f"{name} is generated, so it reads no folder of records. Leave out --data (data= in Python).")
    from hydro_gym.datasets import storage

    if not storage.folder_of(name).exists():
        _make(name, data)
    return storage.read(name)


def source_of(name: str, data: PathLike | None) -> Source:
    from hydro_gym.datasets import generated, operators

    return operators.source(data) if name == OPERATORS else generated.source(name, recipe_of(name))


def _make(name: str, data: PathLike | None) -> None:
    from rich.console import Console
    from rich.progress import track

    from hydro_gym.datasets import storage

    print(f"Making {name} in {storage.folder_of(name)}. This is done once.", file=sys.stderr, flush=True)
    recipe, source, tally = recipe_of(name), source_of(name, data), summaries.Tally()
    console = Console(stderr=True)
    episodes = track(source.episodes, "Episodes", source.length, console=console, disable=not console.is_terminal)
    with storage.draft_of(name) as draft:
        storage.write(
            draft,
            name,
            source._replace(episodes=map(tally.add, episodes)),
            description=f"{recipe.description} {source.credit}".strip(),
            algorithm_name=recipe.behaviour,
            requirements=["hydro-gym"],
        )
        summaries.check(name, tally.summary)
