"""The names that belong to the project's baselines, and that no entrant may take."""

import unicodedata

from benchmarks.leaderboard.entry import Entry
from hydro_gym.base.errors import InputError
from hydro_gym.datasets.catalogue import DATASETS
from optimizers.catalogue import METHODS

STOCK = ("sb3-ppo", "single-file-ppo")  # of examples/stock_agents.py
OFFLINE = ("bc", "iql")  # each followed by its dataset, as in "iql-expert-small"
_DATASETS = ("", *(f"-{name.rpartition('/')[2].rpartition('-v')[0]}" for name in DATASETS))
NAMES = (*METHODS, *STOCK, *(method + dataset for method in OFFLINE for dataset in _DATASETS), "operators")


def _letters(name: str) -> str:
    """What a reader takes in of a name: not its case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def check_name(name: str) -> None:
    """Refuse an entrant's name that is a baseline's."""
    if taken := next((each for each in NAMES if _letters(each) == _letters(name)), None):
        raise InputError(f"The name {taken!r} is kept for a baseline. Choose one of your own, such as 'My {name}'.")


def check_claim(entry: Entry) -> None:
    """A baseline's name goes with its shipped policy, or with the mark that the project's own scripts give."""
    if entry.baseline and entry.name not in NAMES:
        raise InputError(f"{entry.name!r} is marked as a baseline, and no baseline has that name.")
    if not entry.is_baseline:
        check_name(entry.name)
