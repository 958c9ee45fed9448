"""Invented gauge records, for the tests that fit models."""

import numpy as np

from hydro_gym.inflows import Record

DRY = ("always dry", "sometimes dry", "flashy")


def record_of(flows, years=None, name="invented.csv"):
    years = range(1980, 1980 + len(flows)) if years is None else years
    return Record(name, flows, tuple(int(year) for year in years), 365 * len(flows), float(np.mean(flows)))


def snowy_flows(years=40, seed=0):
    """A base flow, and a flood of nearly fixed volume that peaks a little before or after week 22."""
    rng = np.random.default_rng(seed)
    flood = np.exp(-((np.arange(52) - rng.normal(21, 1.5, (years, 1))) ** 2) / 12) * rng.normal(100, 8, (years, 1))
    return (10 + flood) * rng.lognormal(0, 0.1, (years, 52))


def stormy_flows(years=30):
    """A small base flow, and a storm in about one week of fifty."""
    rng = np.random.default_rng(2)
    return rng.lognormal(2, 0.8, (years, 52)) + (rng.random((years, 52)) < 0.02) * rng.uniform(100, 500, (years, 52))


def dry_flows(kind, years=30):
    rng = np.random.default_rng(1)
    flows = rng.lognormal(0, 0.8, (years, 52)) * (1 + 20 * np.exp(-((np.arange(52) - 8) ** 2) / 30))
    if kind == "always dry":
        flows[:, 18:40] = 0
    elif kind == "sometimes dry":
        flows = np.maximum(flows - 1.5, 0)
    else:
        flows = rng.lognormal(2, 1.5, flows.shape) * (rng.random(flows.shape) < 0.08)
    return flows
