"""Invented files in shapes that agencies and operators use. Unless marked, the flow is 20 m³/s on each day of 2001."""

import re
from pathlib import Path

import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record


def read(name, **options):
    (path,) = (Path(__file__).parent / "awkward").glob(f"{name}-*")
    return read_record(path, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("03a", "03c", "03d", "06a", "06b", "07a", "07b", "07c", "07d", "08a", "08d")),
        ("07e", {"units": "cfs"}),
        ("08c", {"column": "North"}),
    ],
    ids=str,
)
def test_read(name, options):
    record = read(name, **options)
    assert (record.years, record.days) == ((2001,), 365)
    np.testing.assert_allclose(record.weeks, 20, rtol=1e-5)


@pytest.mark.parametrize("name", ["01a", "01b"])
def test_markers(name):
    record = read(name, fill_gaps=5)
    assert record.days == 360
    np.testing.assert_allclose(record.weeks, 20, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "column"), [("02a", "Qtot"), ("02b", "value"), ("02c", "Zufluss"), ("02d", "Qin"), ("08b", "Mittelwert")]
)
def test_the_column_is_asked_for(name, column):
    with pytest.raises(InputError, match=f"{column}.*--column"):
        read(name)
    np.testing.assert_allclose(read(name, column=column).weeks, 20)


@pytest.mark.parametrize(
    ("name", "said"), [("03b", "energy"), ("03e", "water levels"), ("04", "X-1.*X-2.*--station"), ("05", "water years")]
)
def test_refused_by_name(name, said):
    with pytest.raises(InputError, match=said):
        read(name)


@pytest.mark.parametrize(("name", "said"), [("01c", "999 m³/s: 2001-04-11 to 2001-07-19"), ("09", "'255'.*2001-06-09")])
def test_warned_of(name, said):
    assert re.search(f"^Warning.*{said}", read(name).notes[0])
