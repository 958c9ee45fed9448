import numpy as np
import pandas as pd
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_operations
from tests.invented_dam import HEADINGS, invented_days, save

K = 0.6048
IN_FEET = pd.Series({"storage": 1e6 / 43560 / 0.3048**3, "outflow": 1 / 0.3048**3, "level": 1 / 0.3048})


@pytest.fixture
def days():
    return invented_days(1999, 2002)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "dam.csv"


def assert_weeks_of(days, weeks, levels=True):
    """The weeks are those of a plain loop over the days."""
    assert weeks.years == (2000, 2001, 2002)
    before = days.storage["1999-12-31"]
    for row, year in enumerate(weeks.years):
        assert weeks.start[row] == pytest.approx(before)
        values, expected = days.loc[str(year)].to_numpy(), []
        for week in np.split(values, range(7, 358, 7)):
            gain = (week[-1, 0] - before) / K
            inflow = max(week[:, 1].mean() + gain, 0)
            expected.append([week[-1, 0], inflow, max(inflow - gain, 0), week[-1, 2] if levels else np.nan])
            before = week[-1, 0]
        found = [weeks.volume[row], weeks.inflow[row], weeks.release[row], weeks.level[row]]
        np.testing.assert_allclose(found, np.transpose(expected), rtol=1e-9, atol=1e-9)


def test_the_releases_give_the_recorded_volumes_even_where_the_inflow_is_raised_to_zero(days, path):
    days.loc["2001-10-05":, "storage"] -= 25
    weeks = read_operations(save(days, path), levels=True)
    assert_weeks_of(days, weeks)
    assert weeks.inflow.min() == 0
    np.testing.assert_allclose(weeks.volume_before + K * (weeks.inflow - weeks.release), weeks.volume)
    assert "raised to it: 1." in " ".join(weeks.notes)
    assert "no storage is known at the end of the year before: 1999" in " ".join(weeks.notes)


@pytest.mark.parametrize(
    "headings",
    [
        ("Storage (acre-ft)", "Total release (cfs)", "Pool elevation (ft NGVD29)"),
        ("storage_af", "outflow_cfs", "elev_ft"),
        ("Volume [ac-ft]", "Discharge, cubic feet per second", "Lake level in feet"),
    ],
)
def test_stated_units_are_converted(days, path, headings):
    names = dict(zip(HEADINGS, headings, strict=True))
    assert_weeks_of(days, read_operations(save(days * IN_FEET, path, **names), levels=True))


def test_a_bare_cubic_metre_is_a_storage_and_a_title_may_state_it(days, path):
    days_in_m3 = days.assign(storage=days.storage * 1e6)
    assert_weeks_of(days, read_operations(save(days_in_m3, path, storage="Storage (m³)")), levels=False)
    save(days_in_m3, path, storage="Storage", level="Level")
    path.write_text("Storage in m3; level in metres\n" + path.read_text())
    assert_weeks_of(days, read_operations(path, levels=True))


def test_a_file_without_units_is_refused_until_each_is_passed(days, path):
    save(days * IN_FEET, path, storage="Storage", outflow="Outflow", level="Level")
    options = {}
    for option, unit in ("storage_units", "acre-ft"), ("units", "cfs"), ("level_units", "ft"):
        with pytest.raises(InputError, match=f"--{option.replace('_', '-')}"):
            read_operations(path, levels=True, **options)
        options[option] = unit
    assert_weeks_of(days, read_operations(path, **options))
    with pytest.raises(InputError, match="Unknown --storage-units 'cfs'"):
        read_operations(path, **options | {"storage_units": "cfs"})


def test_resops_is_known_by_its_headings_in_any_order_and_its_inflow_is_not_used(days, path):
    names = {"storage": "storage", "outflow": "outflow", "level": "elevation"}
    whole = days.assign(inflow=1.5, evaporation="NA")[["inflow", "level", "evaporation", "outflow", "storage"]]
    assert_weeks_of(days, read_operations(save(whole, path, **names), levels=True))
    assert_weeks_of(days, read_operations(save(days, path, **names), levels=True))
    with pytest.raises(InputError, match="--storage-units and --units"):
        read_operations(save(days * IN_FEET, path, **names))


def test_a_workbook_a_data_frame_and_a_continental_file_read_alike(days, tmp_path):
    frame = days.rename(columns=HEADINGS)
    frame.to_excel(tmp_path / "dam.xlsx")
    frame[::-1].to_csv(tmp_path / "dam.txt", sep=";", decimal=",", date_format="%d.%m.%Y", encoding="utf-16")
    for source in frame, tmp_path / "dam.xlsx", tmp_path / "dam.txt":
        assert_weeks_of(days, read_operations(source, levels=True))


