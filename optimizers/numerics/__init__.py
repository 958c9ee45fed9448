"""Solvers and optimisers that know nothing of rivers."""
