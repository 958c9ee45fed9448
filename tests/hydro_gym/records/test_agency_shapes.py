"""Invented flows in the shapes that agencies give theirs."""

from itertools import groupby

import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from tests.hydro_gym.records.reading import read_in_m3s

HEIGHTS = "".join(f"  01.01.{year}   ;410,{year % 100}\n" for year in range(1961, 1992, 2))
EHYD = f"Messstelle:  ;Au\nNullpunkt:\n  Datum   ;Höhe [m ü.A.]:\n{HEIGHTS}Einheit:     ;[m³/s]\nWerte:"
ZRXP = "#ZRXPVERSION2|*|SANR{}|*|\n#CNAMEQ|*|CUNIT{}|*|RINVAL77.7|*|\n#LAYOUT(timestamp,value,status)|*|"


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        (EHYD, "{d:%d.%m.%Y} 00:00:00;   {c}"),
        (EHYD.replace(";", " "), "{d:%d.%m.%Y} 00:00:00      {q}"),
        (ZRXP.format(7, "m3/s"), "{d:%Y%m%d}000000 {q} 200"),
        ("", "{d:%Y%m%d} 0000 {q}"),
        ("Tag   Wert (m3/s)", "{d:%d%b%Y} 0030   {q}"),
        ("", "{d:%Y%m%d} {c}"),
        ("Date,Flow", "{d:%d%b%Y} 2400,{q}"),
        ("Date,Flow", "{d:%Y%m%d}12,{q}"),
        ("Uhrzeit;Datum;Abfluss", "07:00;{d:%d.%m.%Y};{c}"),
        ("日付,流量", "{d.year}年{d.month}月{d.day}日,{q}"),
        ("date,flow", lambda d, q: f"{d},{q}".translate({code: code + 0xFEE0 for code in range(46, 58)})),
        ("", "{d:%d;%m;%Y};{c}"),
        ("", "12010500 {d:%Y %m %d} {q} A"),
        ("Río\nAño,Mes,Día,Caudal", "{d:%Y,%b,%d},{q}"),
        ("", lambda d, q: f"{d:%Y %m %d} 6 {q - 1}\n{d:%Y %m %d} 18 {q + 1}"),
        ("Date;Time;Flow;Grade", "{d} 00:00;{c};9"),
        ("Datum Zeit Abfluss Güte", "{d} 00:00 {q} 9"),
        ("Datum;Mittel;Abfluss [m³/s];Status", "{d};{c};ok"),
    ],
)
def test_shapes(made, heading, form):
    record = read_in_m3s(made.write(heading, *made.rows(form)))
    assert (record.years, record.days) == ((1991, 1992), 731)
    np.testing.assert_allclose(record.weeks, made.weeks)


@pytest.mark.parametrize("heading", ["Site,North,South\nRegion,A,B\nDate", "Site,North,South\nDate,Flow,Flow"])
def test_names_above_the_heading(made, heading):
    path = made.write(heading, *made.rows("{d},1,{q}"))
    np.testing.assert_allclose(read_in_m3s(path, column="South").weeks, made.weeks)


def test_each_zrxp_block_has_its_station_unit_and_marker(made):
    made.flows[3] = 77.7
    rows = made.rows("{d:%Y%m%d}1200 {q} 200")
    path = made.write(ZRXP.format(7, "l/s"), *rows, ZRXP.format(8, "cm"), *rows)
    with pytest.raises(InputError, match="--station"):
        read_in_m3s(path)
    np.testing.assert_allclose(read_in_m3s(path, station="7").weeks, made.weeks[1:] / 1000)
    with pytest.raises(InputError, match="water levels"):
        read_in_m3s(path, station="8")


def months(made, start, factor=1, pad=""):
    for _, pairs in groupby(zip(made.dates, made.flows, strict=True), lambda pair: pair[0].month):
        days, flows = zip(*pairs, strict=True)
        yield ";".join([start.format(d=days[0]), *(f"{factor * q:.2f}" for q in flows), *[pad] * (31 - len(days))])


def each_day(form):
    return ";".join(form.format(day) for day in range(1, 32))


@pytest.mark.parametrize(
    ("heading", "start"), [("Año;Mes", "{d.year};{d.month}"), ("Month", "{d:%Y-%m}"), ("Date", "{d:%m/%d/%Y}")]
)
def test_a_month_in_each_row(made, heading, start):
    path = made.write(f"{heading};{each_day('{}')}", *months(made, start, pad="-999"))
    np.testing.assert_allclose(read_in_m3s(path).weeks, made.weeks)


@pytest.mark.parametrize(
    ("legend", "name", "raw", "checked"),
    [("", "NivelConsistencia", 1, 2), ("Stufe: 1 = geprüft, 2 = roh", "Stufe", 2, 1), ("", "x", "raw", "validated")],
)
def test_a_checked_month_beats_the_raw_one(made, legend, name, raw, checked):
    heading = f"Estacao;{name};Data;Metodo;Media;{each_day('Vazao{:02}')}"
    good, bad = (list(months(made, f"1;{code};{{d:%d/%m/%Y}};{k};9,5", k)) for code, k in ((checked, 1), (raw, 2)))
    for rows in good + bad, bad[5:] + good:
        np.testing.assert_allclose(read_in_m3s(made.write(legend, heading, *rows)).weeks, made.weeks)


def test_versions_of_a_month_that_nothing_ranks_are_asked_about(made):
    rows = [*months(made, "1;{d}"), *months(made, "2;{d}", 2)]
    with pytest.raises(InputError, match=r"'Stufe'.*--station"):
        read_in_m3s(made.write(f"Stufe;Datum;{each_day('Q{}')}", *rows))


def test_day_numbers_are_refused_by_name(made):
    with pytest.raises(InputError, match="1900 or from 1904"):
        read_in_m3s(made.write("date,flow", *made.rows(lambda d, q: f"{d.toordinal() - 693_594},{q}")))
