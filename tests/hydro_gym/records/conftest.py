from datetime import date, timedelta

import numpy as np
import pytest


class Gauge:
    """An invented record of 1991 and the leap year 1992, to be written in any form."""

    def __init__(self, folder):
        self.path = folder / "gauge.csv"
        self.dates = [date(1991, 1, 1) + timedelta(day) for day in range(731)]
        self.flows = np.random.default_rng(0).uniform(5, 2500, 731).round(2).tolist()
        years = np.split(np.array(self.flows), [365])
        self.weeks = np.array([[week.mean() for week in np.split(year, range(7, 358, 7))] for year in years])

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
