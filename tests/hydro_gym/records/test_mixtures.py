"""A known series in random mixtures of shapes is read as that series or refused, and never read as another."""

import random
from datetime import date, timedelta
from itertools import groupby

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.records.reader import read_gauges

MIXTURES = 100
DAYS = [date(2003, 1, 1) + timedelta(day) for day in range(365)]
STAMPS = [
    *("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y 00:00:00", "%Y%m%d", "%Y%m%d 0000", "%Y%m%d1200", "%Y%m%d060000"),
    *("%d%b%Y 0030", "09:00 %d/%m/%Y", "%Y|%m|%d", "%d|%m|%Y", "%Y|%j", "%Y-%m-%d|07:00"),
]
PARTS = {"%Y": ["year", "Jahr", "Año"], "%m": ["month", "Monat", "Mes"], "%d": ["day", "Tag", "Día"]}
PARTS |= {"%j": ["doy", "Dagnr"], "07:00": ["time", "Uhrzeit"]}
UNITS = {"m3/s": 1, "m³/s": 1, "cfs": 0.028316846592, "l/s": 1e-3, "ML/d": 1 / 86.4, "hm3": 1e6 / 86_400}
NOT_FLOWS = ["GWh", "cm", "mm/d", "bkt/h"]
TITLES = [
    "Gauge 12 on the Foo",
    "Area (km2):|123",
    "Zero:\n01.06.1980|410\n15.03.2001|411\nValues:",
    "# made 2024-05-01",
]


def mixture(rng, flows):
    """A file's text, and the flows in m³/s that it holds: NaN for a marked day, and None if it holds no flows."""
    mark, stamp = rng.choice([",", ";", "\t", "   "]), rng.choice(STAMPS)
    unit, place = rng.choice([*UNITS] * 3 + NOT_FLOWS), rng.choice(["heading", "row", "title", "column"])
    headed, monthly = rng.random() < 0.8, rng.random() < 0.15
    if (not headed or monthly) and place in ("heading", "row"):
        place = "title"
    point = "," if mark == ";" and rng.random() < 0.5 else "."
    cells = [f"{flow / UNITS.get(unit, 1):.5f}".replace(".", point) for flow in flows]
    truth = flows.copy()
    if rng.random() < 0.4:
        marker, gap = rng.choice(["-777", "NA", "888888", "7654321", "99999999"]), rng.sample(range(1, 364), 3)
        cells, truth[gap] = [marker if day in gap else cell for day, cell in enumerate(cells)], np.nan

    name = rng.choice(["flow", "Débit", "Wert", "Tilsig", "Q", "Przepływ"])
    columns = [(f"{name} ({unit})" if place == "heading" else name, cells)]
    if place == "column":
        columns.append((rng.choice(["unit", "Einheit", "Yks"]), [unit] * 365))
    beside = {
        "Kod": [rng.choice("AB") for _ in DAYS],
        "Güte": [rng.choice("123") for _ in DAYS],
        **{name: [f"{flow / 3:.2f}".replace(".", point) for flow in flows] for name in ("baseflow", "Q(mm/d)", "Tap")},
    }
    extras = rng.sample(sorted(beside), rng.choice([0, 0, 1, 2]))
    extras = [extra for extra in extras if (extra, unit) != ("baseflow", "cm")]  # beside levels, it is the flow
    columns += [(extra, beside[extra]) for extra in extras]
    rng.shuffle(columns)
    when = [(rng.choice(PARTS.get(part, ["date", "Datum", "Fecha"])), part) for part in stamp.split("|")]
    columns[:0] = [(title, [day.strftime(part) for day in DAYS]) for title, part in when]
    if station := rng.choice(["", "", "one", "two"]):
        ids = rng.choice([("A-1", "A-2"), ("0401", "0402")])
        columns.insert(0, (rng.choice(["station", "Ort"]), [ids[station == "two" and d.month > 6] for d in DAYS]))
        truth = None if station == "two" and not monthly else truth

    headings, rows = [title for title, _ in columns], list(zip(*(column for _, column in columns), strict=True))
    if monthly:
        place, headed, headings = "title", True, ["Data", *(f"{name}{day:02}" for day in range(1, 32))]
        by_month = groupby(zip(DAYS, cells, strict=True), lambda pair: pair[0].replace(day=1))
        rows = [[f"{first:%d/%m/%Y}", *(cell for _, cell in days)] for first, days in by_month]
    top = [line.split("|") for title in rng.sample(TITLES, rng.randrange(3)) for line in title.split("\n")]
    top += [rng.choice([["Unit:", unit], [f"{name} in {unit}"]])] * (place == "title") + [headings] * headed
    top += [[unit if title == name else "-" for title in headings]] * (place == "row")
    lines = [mark.join(row) for row in top + rows[:: rng.choice([1, 1, -1])]]
    return "\n".join(lines) + rng.choice(["", "\n\nProvided as is.\n"]), truth if unit in UNITS else None


def test_the_series_or_a_refusal(tmp_path):
    wander = np.convolve(np.random.default_rng(0).normal(0, 0.08, 365), np.ones(9), "same")
    flows, path, readable, read = 30 * np.exp(wander), tmp_path / "gauge.txt", 0, 0
    for seed in range(MIXTURES):
        text, truth = mixture(random.Random(seed), flows)
        path.write_text(text, encoding="utf-8")
        readable += truth is not None
        try:
            (gauge,) = read_gauges(path)
        except InputError:
            continue
        assert truth is not None, text[:400]
        assert gauge.facts["span"] == "2003-01-01 to 2003-12-31", text[:400]
        np.testing.assert_allclose(gauge.flows, truth, rtol=1e-4, err_msg=text[:400])
        read += 1
    assert read > readable / 2  # refusing everything is no way to pass
