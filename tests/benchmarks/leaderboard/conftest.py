import shutil

import pytest

import hydro_gym
from benchmarks.leaderboard.board import add

SINGLE = "HydroSingle-v0"


@pytest.fixture(scope="session")
def first_board(tmp_path_factory):
    """One entry, "mine", from a file of its own."""
    folder = tmp_path_factory.mktemp("first")
    hydro_gym.load_policy("linear", task=SINGLE).save(folder / "mine.npz")
    add(folder / "board", "mine", [folder / "mine.npz"], SINGLE, notes="Linear.", training_cost="a minute")
    return folder / "board"


@pytest.fixture
def board(first_board, tmp_path):
    return shutil.copytree(first_board, tmp_path / "board")


@pytest.fixture(scope="session")
def invent(first_board):
    """Makes an entry with given scores (seeds, episodes), for tests of what is done with scores."""
    from msgspec.structs import replace

    from benchmarks.leaderboard.board import entries

    (entry,) = entries(first_board)
    (real,) = entry.policies

    def make(name, *seeds, **changes):
        results = [replace(real.result, score=float(scores.mean()), scores=scores.tolist()) for scores in seeds]
        policies = [replace(real, sha256=f"{k:064x}", result=result) for k, result in enumerate(results)]
        return replace(entry, name=name, policies=policies, **changes)

    return make
