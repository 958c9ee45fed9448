"""Stored policies that run any dam, by its observation alone."""

from hydro_gym.policies.dams.base import DamPolicy

__all__ = ["DamPolicy"]
