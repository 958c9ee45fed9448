"""The public home of `best_schedule`."""

from optimizers.bounds.schedule import Schedule, best_schedule

__all__ = ["Schedule", "best_schedule"]
