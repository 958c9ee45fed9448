"""Runs, the protocol that turns them into a score, and the ends of the normalised score."""
