import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from tests.hydro_gym.records.reading import read_in_m3s


@pytest.mark.parametrize("marker", ["", "NA", "nan", "#DIV/0!", "-", "Ice", "-999999", "−1", "9999", "1e20", "inf"])
def test_a_marker_is_a_gap(made, marker):
    made.flows[40] = marker
    record = read_in_m3s(made.write("date,flow", *made.rows()))
    assert (record.years, record.days) == ((1992,), 730)
    np.testing.assert_allclose(record.weeks, made.weeks[1:])
    assert "1 gap (1 day): 1991" in record.notes[-1]
    assert "1991-02-10" in record.notes[-1]


@pytest.mark.parametrize("flow", [0, 999])
def test_a_dry_day_or_a_likely_999_is_a_flow(made, flow):
    made.flows[40] = flow
    assert read_in_m3s(made.write("date,flow", *made.rows())).days == 731


def test_short_gaps_are_filled_on_request(made):
    made.flows = list(range(731))
    rows = made.rows()
    whole = read_in_m3s(made.write("date,flow", *rows))
    path = made.write("date,flow", *rows[:40], *rows[43:])
    assert read_in_m3s(path, fill_gaps=2).years == (1992,)
    filled = read_in_m3s(path, fill_gaps=3)
    np.testing.assert_allclose(filled.weeks, whole.weeks)
    assert filled.days == 728
    assert "Filled 1 gap (3 days)" in filled.notes[-1]


def test_the_ends_are_never_filled(made):
    with pytest.raises(InputError, match=r"no complete calendar year.*1991-01-02 to 1992-12-30"):
        read_in_m3s(made.write("date,flow", *made.rows()[1:-1]), fill_gaps=9)


def test_years_narrow_the_weeks(made):
    record = read_in_m3s(made.write("date,flow", *made.rows()), years=(1992, 1992))
    assert (record.years, record.days) == ((1992,), 731)


def test_many_gaps_make_a_short_note(made):
    days = np.arange("1900-01-01", "1960-01-01", dtype="datetime64[D]").tolist()
    record = read_in_m3s(made.write("date,flow", *(f"{day},5" for day in days if day.year % 2 == 0 or day.day != 9)))
    assert record.years == tuple(range(1900, 1960, 2))
    assert "360 gaps" in record.notes[-1]
    assert len(record.notes[-1]) < 250


def test_a_burst_of_readings_weighs_only_its_time(made):
    rows = made.rows("{d} 00:00,10\n{d} 11:00,10\n{d} 12:00,34\n{d} 13:00,10")
    assert read_in_m3s(made.write("date,flow", *rows)).mean_flow == pytest.approx(11)


@pytest.mark.parametrize("marker", [None, -999, -99.9, -32768, -888.88])
def test_dips_below_zero_stay_in_their_weeks_and_markers_among_them_are_gaps(river, marker):
    river.flows[400:731:30] = np.linspace(-0.3, -6, 12).round(1).tolist()
    expected = river.weekly()
    if marker:
        river.flows[40] = marker
    record = read_in_m3s(river.write("date,flow", *river.rows()))
    np.testing.assert_allclose(record.weeks, expected[1:] if marker else expected)
    assert "means: 12." in record.notes[-1] and "adds 0.000%" in record.notes[-1]


def test_a_week_below_zero_is_raised_to_it_and_the_water_is_counted(river):
    river.flows[7:14] = [-0.5, -1.5, -2.5, -3.5, -4.5, -5.5, -6.5]
    record, weeks = read_in_m3s(river.write("date,flow", *river.rows())), river.weekly()
    np.testing.assert_allclose(record.weeks, weeks.clip(0))
    assert f"adds {3.5 / weeks.sum():.3%} to the water" in record.notes[-1]


def test_flows_that_swing_about_zero_are_no_inflow(river):
    with pytest.raises(InputError, match="far below zero"):
        read_in_m3s(river.write("date,flow", *river.rows(lambda d, q: f"{d},{q - 35:.2f}")))
