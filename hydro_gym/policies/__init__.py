"""Policies and their files. None of them needs torch to run."""

from hydro_gym.policies.base import Policy
from hydro_gym.policies.catalogue import load_policy

__all__ = ["Policy", "load_policy"]
