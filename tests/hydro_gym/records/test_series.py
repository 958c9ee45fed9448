import numpy as np
import pandas as pd
import pytest

from benchmarks.record_view.account import account, usable_years
from benchmarks.record_view.hydrograph import hydrograph
from hydro_gym.base.errors import InputError
from hydro_gym.inflows import read_record
from hydro_gym.records.reader import read_gauges
from tests.hydro_gym.records.reading import read_in_m3s

FLOWS = np.random.default_rng(0).uniform(10, 90, (6, 52, 3)).round(2)
PLAIN = "year,week,North (m3/s),South (m3/s),East Fork (m3/s)"
JADE = "% Weekly inflows [cumecs].\n\nCATCHMENT,,North,South,East Fork\nINFLOW_REGION,,NI,SI,SI\nYEAR,WEEK"


@pytest.fixture
def weekly(tmp_path):
    def write(flows=FLOWS, head=PLAIN):
        rows = [[1990 + y, w + 1, *np.atleast_1d(flows[y, w])] for y, w in np.ndindex(flows.shape[:2])]
        (tmp_path / "flows.csv").write_text("\n".join([head, *(",".join(map(str, row)) for row in rows)]))
        return tmp_path / "flows.csv"

    return write


def test_jade_as_it_is(gauge):
    path = gauge("new-zealand/jade_inflows_2025w52.csv")
    record = read_record(path)
    raw = np.loadtxt(path, delimiter=",", skiprows=5)[:, 2:].reshape(-1, 52, 27)
    np.testing.assert_allclose(record.weeks, raw[:91], atol=1e-9)
    assert record.series == tuple(path.read_text().splitlines()[2].split(",")[2:])
    assert record.years == tuple(range(1932, 2023)) and "2023-2026" in record.notes[0]


@pytest.mark.parametrize(("head", "series"), [(JADE, None), (JADE, ()), (PLAIN, "all")])
def test_every_series_is_read_under_its_name(weekly, head, series):
    record = read_in_m3s(weekly(FLOWS[:1], head), series=series)
    assert record.series == ("North", "South", "East Fork") and not record.notes
    np.testing.assert_allclose(record.weeks, FLOWS[:1])


def test_series_come_in_the_order_and_the_spelling_asked_for_each_in_its_own_unit(weekly):
    record = read_in_m3s(weekly(FLOWS[:1], PLAIN.replace("h (m3/s),S", "h (l/s),S")), series=["east_fork", "North"])
    assert record.series == ("east_fork", "North") and record.notes[0].startswith("North: Flows were converted")
    np.testing.assert_allclose(record.weeks, FLOWS[:1, :, [2, 0]] * [1, 1e-3])


@pytest.mark.parametrize(
    ("head", "options", "said"),
    [
        (PLAIN, {}, "--column, or .* --series"),
        (PLAIN, {"series": ["North", "West"]}, "heading 'West'"),
        (PLAIN, {"series": ["East"]}, "heading 'East'"),
        (PLAIN, {"series": ["North", "north"]}, "twice"),
        (PLAIN, {"series": "all", "column": "North"}, "Choose one"),
        (PLAIN, {"series": 3}, "list of headings"),
        (PLAIN, {"series": map(str, range(101))}, "limit is 100"),
        ("year,week,A,B,A", {"series": "all"}, "same heading"),
        ("year,week,A (m3/s),B (m3/s),C (GWh)", {"series": "all"}, "series 'C'.* energy"),
    ],
)
def test_refusals(weekly, head, options, said):
    with pytest.raises(InputError, match=said):
        read_in_m3s(weekly(FLOWS[:1], head), **options)


def test_too_many_columns_are_refused(weekly):
    path = weekly(np.ones((1, 52, 101)), "year,week," + ",".join(f"river {i}x" for i in range(101)))
    with pytest.raises(InputError, match="101 series"):
        read_in_m3s(path, series="all")


def test_a_gap_costs_every_series_its_year_and_is_told_and_drawn_by_name(weekly):
    flows = FLOWS[:3].copy()
    flows[1, 7, 1] = np.nan
    gauges = read_gauges(weekly(flows, "year,week,$^$,South,level (m)"), series="all", units="m3/s")
    years, notes = usable_years(gauges)
    assert years == (1990, 1992) and any(note.startswith("South: Lost to 1 gap") for note in notes)
    assert all(part in account(gauges, years, notes) for part in ("1 gap (7 days)", "not read as series: 5", "$^$"))
    assert hydrograph(gauges, years).startswith(b"\x89PNG")


def test_frames_workbooks_and_tables_side_by_side(made, tmp_path):
    flows = np.array(made.flows)
    frame = pd.DataFrame({"A": flows, "B": flows / 2}, pd.to_datetime(made.dates))
    frame.to_excel(tmp_path / "book.xlsx")
    later = [f"{day},{flow / 2}" for day, flow in zip(made.dates[::-1], flows[::-1], strict=True)]
    beside = made.write("date,A,date,B", *map(",".join, zip(made.rows(), later, strict=True)))
    for source in frame, frame.reset_index(names="date"), tmp_path / "book.xlsx", beside:
        np.testing.assert_allclose(read_in_m3s(source, series=["B", "A"]).weeks, made.weeks[..., None] * [0.5, 1])


@pytest.mark.parametrize(
    "options", [{"series": "all"}, {"column": "South"}, {"column": "South", "years": (1995, 1998)}]
)
def test_filler_years_are_left_out_by_name(weekly, options):
    mean = FLOWS.mean(axis=0, keepdims=True).round(1)
    record = read_in_m3s(weekly(np.concatenate([FLOWS, mean, mean, FLOWS[2:3]])), **options)
    assert record.years[-1] == 1995 and len(record.years) == (1 if "years" in options else 6)
    assert "other years: 1996-1997" in record.notes[-2] and "copy of 1992: 1998" in record.notes[-1]


@pytest.mark.parametrize(
    "flows",
    [
        np.full((7, 52), 30.0),
        np.tile(FLOWS[..., 0], (2, 1)),
        20.0 + np.arange(7)[:, None] + np.arange(52),
        np.concatenate([FLOWS[..., 0], np.zeros((2, 52))]),
    ],
    ids=["constant", "tiled", "a ramp, whose middle year is the mean", "two dry years"],
)
def test_other_years_are_kept(weekly, flows):
    np.testing.assert_allclose(read_in_m3s(weekly(flows, "year,week,flow")).weeks, flows)


@pytest.mark.parametrize("as_frame", [False, True])
def test_control_characters_in_headings_and_labels_are_not_printed(made, as_frame):
    names = ["No\x1b[2Jrth (m3/s)", "So\x07u\x9bth\u202e (m3/s)"]
    frame = pd.DataFrame(dict.fromkeys(names, made.flows), pd.to_datetime(made.dates)).rename_axis("date")
    frame.to_csv(made.path)
    gauges = read_gauges(frame if as_frame else made.path, series="all")
    with pytest.raises(InputError) as refusal:
        read_gauges(frame if as_frame else made.path, series=["West"])
    for said in account(gauges, *usable_years(gauges)), str(refusal.value):
        assert "[2Jrth" in said and said.replace("\n", "").isprintable()
