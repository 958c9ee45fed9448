"""Only what a file says is a flow, in a unit that it states, is read as one."""

import numpy as np
import pandas as pd
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record


@pytest.mark.parametrize(
    "heading",
    [
        "date,inflow",
        "",
        "Ngày,Mực nước",
        "Qmax = 300 m3/s\ndate,inflow",
        "Reservoir volume in hm3\nStation ML\ndate,Discharge (daily mean)",
        "Gauge zero in m\ndate,flow",
    ],
)
def test_a_file_without_a_unit_is_asked_for_one(river, heading):
    path = river.write(heading, *river.rows())
    with pytest.raises(InputError, match=r"states no unit.*--units"):
        read_record(path)
    np.testing.assert_allclose(read_record(path, units="l/s").weeks, river.weeks / 1000)


def test_a_pandas_object_needs_no_unit(river):
    record = read_record(pd.Series(river.flows, pd.to_datetime(river.dates), name="inflow"))
    np.testing.assert_allclose(record.weeks, river.weeks)
    assert record.notes == ()


@pytest.mark.parametrize(
    ("heading", "said"),
    [
        *((f"date,{name}", "water levels") for name in ("水位", "Уровень воды", "수위", "Nivel", "Stan wody")),
        ("date,Evaporation (cfs)", "evaporation"),
        ("date,Niederschlag (m3/s)", "precipitation"),
        ("date,Cumulative inflow (hm3)", "storage"),
        ("Daily evaporation at Lake Foo, 1991-1992\ndate,value (cfs)", "evaporation"),
        ("Parameter: storage (code 15)\ndate,value", "storage"),
    ],
)
def test_other_quantities_are_refused_whatever_the_unit(river, heading, said):
    with pytest.raises(InputError, match=f"holds {said}, not flows"):
        read_record(river.write(heading, *river.rows()), units="m3/s")


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize(
    ("heading", "name", "said"),
    [
        ("SENSOR_TYPE", "RES EVAP", "evaporation"),
        ("kind", "Speicherinhalt", "storage"),
        ("code", "Air temperature", "temperatures"),
        ("要素", "降水量", "precipitation"),
    ],
)
def test_a_column_that_names_the_quantity_is_read_in_any_place(river, place, heading, name, said):
    def write(*names):
        lines = [(["id", "date", "value", "unit"], heading)]
        for day, flow in zip(river.dates, river.flows, strict=True):
            lines += [(["7", str(day), str(flow + 9 * (each == name)), "m3/s"], each) for each in names]
        return river.write(*(",".join([*cells[:place], extra, *cells[place:]]) for cells, extra in lines))

    with pytest.raises(InputError, match=f"holds {said}"):
        read_record(write(name))
    np.testing.assert_allclose(read_record(write(name, "INFLOW")).weeks, river.weeks)


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("date,Snow River (m3/s),x", "a"),
        ("date,Inflow to storage (m3/s),x", "a"),
        ("Mill Creek at Storage Dam\nMean precipitation 800 mm\ndate,value (m3/s),x", "a"),
        ("date,Q (m3/s),Ort", "Rain am Lech"),
        ("date,value (m3/s),name", "Foo Storage Reservoir"),
        ("date,value (m3/s),method", "stage-discharge rating"),
    ],
)
def test_a_place_or_a_method_is_no_quantity(river, heading, label):
    np.testing.assert_allclose(read_record(river.write(heading, *river.rows("{d},{q}," + label))).weeks, river.weeks)


@pytest.mark.parametrize(
    ("heading", "after"),
    [
        ("date,value (AF)", ""),
        ("date,Lake Foo (TAF)", ""),
        ("Units: thousand acre-feet\ndate,value", ""),
        ("Fecha,Valor,Ud", ",hm3"),
        ("date,value,unit,kind", ",hm3,Zawartość"),
        ("The inflow is in another file\ndate,Volumen (hm3)", ""),
    ],
)
def test_a_volume_is_no_flow_unless_the_file_says_so(river, heading, after):
    path = river.write(heading, *river.rows("{d},{q}" + after))
    with pytest.raises(InputError, match=r"in store.*--units"):
        read_record(path)
    np.testing.assert_allclose(read_record(path, units="hm3").weeks, river.weeks / 0.0864)


def test_a_column_of_quantities_can_say_that_volumes_flowed(river):
    path = river.write("date,value,unit,kind", *river.rows("{d},{q},hm3,Inflow"))
    np.testing.assert_allclose(read_record(path).weeks, river.weeks / 0.0864)
