"""Invented files in shapes that agencies and operators use. Unless marked, the flow is 20 m³/s on each day of 2001."""

import re
from pathlib import Path

import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_prices, read_record
from hydro_gym.records.reader import read_gauges
from tests.hydro_gym.records.reading import read_in_m3s


def file(name):
    (path,) = (Path(__file__).parent / "awkward").glob(f"{name}-*")
    return path


def read(name, **options):
    return read_record(file(name), **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("03a", "03c", "03d", "06a", "06b", "07a", "07b", "07d", "08d")),
        *((name, {"units": "m3/s"}) for name in ("07c", "08a")),
        ("07e", {"units": "cfs"}),
        ("08c", {"column": "North", "units": "m3/s"}),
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
    np.testing.assert_allclose(read_in_m3s(file(name), column=column).weeks, 20)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("03b", "energy"),
        ("03e", "water levels"),
        ("04", "X-1.*X-2.*--station"),
        ("05", "water years"),
        *((name, "states no unit.*--units") for name in ("07c", "07e", "08a", "11a")),
        ("10a", "holds storage"),
        ("10b", "water levels"),
        ("11b", "from 2003-01-01.*--years"),
        ("12a", "'G1'.*--station NAME.$"),
        ("12b", "release.*spillway.*--column"),
        ("12c", "Mittelwert.*--column"),
        ("15", "a column of dates.*a row for each month"),
    ],
)
def test_refused_by_name(name, said):
    with pytest.raises(InputError, match=said):
        read(name)


@pytest.mark.parametrize(("name", "said"), [("01c", "999 m³/s: 2001-04-11 to 2001-07-19"), ("09", "'255'.*2001-06-09")])
def test_warned_of(name, said):
    assert re.search(f"^Warning.*{said}", read(name).notes[0])


@pytest.mark.parametrize(("name", "units"), [("10a", "acre-ft"), ("10b", "m3/s"), ("11b", "m3/s")])
def test_no_unit_makes_a_flow_of_what_is_none(name, units):
    with pytest.raises(InputError, match=r"not flows|stay so"):
        read(name, units=units)


@pytest.mark.parametrize(
    ("name", "options", "years", "mean"),
    [
        ("11a", {"units": "cfs"}, 1, 20),
        ("11b", {"years": (2001, 2002)}, 2, 20),
        ("11b", {"years": (2003, 2004), "units": "cfs"}, 2, 20),
        ("12b", {"column": "release"}, 1, 20),
        ("12c", {"column": "Mittelwert"}, 1, 20),
        ("13", {}, 1, 20),
    ],
    ids=str,
)
def test_read_with_the_seasons(name, options, years, mean):
    record = read(name, **options)
    assert len(record.years) == years and record.mean_flow == pytest.approx(mean, abs=0.01)


def test_the_end_of_a_drought_is_no_change_of_unit():
    record = read("11c")
    assert len(record.years) == 3 and round(record.daily_mean, 3) == 13.898 and record.notes == ()


def test_a_station_that_was_downloaded_three_times():
    with pytest.raises(InputError, match="--station"):
        read("12a", duplicates="mean")
    (gauge,) = read_gauges(file("12a"), station="G1")
    assert (gauge.flows.count(), round(gauge.flows.mean(), 3)) == (31, 22.016)


def test_a_computed_inflow_keeps_its_years():
    record = read("14")
    assert record.years == (2001, 2002) and round(record.daily_mean, 3) == 16.787 and record.weeks.min() == 0
    assert re.search(r"means: 38\..*adds 0\.035% to the water", record.notes[-1])


def test_prices_with_a_sign():
    assert read_prices(file("16")).mean() == pytest.approx(100, abs=0.05)
