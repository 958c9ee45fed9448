import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record


@pytest.mark.parametrize("marker", ["", "NA", "nan", "#DIV/0!", "-", "Ice", "-999999", "−1", "9999", "1e20", "inf"])
def test_a_marker_is_a_gap(made, marker):
    made.flows[40] = marker
    record = read_record(made.write("date,flow", *made.rows()))
    assert (record.years, record.days) == ((1992,), 730)
    np.testing.assert_allclose(record.weeks, made.weeks[1:])
    assert "1 gap (1 day): 1991" in record.notes[-1]
    assert "1991-02-10" in record.notes[-1]


@pytest.mark.parametrize("flow", [0, 999])
def test_a_dry_day_or_a_likely_999_is_a_flow(made, flow):
    made.flows[40] = flow
    assert read_record(made.write("date,flow", *made.rows())).days == 731


def test_short_gaps_are_filled_on_request(made):
    made.flows = list(range(731))
    rows = made.rows()
    whole = read_record(made.write("date,flow", *rows))
    path = made.write("date,flow", *rows[:40], *rows[43:])
    assert read_record(path, fill_gaps=2).years == (1992,)
    filled = read_record(path, fill_gaps=3)
    np.testing.assert_allclose(filled.weeks, whole.weeks)
    assert filled.days == 728
    assert "Filled 1 gap (3 days)" in filled.notes[-1]


def test_the_ends_are_never_filled(made):
    with pytest.raises(InputError, match=r"no complete calendar year.*1991-01-02 to 1992-12-30"):
        read_record(made.write("date,flow", *made.rows()[1:-1]), fill_gaps=9)


def test_years_narrow_the_weeks(made):
    record = read_record(made.write("date,flow", *made.rows()), years=(1992, 1992))
    assert (record.years, record.days) == ((1992,), 731)


def test_many_gaps_make_a_short_note(made):
    days = np.arange("1900-01-01", "1960-01-01", dtype="datetime64[D]").tolist()
    record = read_record(made.write("date,flow", *(f"{day},5" for day in days if day.year % 2 == 0 or day.day != 9)))
    assert record.years == tuple(range(1900, 1960, 2))
    assert "360 gaps" in record.notes[-1]
    assert len(record.notes[-1]) < 250


def test_a_burst_of_readings_weighs_only_its_time(made):
    rows = made.rows("{d} 00:00,10\n{d} 11:00,10\n{d} 12:00,34\n{d} 13:00,10")
    assert read_record(made.write("date,flow", *rows)).mean_flow == pytest.approx(11)
