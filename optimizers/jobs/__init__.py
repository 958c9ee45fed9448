"""Units of work, the store that keeps them, and the cluster that runs them."""
