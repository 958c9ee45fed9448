"""Scores that no policy can pass: with every inflow known, and with a charge for that foresight."""

from optimizers.bound.relaxation import upper_bound

__all__ = ["upper_bound"]
