"""The linear policy of `linear`, `linear-psr` and `cma-psr`, and the rollout that searches for it."""
