"""Markers, columns, units, stations and water years are settled by evidence, in any words, or else asked about."""

import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record
from tests.hydro_gym.records.reading import read_in_m3s

CFS, HM3_A_DAY, ACRE_FOOT_A_DAY = 0.028316846592, 1e6 / 86_400, 1233.48183754752 / 86_400


def warnings_of(record):
    return " ".join(note for note in record.notes if note.startswith("Warning"))


@pytest.mark.parametrize("marker", [8888, 32767, 1234.5, 0.0001])
@pytest.mark.parametrize("days", [[7, 300], range(100, 105)], ids=["apart", "in a row"])
def test_a_far_repeated_value_is_a_gap(river, marker, days):
    for day in days:
        river.flows[day] = marker
    record = read_in_m3s(river.write("date,flow", *river.rows()))
    assert (record.years, record.days) == ((1992,), 731 - len(days))
    assert f"dropped: {len(days)} marked '{marker}'" in record.summary


def test_a_marker_near_or_below_the_record_flood(river):
    river.flows[80:84] = 2000, 5000, 1500, 300
    for day in 7, 300, 500:
        river.flows[day] = 8888
    assert read_in_m3s(river.write("date,flow", *river.rows()), fill_gaps=1).days == 728
    river.flows[80:82] = 7000, 9500
    assert "8888 m³/s: 1991-01-08, 1991-10-28" in warnings_of(read_in_m3s(river.write("date,flow", *river.rows())))


def test_a_flood_with_a_flat_crest_survives(river):
    river.flows[100:106] = [300, 2500, 2500, 600, 250, 120]
    record = read_in_m3s(river.write("date,flow", *river.rows()))
    assert record.days == 731 and not warnings_of(record)


@pytest.mark.parametrize(
    ("days", "flow", "said"),
    [
        (range(100, 140), 31.5, "31.5 m³/s: 1991-04-11 to 1991-05-20"),
        (range(100, 110), 0, "0 m³/s: 1991-04-11 to 1991-04-20"),
        ([100], 88888, "ten times any other: 1991-04-11"),
        (range(100, 700, 50), 150, "again and again: 1991-04-11, 1991-05-31"),
    ],
)
def test_doubtful_values_are_kept_with_a_warning(river, days, flow, said):
    for day in days:
        river.flows[day] = flow
    record = read_in_m3s(river.write("date,flow", *river.rows()))
    assert record.days == 731 and said in warnings_of(record)


def test_an_erratic_record_gets_no_warning_by_chance(river):
    days = np.arange("1980-01-01", "2000-01-01", dtype="datetime64[D]")
    flows = np.random.default_rng(0).lognormal(5, 1, len(days)).round(1)
    assert not warnings_of(read_in_m3s(river.write("date,flow", *map("{},{}".format, days, flows))))


def test_zeros_are_doubted_only_under_a_code_of_their_own(river):
    river.flows[100:102] = 0, 0
    coded = read_in_m3s(river.write("date,flow,Kod", *river.rows(lambda d, q: f"{d},{q},{'G' if q else 'X'}")))
    assert "'Kod' is 'X', unlike the other flows: 1991-04-11 to 1991-04-12" in warnings_of(coded)
    assert not warnings_of(read_in_m3s(river.write("date,flow,Kod", *river.rows("{d},{q},G"))))


@pytest.mark.parametrize("factor", [1 / CFS, 1e-3, HM3_A_DAY])
@pytest.mark.parametrize("day", [100, 365, 650])
def test_a_change_of_unit_is_dated(river, factor, day):
    river.flows[day:] = [round(flow * factor, 5) for flow in river.flows[day:]]
    with pytest.raises(InputError, match=f"stay so from {river.dates[day]}.*--years"):
        read_record(river.write("date,flow (m3/s)", *river.rows()))


@pytest.mark.parametrize(
    "names",
    [
        "Tilsig,outflow",
        "Aportación,Caudal",
        "Dopływ,Q turbine (m3/s)",
        "Rainy River inflow,outflow",
        "Inflow (Mm3),Outflow (m3/s)",
        "Inflow (GWh),Pris",
        "Tilsig (mm/d),baseflow",
    ],
)
def test_a_familiar_word_does_not_beat_a_rival(river, names):
    with pytest.raises(InputError, match=r"2 .*3 .*--column"):
        read_in_m3s(river.write(f"date,{names}", *river.rows(lambda d, q: f"{d},{q},{q / 2}")))


