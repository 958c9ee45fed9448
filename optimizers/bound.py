"""The public home of `upper_bound`."""

from optimizers.bounds.relaxation import upper_bound

__all__ = ["upper_bound"]
