"""What is ambiguous is refused, and an option settles it."""

import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record
from tests.hydro_gym.records.reading import read_in_m3s

CFS = 0.028316846592


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("date,flow (cfs)", CFS),
        ("date,flow_ft3_s", CFS),
        ("date,Q [ft³/s]", CFS),
        ("# Discharge, cubic feet per second\ndate,value", CFS),
        ("date,flow\n,cfs", CFS),
        ("date,Débit (L/s)", 1e-3),
        ("date,flow (ML/d)", 1 / 86.4),
        ("date,flow m3 s-1", 1),
        ("date,flow in m3/s", 1),
        ("date,DÃ©bit (mÂ³/s)", 1),
        ("Converted from cfs\ndate,flow (cms)", 1),
    ],
)
def test_stated_units(made, heading, size):
    record = read_record(made.write(heading, *made.rows()))
    np.testing.assert_allclose(record.weeks, made.weeks * size)
    assert any("converted" in note for note in record.notes) == (size != 1)
    assert not any("No unit" in note for note in record.notes)


@pytest.mark.parametrize(
    "heading",
    [
        "date,flow (mm/day)",
        "date,flow (1000 cfs)",
        "date,flow (l/s/km2)",
        "date,inflow (hm3/month)",
        "date,flow (widgets/fortnight)",
        "Units: gallons\ndate,flow",
        "In cfs or m3/s\ndate,flow",
    ],
)
def test_doubtful_units(made, heading):
    path = made.write(heading, *made.rows())
    with pytest.raises(InputError, match="--units"):
        read_record(path)
    np.testing.assert_allclose(read_record(path, units="CFS").weeks, made.weeks * CFS)


def test_a_missing_unit_is_asked_for_and_an_overridden_one_is_noted(made):
    with pytest.raises(InputError, match=r"states no unit.*--units"):
        read_record(made.write("date,flow", *made.rows()))
    assert "names cfs" in read_record(made.write("date,flow (cfs)", *made.rows()), units="m³/s").notes[0]


@pytest.mark.parametrize("column", ["Flow B", "flow b (cfs)", 3, "3"])
def test_column(made, column):
    path = made.write("date,Flow A,Flow B (cfs)", *made.rows("{d},1,{q}"))
    with pytest.raises(InputError, match=r"Flow A.*Flow B.*--column"):
        read_in_m3s(path)
    np.testing.assert_allclose(read_in_m3s(path, column=column).weeks, made.weeks * CFS)


def test_date_order(made):
    made.dates = [day.replace(year=day.year + 12) for day in made.dates]
    path = made.write("date,flow", *made.rows("{d:%d/%m/%y},{q}"))
    with pytest.raises(InputError, match="--date-order dmy for 2003-01-01 or --date-order ymd for 2001-01-03"):
        read_in_m3s(path)
    np.testing.assert_allclose(read_in_m3s(path, date_order="dmy").weeks, made.weeks)
    with pytest.raises(InputError, match="line 14"):
        read_in_m3s(path, date_order="mdy")


def test_decimal(made):
    path = made.write("date,flow", *made.rows('{d},"1,250"'))
    with pytest.raises(InputError, match="--decimal"):
        read_in_m3s(path)
    assert read_in_m3s(path, decimal="point").mean_flow == pytest.approx(1250)
    assert read_in_m3s(path, decimal="comma").mean_flow == pytest.approx(1.25)


def test_duplicates(made):
    assert "agree" in read_in_m3s(made.write("date,flow", *made.rows("{d},2\n{d},2"))).notes[-1]
    path = made.write("date,flow", *made.rows("{d},2\n{d},4"))
    with pytest.raises(InputError, match=r"lines 2 and 3 .* 1991-01-01.*--duplicates"):
        read_in_m3s(path)
    means = [read_in_m3s(path, duplicates=how).mean_flow for how in ("first", "mean", "last")]
    assert means == pytest.approx([2, 3, 4])


@pytest.mark.parametrize(
    "options",
    [
        {"years": (1992, 1991)},
        {"years": "1991-1992"},
        {"years": (1800, 1801)},
        {"units": "gallons"},
        {"column": "stage"},
        {"date_order": "dym"},
        {"duplicates": "max"},
        {"fill_gaps": -1},
        {"decimal": ";"},
        {"sheet": "Flows"},
    ],
    ids=str,
)
def test_bad_options_are_named(made, options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        read_in_m3s(made.write("date,flow", *made.rows()), **options)


def test_tables_side_by_side_keep_their_own_dates(made):
    rows = made.rows(lambda d, q: f"{d},1,{d.replace(year=d.year + 4)},{q}")
    assert read_in_m3s(made.write("date,flow A,date,flow B", *rows), column="flow B").years == (1995, 1996)
