"""What the methods share: the problem, the log, and the spaces and gradients that they search by."""
