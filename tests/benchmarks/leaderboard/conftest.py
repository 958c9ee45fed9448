import shutil
import threading

import numpy as np
import pytest

import hydro_gym
from benchmarks import cli
from benchmarks.leaderboard import audit, seeds
from benchmarks.leaderboard.board import add
from hydro_gym.referee import suffix_of
from hydro_gym.tasks import TASKS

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
    """Makes an entry with given scores (seeds, episodes), for tests of what is done with scores.

    `broken` (seeds, episodes) counts broken years, and `costs` (seeds,) are the penalties, which the income makes up.
    """
    from msgspec.structs import replace

    from benchmarks.leaderboard.board import entries
    from benchmarks.leaderboard.entry import Steps

    (entry,) = entries(first_board)
    (real,) = entry.policies

    def make(name, *seeds, broken=5, costs=0.0, steps=None, task=SINGLE, **changes):
        broken, policies = np.broadcast_to(broken, np.shape(seeds)), []
        constraints = dict.fromkeys(hydro_gym.get_task(task).rule_names, real.result.constraints["fish"])
        for k, (scores, cost) in enumerate(zip(seeds, np.broadcast_to(costs, len(seeds)), strict=True)):
            means = {"score": scores.mean(), "energy": scores.mean() + cost, "cost": cost}
            means["share_broken"] = broken[k].mean() / 10
            figures = means | {"scores": scores, "incomes": scores + cost, "broken": broken[k]}
            figures["costs"] = np.full(len(scores), cost)
            result = replace(
                real.result, constraints=constraints, **{key: value.tolist() for key, value in figures.items()}
            )
            policies.append(replace(real, sha256=f"{k:064x}", result=result, steps=steps and Steps(steps, False)))
        return replace(entry, name=name, task=task, inflows=TASKS[task].checksum, policies=policies, **changes)

    return make


@pytest.fixture
def run(capsys):
    def command(*arguments, streams=2):
        with pytest.raises(SystemExit) as ended:
            cli.main(["leaderboard", *map(str, arguments)])
        return ended.value.code, "".join(capsys.readouterr()[:streams])

    return command


@pytest.fixture
def in_process(monkeypatch, tmp_path):
    """Scores without the referee's own process, for tests of what happens to a score. Each is worked out once."""
    known = {}

    def score(content, name, task, seed=None, limits=None, sight=None):
        if (key := (content, str(task), seed)) not in known:
            (path := tmp_path / f"{threading.get_ident()}{suffix_of(content)}").write_bytes(content)
            known[key] = hydro_gym.evaluate(path, task, seed=seed, **(sight.arguments if sight else {}))
        return known[key]

    for module in seeds, audit:
        monkeypatch.setattr(module, "score_content", score)
