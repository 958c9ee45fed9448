"""Opt-in views of the environment."""

from hydro_gym.wrappers.forecast import PSRForecast

__all__ = ["PSRForecast"]
