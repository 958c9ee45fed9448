"""Forecasts of the coming inflows: the paper's PSR, with the weekly mean and the true model as yardsticks."""

from hydro_gym.forecast.base import Forecast
from hydro_gym.forecast.catalogue import make_forecast

__all__ = ["Forecast", "make_forecast"]
