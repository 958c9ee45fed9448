"""Workbooks, series, and the record itself."""

import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record
from hydro_gym.records.tables import workbook
from tests.hydro_gym.records.reading import read_in_m3s


def save(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_known_by_its_content(made):
    rows = [["My river"], [], [None, "Date", "Débit"], *made.rows(lambda d, q: [None, d, q])]
    record = read_in_m3s(save(made.path, About=[["A gauge"]], Flows=rows))
    np.testing.assert_allclose(record.weeks, made.weeks)


def test_sheet(made):
    sheets = {name: [["date", "flow"], *([day, q] for day in made.dates)] for name, q in (("A", 1), ("B", 1.234))}
    path = save(made.path, **sheets)
    with pytest.raises(InputError, match="--sheet"):
        read_in_m3s(path)
    assert read_in_m3s(path, sheet="B").mean_flow == pytest.approx(1.234)


def test_workbook_limits(made, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["Z1000000"] = 1
    book.save(made.path)
    with pytest.raises(InputError, match="1,000,000 rows by 26 columns"):
        read_in_m3s(made.path)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks"):
        read_in_m3s(made.path)
    with zipfile.ZipFile(made.path, "w") as archive:
        archive.writestr("flows.csv", "date,flow")
    with pytest.raises(InputError, match="Unpack it"):
        read_in_m3s(made.path)


def test_series(made):
    series = pd.Series(made.flows, pd.to_datetime(made.dates))
    for form in (series, series.to_period("D"), series.set_axis(made.dates), series.tz_localize("Asia/Tokyo")):
        np.testing.assert_allclose(read_record(form).weeks, made.weeks)
    np.testing.assert_allclose(read_record(series.rename("q_l/s")).weeks, made.weeks / 1000)
    assert read_record(series.astype("Float64").mask(series.index == "1991-05-05")).years == (1992,)
    for wrong, message in ((series.to_frame(), "one column"), (series.reset_index(drop=True), "dates"), (5, "int")):
        with pytest.raises(InputError, match=message):
            read_record(wrong)


def test_the_hour_that_repeats_in_autumn_is_no_conflict():
    hours = pd.date_range("2001-01-01", "2001-12-31 23:00", freq="h", tz="America/Toronto")
    assert read_record(pd.Series(np.linspace(1, 3, len(hours)), hours)).daily_mean == pytest.approx(2, rel=1e-3)


def test_scaling_and_the_size_warning(made):
    record = read_in_m3s(made.write("date,flow", *made.rows()))
    assert record.name == "gauge.csv"
    assert not record.weeks.flags.writeable
    for far in (record.mean_flow * 2.1, record.mean_flow / 2.1):
        assert "--scale" in record.size_warning(far)
        scaled = record.scaled_to(far)
        np.testing.assert_allclose(scaled.weeks, made.weeks * far / made.weeks.mean())
        assert scaled.size_warning(far * 1.9) is None
        assert "scaled" in scaled.notes[-1]
    with pytest.raises(InputError, match="above zero"):
        record.scaled_to(float("nan"))


def test_a_shipped_task_starts_without_pandas():
    code = "import sys, gymnasium; gymnasium.make('hydro_gym:HydroCascade-v0').reset(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout.split()
    assert "hydro_gym.records" in loaded and "pandas" not in loaded