def test_the_whole_outflow_and_the_lake_are_told_from_their_neighbours(days, path):
    others = {"Power release (m3/s)": days.outflow / 2, "Inflow (m3/s)": days.outflow + 3, "Storage (%)": days.level}
    others |= {"Storage change (hm3)": days.storage.diff(), "Tailwater elevation (m)": days.level - 50}
    wide = days.assign(**others)
    assert_weeks_of(days, read_operations(save(wide, path, outflow="Total release (m3/s)"), levels=True))
    with pytest.raises(InputError, match=r"more than one column may hold the whole outflow.*--column"):
        read_operations(save(wide, path))
    assert_weeks_of(days, read_operations(path, column="Outflow"), levels=False)
    with pytest.raises(InputError, match="no column was found for the whole outflow"):
        read_operations(save(wide.drop(columns="outflow"), path))


@pytest.mark.parametrize("marker", [np.nan, -999, -9999.0, 0, 99999, "NA"])
def test_markers_and_short_gaps_are_filled_by_straight_lines(days, path, marker):
    marked = days.astype(object)
    marked.loc["2001-01-06":"2001-01-08", "storage"] = marker
    days.loc["2001-01-06":"2001-01-08", "storage"] = np.nan
    weeks = read_operations(save(marked, path))
    assert_weeks_of(days.interpolate(), weeks, levels=False)
    assert "Filled 1 gap (3 days) of storage by straight lines, in 2001." in weeks.notes


def test_a_gap_is_filled_from_its_own_year_alone(days, path):
    days.loc["2001-12-30":"2001-12-31", "storage"] = np.nan
    assert read_operations(save(days, path)).volume[1, -1] == days.storage["2001-12-29"]


def test_a_long_gap_costs_its_year_and_no_run_crosses_it(days, path):
    days.loc["2001-03-01":"2001-03-20", "outflow"] = np.nan
    weeks = read_operations(save(days, path))
    assert weeks.years == weeks.record().years == (2000, 2002)
    assert weeks.start[1] == days.storage["2001-12-31"]
    assert len(weeks.before(2002)) == 0
    with pytest.raises(InputError, match="no complete year 2001"):
        weeks.between(2000, 2002)
    whole = read_operations(path, fill_gaps=20)
    np.testing.assert_array_equal(whole.before(2002), whole.between(2000, 2001).inflow.ravel())
    with pytest.raises(InputError, match="no complete calendar year in 2001-2001"):
        read_operations(path, years=(2001, 2001))


def test_hourly_rows_give_the_last_storage_and_weekly_rows_come_close(days, path):
    noons = days.assign(storage=days.storage + 1).set_axis(days.index + pd.Timedelta(hours=11))
    twice = pd.concat([noons, days.set_axis(days.index + pd.Timedelta(hours=23))]).sort_index()
    daily = read_operations(save(twice, path))
    assert_weeks_of(days, daily, levels=False)
    weekly = read_operations(save(invented_days(1999, 2003)[::7], path), years=(2000, 2002))
    np.testing.assert_allclose(weekly.volume, read_operations(save(invented_days(1999, 2003), path)).volume[:3], 0.01)
    with pytest.raises(InputError, match="days apart"):
        read_operations(save(days[::30], path))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda days: days.storage.mask(days.index == "2001-01-14", 60.1),
            "falls from .* to 60.1 hm³ in week 2 of 2001",
        ),
        (lambda days: days.storage.mask(days.index == "2001-01-14", 1500), "falls from 1500"),
        (lambda days: days.storage - 600, "below zero"),
        (lambda days: days.storage * 810, "falls by much more than flows out"),
        (lambda days: days.storage.astype(object).mask(days.index == "2001-01-14", "5x1"), "the storage '5x1' is not"),
    ],
)
def test_a_storage_that_cannot_be_is_refused(days, path, change, message):
    with pytest.raises(InputError, match=message):
        read_operations(save(days.assign(storage=change(days)), path))


def test_a_real_file_of_storage_alone_and_one_of_flows_alone_are_refused(gauge):
    with pytest.raises(InputError, match="no column was found for the whole outflow"):
        read_operations(gauge("new-zealand/SI_PKI_Storage_LakePukaki.csv"))
    with pytest.raises(InputError, match="no column was found for the storage"):
        read_operations(gauge("formats/usgs_04027000.txt"))


def test_a_lead_in_keeps_the_earlier_years_up_to_one_of_another_size(path):
    days = invented_days(1998, 2002)
    days.loc["1999", "outflow"] *= 35
    assert read_operations(save(days, path), years=(2002, 2002), lead_in=True).years == (2000, 2001, 2002)
    assert read_operations(path, years=(2002, 2002)).years == (2002,)
