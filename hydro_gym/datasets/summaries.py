"""The few figures by which a dataset that was made here is known to be the one that everybody else has."""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import DATA, read_json
from hydro_gym.datasets.recording import Episode

FILE = DATA / "dataset-summaries.json"
WHAT, VERSION = "dataset summaries", 1

TOLERANCE = 1e-4
"""Of a column's standard deviation. Processors round differently, so a checksum would refuse a sound dataset."""

Summary = dict[str, list[float]]
"""The count, the mean and the standard deviation of the values in each of some columns."""


class Tally:
    """A summary that grows by an episode at a time."""

    def __init__(self) -> None:
        self._sums = {column: np.zeros(3) for column in ("observations", "actions", "rewards", "cost")}

    def add(self, episode: Episode) -> Episode:
        for column, sums in self._sums.items():
            values = (episode | episode["infos"])[column].astype(float)
            sums += values.size, values.sum(), np.square(values).sum()
        return episode

    @property
    def summary(self) -> Summary:
        return {
            column: [float(count), float(total / count), float(np.sqrt(squares / count - (total / count) ** 2))]
            for column, (count, total, squares) in self._sums.items()
        }


def stored() -> dict[str, Summary]:
    return read_json(FILE, WHAT, VERSION)["datasets"]


def check(name: str, made: Summary) -> None:
    for column, (count, mean, spread) in stored()[name].items():
        if made[column][0] != count or not np.allclose(made[column][1:], [mean, spread], 0, TOLERANCE * spread):
            found, wanted = (
                "{:,.0f}, {:.7g} and {:.7g}".format(*each) for each in (made[column], (count, mean, spread))
            )
            raise InputError(
                f"{name} came out unlike everyone else's, so it was not kept. The count, the mean and the standard "
                f"deviation of its {column} are {found}, and should be {wanted}. Install hydro-gym afresh; if "
                "this stays, report it with the output of `pip list`."
            )
