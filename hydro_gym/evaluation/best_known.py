"""Each task's best shipped policy, and how much at most is left to win above it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hydro_gym.base.files import pack_archive, read_archive
from hydro_gym.base.units import Array
from hydro_gym.evaluation.anchors import FOLDER

FORMAT, VERSION = "best policy's record", 1


@dataclass(frozen=True, eq=False)
class BestKnown:
    name: str
    scores: Array  # (episodes,), on the public test inflows
    gaps: dict[str, float]  # as `hydro-gym bound --task` gives them, but on the dams from the test inflows' own bound

    def behind(self, scores: Array) -> float:
        """How far a policy's `scores` are below, on the episodes that both ran."""
        count = min(len(scores), len(self.scores))
        return float((self.scores[:count] - scores[:count]).mean())

    @property
    def left(self) -> float:
        """By the lower of the two bounds. The dams have only the one with foresight."""
        return min(self.gaps.get("gap", np.inf), self.gaps["foresight_gap"])

    def to_bytes(self) -> bytes:
        header = {"name": self.name, "gaps": {key: round(value, 3) for key, value in self.gaps.items()}}
        return pack_archive(FORMAT, VERSION, header, {"scores": np.asarray(self.scores)})

    @classmethod
    def read(cls, path: Path) -> "BestKnown":
        header, arrays = read_archive(path, FORMAT, VERSION)
        return cls(header["name"], arrays["scores"], header["gaps"])


def path_of(task_id: str) -> Path:
    return FOLDER / f"{task_id}-best.npz"


@cache
def best_known(task_id: str) -> BestKnown:
    return BestKnown.read(path_of(task_id))
