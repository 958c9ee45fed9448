"""Datasets for offline RL, in Minari's format. They need the extra `offline`; the names in `DATASETS` do not."""

from hydro_gym.datasets.catalogue import DATASETS
from hydro_gym.datasets.conversion import replay_env, to_d3rlpy
from hydro_gym.datasets.loading import load

__all__ = ["DATASETS", "load", "replay_env", "to_d3rlpy"]
