from datetime import date, timedelta

import numpy as np
import pytest


class Gauge:
    """An invented record of 1991 and the leap year 1992, to be written in any form."""

    def __init__(self, folder):
        self.path = folder / "gauge.csv"
        self.dates = [date(1991, 1, 1) + timedelta(day) for day in range(731)]
        self.flows = np.random.default_rng(0).uniform(5, 2500, 731).round(2).tolist()
        self.weeks = self.weekly()

    def weekly(self):
        years = np.split(np.array(self.flows), [365])
        return np.array([[week.mean() for week in np.split(year, range(7, 358, 7))] for year in years])

    def rows(self, form="{d},{q}"):
        """A row a day, from a function or a format of the date `d`, the flow `q` and its comma form `c`."""
        pairs = zip(self.dates, self.flows, strict=True)
        return [form(d, q) if callable(form) else form.format(d=d, q=q, c=str(q).replace(".", ",")) for d, q in pairs]

    def write(self, *lines, encoding="utf-8", end="\n"):
        self.path.write_bytes((end.join(lines) + end).encode(encoding))
        return self.path


@pytest.fixture
def made(tmp_path):
    return Gauge(tmp_path)


@pytest.fixture
def river(tmp_path):
    """Like `made`, but its flows rise and fall as a river's do, between about 10 and 100."""
    gauge = Gauge(tmp_path)
    wander = np.convolve(np.random.default_rng(0).normal(0, 0.08, 731), np.ones(9), "same")
    gauge.flows = (30 * np.exp(wander + 0.8 * np.sin(np.arange(731) / 58.1))).round(2).tolist()
    gauge.weeks = gauge.weekly()
    return gauge
