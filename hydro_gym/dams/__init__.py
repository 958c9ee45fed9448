"""Real dams, each run alone, by one policy that sees them all alike."""

from hydro_gym.dams.catalogue import TRAIN, UNSEEN, load_dams
from hydro_gym.dams.randomised import varied

__all__ = ["TRAIN", "UNSEEN", "load_dams", "varied"]