def test_a_rival_that_begins_late_is_found(river):
    days = np.arange("1991-01-01", "1995-01-01", dtype="datetime64[D]")
    rows = (f"{day},{i / 7 if i > 1200 else ''},{i / 9}" for i, day in enumerate(days))
    with pytest.raises(InputError, match=r"Tilsig.*--column"):
        read_in_m3s(river.write("date,Tilsig,outflow", *rows))


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("date,Flow,Leitfähigkeit (µS/cm)", lambda d, q: f"{d},{q},{q + 1}"),
        ("date,Virtaama (m3/s),Valuma (mm/vrk)", lambda d, q: f"{d},{q},{q / 7}"),
        ("date,Flow (m3/s),Pegel", lambda d, q: f"{d},{q},{q / 7}"),
        ("date,flow,Kvalitet", lambda d, q: f"{d},{q},{d.day % 3}"),
        ("n,date,flow,Jahr,Tag", lambda d, q: f"{d.toordinal()},{d},{q},{d.year},{d.day}"),
        ("date,flow,code", lambda d, q: f"{d},{q},{'A' if d.year == 1991 else 'P'}"),
        ("date,flow,Kvalitet", lambda d, q: f"{d},{q},{'Godkänd' if d.year == 1991 else 'Grov'}"),
        ("Area (km2): 123\nLake of 500 hm3 and 120 MW\nZone: Europe/Oslo\nDates: dd/mm/yyyy\ndate,flow", "{d},{q}"),
        ("Reservoir volume in hm3\nStation ML\ndate,Discharge (daily mean)", "{d},{q}"),
    ],
)
def test_what_is_plainly_something_else_is_passed_over(river, heading, form):
    record = read_in_m3s(river.write(heading, *river.rows(form)))
    np.testing.assert_allclose(record.weeks, river.weeks)
    assert not warnings_of(record)


@pytest.mark.parametrize(
    ("heading", "after", "size"),
    [
        ("date,Tilsig (Mm³)", "", HM3_A_DAY),
        ("date,Zufluss (Mio. m³/d)", "", HM3_A_DAY),
        ("date,inflow_af", "", ACRE_FOOT_A_DAY),
        ("Daily inflow\nUnits: thousand acre-feet\ndate,value", "", 1000 * ACRE_FOOT_A_DAY),
        ("date,QCFS", "", CFS),
        ("date,Расход (м³/с)", "", 1),
        ("Pvm,Arvo,Yks", ",l/s", 1e-3),
        ("Fecha,Aportación,Ud", ",hm3", HM3_A_DAY),
    ],
)
def test_units_wherever_they_stand(river, heading, after, size):
    record = read_record(river.write(heading, *river.rows("{d},{q}" + after)))
    np.testing.assert_allclose(record.weeks, river.weeks * size)


def test_a_volume_is_spread_over_its_own_period(river):
    weekly = river.write("År,Uke,Tilsig (Mm3)", *(f"1991,{week},6.048" for week in range(1, 53)))
    assert read_record(weekly).mean_flow == pytest.approx(10)
    halves = river.write("date,flow", *river.rows("{d} 00:00,0.432\n{d} 12:00,0.432"))
    assert read_record(halves, units="hm3").mean_flow == pytest.approx(10)
    with pytest.raises(InputError, match="uneven times"):
        read_record(river.write("date,flow (hm3)", *river.rows("{d} 00:00,1\n{d} 07:00,1")))


@pytest.mark.parametrize(
    ("heading", "after", "said"),
    [
        ("date,Durchfluss (Kubikfuß)", "", "--units"),
        ("date,InflowTMC", "", "--units"),
        ("date,Przepływ (tys. m3/d)", "", "--units"),
        ("date,flow\n,widgets", "", "--units"),
        ("Jednotka: wiadra\ndate,flow", "", "--units"),
        ("date,value,unit", ",widgets", "--units"),
        ("date,Volumen (hm3)", "", "in store.*--units"),
        ("date,flow (m3/s),unit", ",cfs", "both m3/s and cfs"),
        ("Tilsig i GWh\ndate,value", "", "energy"),
        ("Inflow in GWh; the turbines take 50 m3/s\ndate,flow", "", "energy"),
        ("Dato,Verdi,Mål", ",MWh", "energy"),
        ("date,Vedenkorkeus (m)", "", "water levels"),
        ("Wasserstand in cm\nDatum,Wert", "", "water levels"),
    ],
)
def test_other_units_are_never_taken_for_flows(river, heading, after, said):
    with pytest.raises(InputError, match=said):
        read_record(river.write(heading, *river.rows("{d},{q}" + after)))


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("Messstelle,date,flow", lambda d, q: f"P {d.year % 10},{d},{q}"),
        ("date,flow,Code de la station", lambda d, q: f"{d},{q},Le {d.year % 10}"),
        ("date,flow,loc", lambda d, q: f"{d},{q},P.{d.year % 10}"),
        ("", lambda d, q: f"0000000{d.year % 10} {d:%Y %m %d} {q} A"),
        ("Ort,date,flow", lambda d, q: (f"P {d.year % 10}" if f"{d:%j}" == "001" else "") + f",{d},{q}"),
        ("Station: P 1\ndate,flow", lambda d, q: "Station: P 2\n" * (f"{d}" == "1992-01-01") + f"{d},{q}"),
    ],
)
def test_stations_one_after_the_other(river, heading, form):
    path = river.write(heading, *river.rows(form))
    with pytest.raises(InputError, match=r"1991-01-01 to 1991-12-31.*--station"):
        read_in_m3s(path)
    np.testing.assert_allclose(read_in_m3s(path, station=2).weeks, river.weeks[1:])
    np.testing.assert_allclose(read_in_m3s(path, station="all").weeks, river.weeks)


