"""An invented dam's daily record, to be written in any form."""

import numpy as np
import pandas as pd

HEADINGS = {"storage": "Storage (hm3)", "outflow": "Outflow (m3/s)", "level": "Level (m)"}


def invented_days(first=1999, last=2004, seed=0):
    """Storage, outflow and level by day. The lake holds about half a year's water, and lets more go as it fills."""
    days = pd.date_range(f"{first}-01-01", f"{last}-12-31", name="Date")
    wander = np.convolve(np.random.default_rng(seed).normal(0, 0.05, len(days)), np.ones(45), "same")
    inflow = 40 * np.exp(wander + 0.7 * np.sin(2 * np.pi * days.day_of_year.to_numpy() / 365))
    storage, outflow, volume = [], [], 600.0
    for flow in inflow:
        outflow.append(round((volume - 300) / 6.5, 3))
        volume += (flow - outflow[-1]) * 0.0864
        storage.append(round(volume, 3))
    return pd.DataFrame({"storage": storage, "outflow": outflow, "level": 200 + np.array(storage) / 40}, days)


def save(days, path, **headings):
    days.rename(columns=HEADINGS | headings).to_csv(path)
    return path
