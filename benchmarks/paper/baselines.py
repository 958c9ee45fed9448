"""The baselines' stored results. They are the entries of the repository's board, which a wheel carries along."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.leaderboard.baselines import NAMES
from benchmarks.leaderboard.board import entry_folder
from benchmarks.leaderboard.entry import Entry, folder_name, read_entry
from benchmarks.leaderboard.scale import scale_for
from benchmarks.paper.policy_files import steps_of
from benchmarks.paper.results import Seeds
from hydro_gym.base.errors import InputError, unknown
from hydro_gym.policies import load_policy
from hydro_gym.tasks import get_task

_IN_WHEEL = Path(__file__).with_name("board")  # See pyproject.toml.
BOARD = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "leaderboard"

USUAL = "sb3-ppo", "ppo", "mpc", "sddp", "champion"
"""A stock agent, a tuned one, the two planners that the industry uses, and the best network."""


def choose(tasks: Sequence[str], wanted: Sequence[str], ours: Sequence[str]) -> list[Seeds]:
    """Those `wanted`, or else the usual ones, on each task that they ran. The two ends of the scale always come."""
    stored, best = dict[str, list[Entry]](), []
    for task in tasks:
        folders = (entry_folder(BOARD, task, name) for name in NAMES)
        if not (entries := [read_entry(folder) for folder in folders if folder.is_dir()]):
            raise InputError(f"The baselines' results on {task} are missing. Install hydro-gym afresh.")
        best.append(scale_for(get_task(task), entries).baseline)
        for entry in entries:
            stored.setdefault(entry.name, []).append(entry)
    if strange := [name for name in wanted if name not in stored]:
        raise unknown("baseline", strange[0], stored)
    names = [name for name in dict.fromkeys(["rule", *(wanted or USUAL), *best]) if name in stored]
    if taken := [name for name in ours if folder_name(name) in map(folder_name, names)]:
        raise InputError(f"A baseline in the table is called {taken[0].lower()!r}. Pass --name '{taken[0]} (ours)'.")
    return [_seeds(entry) for name in names for entry in stored[name]]


def _seeds(entry: Entry) -> Seeds:
    """A shipped policy records its steps, and the other seeds of its method took as many."""
    files = [each.policy for each in entry.policies]
    if not entry.policies[0].shipped:
        return Seeds(entry, files, [each.steps.count if each.steps else None for each in entry.policies], None)
    about = load_policy(files[0], entry.task).about
    return Seeds(entry, files, [steps_of(about)] * len(files), about.get("method"))