def test_stations_in_turn_each_with_its_unit(river):
    path = river.write("date,Wert,Einheit,Ort", *river.rows("{d},{q},l/s,Au\n{d},5,m3/s,Berg"))
    with pytest.raises(InputError, match=r"'Au'.*'Berg'.*--station"):
        read_in_m3s(path)
    with pytest.raises(InputError, match=r"--station 'Tal'.*'Au', 'Berg'"):
        read_in_m3s(path, station="Tal")
    record = read_in_m3s(path, station="au")
    np.testing.assert_allclose(record.weeks, river.weeks / 1000)
    assert "station: 'Au'" in record.summary and "731 of other stations" in record.summary


def weeks(form=lambda year, week: f"{year},{week}"):
    return [f"{form(year, week)},{week}.5" for year in (1991, 1992) for week in range(1, 53)]


@pytest.mark.parametrize(
    "lines",
    [
        ["Hydrologisches Jahr", "Jahr,Woche,Q", *weeks()],
        ["Semaine 1 = 1er octobre", "Année,Semaine,Débit", *weeks()],
        ["Years run Oct-Sep", "year,week,flow", *weeks()],
        ["Tydzień 1 zaczyna się 1 listopada", "Rok,Tydzień,Q", *weeks()],
        ["Weeks from the start of the irrigation season (July)", "year,week,flow", *weeks()],
        ["WY,Week,Flow", *weeks()],
        ["year,week,flow", *weeks(lambda year, week: f"{year}/{year % 100 + 1},{week}")],
        ["year,week,flow", *weeks(lambda year, week: f"{year},{(week + 38) % 52 + 1}")],
    ],
    ids=range(8),
)
def test_water_years_are_refused_by_name(river, lines):
    with pytest.raises(InputError, match="water years"):
        read_in_m3s(river.write(*lines))


def test_a_month_in_a_title_makes_no_water_year(river):
    titles = "Hydrological service, May River", "Exported 1 October 2024", "Week 1 starts on 1 January"
    assert read_in_m3s(river.write(*titles, "year,week,flow", *weeks())).weeks[1, 0] == 1.5


@pytest.mark.parametrize("heading", ["Estacion", "观测站", "lat", "x"])
@pytest.mark.parametrize("options", [{}, {"duplicates": "mean"}], ids=str)
def test_stations_side_by_side_are_never_sent_to_duplicates(river, heading, options):
    path = river.write(f"date,flow (m3/s),{heading}", *river.rows("{d},{q},101\n{d},5,202") * 3)
    with pytest.raises(InputError, match=r"'101'.*'202'.*--station NAME\.$"):
        read_record(path, **options)
    np.testing.assert_allclose(read_record(path, station=101).weeks, river.weeks)


@pytest.mark.parametrize("titles", [("Thames", "Severn"), ("# Gauge: Thames", "# Gauge: Severn")])
def test_stations_under_titles_of_their_own(river, titles):
    heading = "date,flow (m3/s)"
    path = river.write(titles[0], heading, *river.rows("{d},5"), "", titles[1], heading, *river.rows())
    with pytest.raises(InputError, match=r"Thames.*Severn.*--station"):
        read_record(path, duplicates="mean")
    np.testing.assert_allclose(read_record(path, station="Severn").weeks, river.weeks)


def test_an_idle_gate_is_no_station(river):
    rows = river.rows(lambda d, q: f"{d},{q},{0 if d.year == 1991 else 'NA'}")
    np.testing.assert_allclose(read_record(river.write("date,Abgabe (m3/s),Überlauf", *rows)).weeks, river.weeks)


@pytest.mark.parametrize(("heading", "edited"), [("last_modified", "{e}"), ("x", "2024-05-06 {d:%m:%d}")])
def test_the_time_of_an_edit_is_not_the_date(river, heading, edited):
    rows = river.rows(lambda d, q: f"{edited.format(d=d, e=d.replace(year=d.year + 4))},{d},{q}")
    np.random.default_rng(0).shuffle(rows)
    record = read_record(river.write(f"{heading},time,flow (m3/s)", *rows))
    assert record.years == (1991, 1992)
    np.testing.assert_allclose(record.weeks, river.weeks)
