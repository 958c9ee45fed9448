"""Rivers of version 2. Weeks are made up here, so that each figure can be looked for."""

import numpy as np
import pytest

from benchmarks.cli import main
from hydro_gym import load_river
from hydro_gym.base.files import DATA
from hydro_gym.render import Renderer, canvas, describe_river, draw_river
from hydro_gym.render.layout import lay_out

LAKE = {"full": 1.5, "start": 0.5, "area": 0.4, "evaporation": {"mean": 3, "amplitude": 2}}
BROOK = {
    "version": 2,
    "name": "Brook",
    "mean_inflow": 2,
    "market": {"currency": "EUR", "price": 80},
    "sites": [
        {"name": "Tarn", "share": 0.7, "gate": 3, "flows_to": "Mill", "spills_to": "Meet", "reservoir": LAKE},
        {"name": "Mill", "capacity": 0.9, "mw_per_m3s": 0.35, "flows_to": "Meet", "withdrawal": 0.125},
        {"name": "Meet", "share": 0.2},
        {"name": "Lone", "share": 0.1, "capacity": 0.1, "reference_head": 40, "design_flow": 0.3},
    ],
    "constraints": [
        {"name": "Flood", "kind": "max_flow", "site": "Meet", "weight": 1, "maximum": 6, "weeks": "10-20"},
        {"name": "Room", "kind": "max_volume", "site": "Tarn", "weight": 1, "maximum": 1.2},
    ],
}
WEEK = {
    "volumes": np.array([1.234]),
    "turbined": np.array([2.345, 2.22, 0, 0.2]),
    "spilled": np.array([0.5, 0, 3.12, 0]),
    "withdrawn": np.array([0, 0.125, 0, 0]),
    "evaporated": np.array([0.0139, 0, 0, 0]),
    "breaches": np.array([0, 0.034]),
    **{"inflow": 2.04, "river_flow": 3.32, "energy": 0.1417, "revenue": 0.01134, "cost": 0.00627},
}


def pixels(river, colour, **changes):
    return int((Renderer(river, "rgb_array", 8).draw(3, WEEK | changes) == colour).all(axis=-1).sum())


def test_a_brook_is_described():
    words = " ".join(describe_river(load_river(BROOK)).split())
    for part in (
        "2 outlets",
        "the Romaine's northern seasons",
        "sells at 80 EUR/MWh, and counts in million EUR",
        "gate of 3 m³/s; spills to Meet; evaporates 0.00463 to 0.0232 m³/s",
        "↑ Mill 0.0% 0.9 0.35 – 2.57 – – – withdraws 0.125 m³/s",
        "junction",
        "Meet flow at most 6 m³/s in weeks 10–20 (",
    ):
        assert part in words
    assert "Romaine" not in describe_river(load_river(BROOK | {"monthly_means": [2] * 12}))


def test_a_brook_s_week_keeps_its_digits():
    words = " ".join(Renderer(load_river(BROOK), "ansi", 8).draw(3, WEEK).split())
    for part in (
        "energy 0.142 GWh income 0.0113 million EUR · penalties 0.00627 million EUR",
        "1.23 2.35 0.5 0 0.0139 Mill, spills to Meet",
        "Room broken: Tarn volume over by 0.034 hm³",
    ):
        assert part in words


def test_a_spill_that_leaves_the_channel_and_a_junction_are_drawn_as_such():
    river = load_river(BROOK)
    quiet, aside, through = ({"spilled": np.array(flows)} for flows in ([0, 0, 0, 0], [4, 0, 0, 0], [0, 0, 4, 0]))
    assert pixels(river, canvas.WATER, **aside) <= pixels(river, canvas.WATER, **quiet)
    assert pixels(river, canvas.SPILLED, **aside) > 0 == pixels(river, canvas.SPILLED, **through)
    assert pixels(river, canvas.WATER, **through) > pixels(river, canvas.WATER, **quiet)


@pytest.mark.parametrize(
    ("name", "said"),
    [("waitaki", "price 212 NZD/MWh · income 25 million NZD"), ("new-zealand", "unmet demand costs 25 million NZD")],
)
def test_the_real_schemes_are_drawn_with_their_channels(name, said):
    river = load_river(name)
    cells, joined = lay_out(river)
    assert joined and len(set(cells)) == len(river.sites)
    for site, (column, _) in zip(river.sites, cells, strict=True):
        assert site.flows_to is None or cells[river.index[site.flows_to]][0] == column + 1
    flows = river.mean_inflow * river.drained_shares
    week = {key: value for key, value in WEEK.items() if np.isscalar(value)}
    week |= {
        "volumes": river.start_volumes,
        "turbined": flows,
        "spilled": flows,
        "breaches": [0] * len(river.constraints),
    }
    week |= {"price": 212.3, "revenue": 25.1} if river.random_price else {"revenue": -25.1}
    assert said in Renderer(river, "ansi", 8).draw(3, week)
    assert Renderer(river, "rgb_array", 8).draw(3, week).shape[1::-1] == draw_river(river).size < (1800, 1300)
    assert all(part in describe_river(river) for part in (*river.index, *river.series_names, f"model {name!r}"))


def test_river_show_reports_a_wrong_inflow_model(tmp_path, capsys):
    waitaki = (DATA.parent / "rivers" / "waitaki.toml").read_text(encoding="utf-8")
    (tmp_path / "mine.toml").write_text(waitaki.replace('"waitaki"', '"waitacki"'), encoding="utf-8")
    with pytest.raises(SystemExit, match="2"):
        main(["river", "show", str(tmp_path / "mine.toml")])
    assert "Did you mean 'waitaki'" in capsys.readouterr().err
