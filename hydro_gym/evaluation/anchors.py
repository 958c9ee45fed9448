"""The two ends of the normalised score: `rule` at 0 and the bound at 100, episode by episode."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import DATA, pack_archive, read_archive
from hydro_gym.base.units import Array
from hydro_gym.tasks import TASKS

FOLDER = DATA / "anchors"
VERSION = 1


@dataclass(frozen=True, eq=False)
class Anchors:
    rule: Array  # (episodes,), a year
    bound: Array  # (episodes,), a year: solved for the first `solved`, and fitted to their inflows for the others
    solved: int
    error: float  # half the 95% interval of the mean of `bound`, from that fit

    def normalise(self, score: float, episodes: int) -> float:
        """For a score on the first `episodes`, against the anchors on those same episodes."""
        rule, bound = self.rule[:episodes].mean(), self.bound[:episodes].mean()
        return float(100 * (score - rule) / (bound - rule))

    def to_bytes(self, checksum: str) -> bytes:
        header = {"checksum": checksum, "solved": self.solved, "error": round(self.error, 3)}
        return pack_archive("anchors", VERSION, header, {"rule": self.rule, "bound": np.round(self.bound, 3)})


@cache
def shipped_anchors(task_id: str) -> Anchors:
    """Those of a task of the suite, on its public test inflows."""
    header, arrays = read_archive(FOLDER / f"{task_id}.npz", "anchors", VERSION)
    if header["checksum"] != TASKS[task_id].checksum:
        raise InputError(f"The anchors of {task_id} are for other test inflows. Install hydro-gym afresh.")
    return Anchors(arrays["rule"], arrays["bound"], header["solved"], header["error"])
