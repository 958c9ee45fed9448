"""The same record, saved in many ways."""

import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.records import read_record
from hydro_gym.records.tables.sheets import text_sheet
from hydro_gym.records.tables.source import read_table
from tests.hydro_gym.records.reading import read_in_m3s

MONTHS = ["janv.", "févr.", "mars", "avr.", "mai", "juin", "juil.", "août", "sept.", "oct.", "nov.", "déc."]


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("date,flow", "{d},{q}"),
        ("", "{d},{q}"),
        (",0", "{d},{q}"),
        ("FLOW\tDATE", "{q}\t{d:%Y%m%d}"),
        ("sep=;\nDate;Débit (m³/s)", "{d:%d.%m.%Y};{c}"),
        ("Date;Niveau (m);Débit", lambda d, q: f"{d:%d/%m/%Y};1,5;" + f"{q:,}".replace(",", "\xa0").replace(".", ",")),
        ("Date;Q", lambda d, q: f"{d.day} {MONTHS[d.month - 1]} {d.year};{q}"),
        ("date,flow", '"{d:%A, %B %d, %Y}","{q:,}"'),
        ("date,flow", "{d:%d-%b-%y},{q:.6e}"),
        ("date,flow,flow quality", "{d:%m/%d/%Y} 12:00 AM,{q} E,3"),
        ('"date","flow"', '"1","{d}",{q}'),
        ("# date flow", "{d} {c}"),
        ("Date        Water level   Mean flow", "{d}  1.5           {q}"),
        ("Exported,2024-05-01\nDate,2024-05-01\n,\nDate,Stage,Discharge\n,m,m3/s", "{d},1.5,{q}"),
        (",Level,Flow\nDate,m,m3/s", "{d},1.5,{q}"),
        ('Date,"Flow\n(m3/s)",', " {d} , {q} ,"),
        ("Année;Mois;Jour;Débit", "{d.year};{d.month};{d.day};{c}"),
        ("Made on,2024-05-01\nday,month,year,Q", "{d.day},{d.month},{d.year},{q}"),
        ("year doy flow", "{d.year} {d:%j} {q}"),
        ("ID,PARAM,Date,Value", "A,1,{d},{q}\nA,2,{d},1.5"),
        ("date,variable,value,unit", "{d},Discharge,{q},m3/s\n{d},Water level,1.5,m"),
        ("time,flow", lambda d, q: f"{d}T06:00Z,{q - 1}\n{d}T18:00Z,{q + 1}"),
        ("date,hour,flow", lambda d, q: f"{d},12,{q - 1}\n{d},24,{q + 1}"),
    ],
)
def test_layouts(made, heading, form):
    record = read_in_m3s(made.write(heading, *made.rows(form), "", "Mean,12.5", "Provided as is."))
    assert (record.years, record.days) == ((1991, 1992), 731)
    np.testing.assert_allclose(record.weeks, made.weeks, rtol=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r", "\n\n"])
def test_encodings_and_line_ends_newest_first(made, encoding, end):
    record = read_in_m3s(made.write("Date,Débit (m³/s)", *made.rows()[::-1], encoding=encoding, end=end))
    np.testing.assert_allclose(record.weeks, made.weeks)
    assert record.notes == ()


def test_weekly_tables(made):
    years = list(zip((1991, 1992), made.weeks.tolist(), strict=True))
    for lines in (
        ["year," + ",".join(f"W{w}" for w in range(1, 53))] + [",".join(map(str, [y, *q])) for y, q in years],
        ["," + ",".join(map(str, range(52))) + ",mean"] + [",".join(map(str, [y, *q, 1])) for y, q in years],
        ["Semaine;1991;1992"] + [f"{w + 1};{a};{b}" for w, (a, b) in enumerate(made.weeks.T)],
        ["year,week,flow"] + [f"{y},{w + 1},{q[w]}" for y, q in years for w in range(52)],
        ["date,flow"] + [f"{np.datetime64(f'{y}-01-01') + 7 * w},{q[w]}" for y, q in years for w in range(52)],
    ):
        np.testing.assert_allclose(read_in_m3s(made.write(*lines)).weeks, made.weeks)


def test_a_53rd_week_does_not_shift_the_seasons(made):
    record = read_in_m3s(made.write("date,flow", *(f"{day},{i}" for i, day in enumerate(made.dates[::7]))))
    np.testing.assert_allclose(record.weeks[0], [*range(51), (7 * 51 + 52) / 8])
    assert record.weeks[1, 0] == pytest.approx(53)


def test_an_empty_cell_between_spaces_is_not_filled_by_its_neighbour(made):
    rows = made.rows("{d}  {q:8}  1.5")
    rows[40] = f"{made.dates[40]}  {'':8}  1.5"
    assert read_in_m3s(made.write("date  flow  level", *rows)).years == (1992,)


@pytest.mark.parametrize(
    ("heading", "form", "message"),
    [
        ("date,Water level (m)", "{d},{q}", "water levels"),
        ("Daily stage\ndate,value", "{d},{q}", "water levels"),
        ("date,temperature", "{d},{q}", "no column of flows"),
        ("date,flow", "{d},{c}", "line 2 has more cells"),
        ("", lambda d, q: f"{d},{q:.1f}".replace(".", ","), "more than one column"),
        ("date,flow,flag", "{d},{c},", "line 2 has more cells"),
        ("date,flow", "{d},<{q}", "line 2: the flow '<"),
        ("station,date,flow", "S{d.year},{d},{q}", "several stations"),
        ("date,flow,unit", lambda d, q: f"{d},{q},{'cfs' if d.year == 1991 else 'm3/s'}", "several units"),
        ("date,flow", "{d:%Y-%m},{q}", "no table of dated flows"),
        ("date,flow", "{d:%Y-%m}-01,{q}", "days apart"),
        ("date,flow", "{d},NA", "marked as missing"),
        ("date,flow", "{d},{q}e6", "more than any river"),
        ('"Title\ndate,flow', "{d},{q}", "line 1 opens a quotation"),
        ("date,flow", lambda d, q: f"{d:%Y-%d-%m},{q}" if d.day < 13 else f"{d:%d/%m/%Y},{q}", "swaps day and month"),
    ],
)
def test_refusals_name_the_cause(made, heading, form, message):
    with pytest.raises(InputError, match=message):
        read_in_m3s(made.write(heading, *made.rows(form)))


@pytest.mark.parametrize("row", ["1991-02-30,5", "1991-02-1O,5", "date,level"])
def test_a_broken_row_is_named(made, row):
    rows = made.rows()
    with pytest.raises(InputError, match="line 42"):
        read_in_m3s(made.write("date,flow", *rows[:40], row, *rows[40:]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\0\0", "not a text table"),
        (b"date,flow\n", "no table"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (b"," * 100_001, "limit"),
        (b"a" + b"\n" * 3_000_001, "limit"),
    ],
    ids=range(7),
)
def test_files_that_are_not_tables(made, content, message):
    made.path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_in_m3s(made.path)


def test_paths_that_cannot_be_read(made):
    with pytest.raises(InputError, match="does not exist"):
        read_in_m3s(made.path)
    with pytest.raises(InputError, match="folder"):
        read_in_m3s(made.path.parent)
    with made.path.open("wb") as stream:
        stream.truncate(150_000_001)
    with pytest.raises(InputError, match="150 MB"):
        read_in_m3s(made.path)


def test_years_by_weeks_leave_out_summaries_and_refuse_water_years(made):
    weeks = ",".join(map(str, range(1, 53)))
    assert read_in_m3s(made.write(f"year,{weeks}", f"1991.0,{weeks}", f"Q50,{weeks}")).years == (1991,)
    with pytest.raises(InputError, match="water years"):
        read_in_m3s(made.write(f"Water year,{weeks}", f"1991,{weeks}"))


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk"])
def test_another_encoding_costs_only_the_words(made, encoding):
    path = made.write("日付,流量、 (m3/s)", *made.rows(), encoding=encoding)
    np.testing.assert_allclose(read_record(path).weeks, made.weeks)


def test_a_table_can_be_read_without_choosing_a_flow(made):
    path = made.write("A dam", "storage,date,outflow", *made.rows("5,{d:%d/%m/%Y},{q}"))
    table, headings = read_table(path, lambda table: table.headings)
    assert headings == {0: "storage", 2: "outflow"} and table.times.astype("M8[D]").tolist() == made.dates
    assert table.numbers(2, None, [])[0].tolist() == made.flows


def test_one_very_wide_line_does_not_widen_every_row(made):
    lines = ["date,flow", *made.rows(), "Flows are in l/s" + ",word" * 19_000]
    assert text_sheet("\n".join(lines)).cells.shape[1] < 3000
    np.testing.assert_allclose(read_record(made.write(*lines)).weeks, made.weeks / 1000)
