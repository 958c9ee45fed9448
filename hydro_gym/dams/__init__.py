"""Real dams, each run alone, by one policy that sees them all alike."""

from hydro_gym.dams.catalogue import TRAIN, UNSEEN, load_dams

__all__ = ["TRAIN", "UNSEEN", "load_dams"]
