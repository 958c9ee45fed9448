from dataclasses import replace

import numpy as np
import pytest

from benchmarks.remake_dams import remake
from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.dams.from_record import fitted_years, write_dam
from hydro_gym.dams.heads import SHARES, heads_for
from hydro_gym.dams.records import record_file, shipped_dams
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.records import read_operations
from hydro_gym.rivers.river_file import load_river
from tests.invented_dam import HEADINGS, invented_days


@pytest.fixture(scope="module")
def weeks():
    return read_operations(invented_days(1999, 2012).rename(columns=HEADINGS), levels=True)


def volumes_of(weeks):
    seen = np.append(weeks.start, weeks.volume)
    return seen.min() + np.ptp(seen) * np.array(SHARES)


def test_every_figure_follows_the_method(weeks, tmp_path):
    dam = write_dam(tmp_path / "mine.toml", weeks, 30, 60, holdout=(2004, 2005))
    site, lake, (least, greatest, flood) = dam.sites[0], dam.reservoirs[0], dam.constraints
    volumes, fitted = volumes_of(weeks), ~np.isin(weeks.years, (2004, 2005))
    assert (dam.name, lake.dead, lake.full) == ("mine", volumes[0], pytest.approx(volumes[2]))
    assert lake.dead <= weeks.volume.min() <= weeks.volume.max() <= lake.full
    np.testing.assert_allclose(lake.heads, 60 - (volumes[2] - volumes) / 40, atol=0.005)
    assert site.design_flow == pytest.approx(30 / (9.81e-3 * 0.87 * 60))
    assert site.gate == max(weeks.release.max(), site.design_flow)

    s = np.sqrt(np.interp(weeks.volume_before, volumes, lake.heads) / 60)
    energy = 0.168 * 30 * s**2 * np.minimum(weeks.release / site.design_flow, s)
    assert dam.usual_energy == pytest.approx(energy[fitted].mean(), rel=1e-10)
    assert dam.mean_inflow == pytest.approx(weeks.inflow[fitted].mean())
    assert fitted_years(default_model(dam).source) == set(np.array(weeks.years)[fitted])

    assert least.minima[0] == pytest.approx(np.percentile(weeks.release[:, [50, 51, 0, 1, 2]], 10), rel=1e-10)
    assert greatest.maximum == pytest.approx(np.percentile(weeks.release, 99), rel=1e-10)
    assert flood.maximum[20] == pytest.approx(np.percentile(weeks.volume[:, 18:23], 95), rel=1e-10)
    weights = np.array([rule.weight for rule in dam.constraints]) * dam.mean_inflow / dam.usual_energy
    np.testing.assert_allclose(weights, [3, 1, 0.2 / 0.6048])


def test_held_out_inflows_do_not_reach_the_model(weeks, tmp_path):
    wetter = replace(weeks, inflow=weeks.inflow * np.where(np.array(weeks.years) > 2010, 3, 1)[:, None])
    first, second = (
        write_dam(tmp_path / "mine.toml", each, 30, 60, holdout=(2011, 2019), overwrite=True)
        for each in (weeks, wetter)
    )
    assert first == second


def test_wild_levels_do_not_move_the_heads_and_unrelated_ones_are_refused(weeks):
    volumes, level = volumes_of(weeks), weeks.level.copy()
    level[2, 3:9], level[5, 30], level[7, :4], level[9] = 0, 2e5, level[7, :4] + 4, np.nan
    assert heads_for(replace(weeks, level=level), volumes, 60) == heads_for(weeks, volumes, 60)
    shifted = weeks.level + 20 * (np.array(weeks.years) > 2005)[:, None]
    for levels, message in (-weeks.level, "do not rise"), (shifted, "do not rise"), (level * np.nan, "levels for 0"):
        with pytest.raises(InputError, match=f"{message}.*--head 44,"):
            heads_for(replace(weeks, level=levels), volumes, 60)
    with pytest.raises(InputError, match="only a part of its volumes"):
        heads_for(replace(weeks, level=np.where(weeks.volume > volumes[1], weeks.level, np.nan)), volumes, 60)
    assert heads_for(replace(weeks, level=levels), volumes, (60, 60, 60)) == [60, 60, 60]


@pytest.mark.parametrize(
    ("name", "capacity", "head", "holdout", "message"),
    [
        ("mine.toml", 30_000, 60, None, "--capacity in MW"),
        ("mine.toml", float("nan"), 60, None, "--capacity takes"),
        ("mine.toml", 30, 2, None, "the full head is only 2"),
        ("mine.toml", 30, (60, 55, 50), None, "--head takes"),
        ("mine.toml", 30, 60, (1980, 1990), "must take some of the years"),
        ("mine.toml", 30, 60, (2005, 2012), "too short to fit"),
        ("mine.json", 30, 60, None, "ends in .toml"),
        ("taken.toml", 30, 60, None, "taken.json already exists"),
    ],
)
def test_a_refusal_writes_nothing(weeks, tmp_path, name, capacity, head, holdout, message):
    (tmp_path / "taken.json").write_text("mine")
    with pytest.raises(InputError, match=message):
        write_dam(tmp_path / name, weeks, capacity, head, holdout=holdout)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"taken.json": "mine"}


def test_a_records_name_stays_text(weeks, tmp_path):
    dam = write_dam(tmp_path / 'Lac "é" {x}.toml', replace(weeks, name='a\n[market] "{b}" \\.csv'), 30, 60)
    assert dam.name == 'Lac "é" {x}'
    assert 'a\n[market] "{b}" \\.csv' in dam.origin


@pytest.mark.parametrize("name", ["norfork", "echo"])
def test_a_shipped_dam_is_remade_and_its_levels_give_its_heads(gauge, tmp_path, name):
    data, facts = gauge("us-dams/dams.csv").parent, shipped_dams()[name]
    made, shipped = remake(name, data, tmp_path), load_river(name)
    assert made.sites == shipped.sites
    assert made.usual_energy == pytest.approx(shipped.usual_energy, rel=1e-12)
    assert [(r.minimum, r.maximum) for r in made.constraints] == [(r.minimum, r.maximum) for r in shipped.constraints]
    np.testing.assert_allclose(default_model(made).quantiles, default_model(shipped).quantiles, rtol=1e-4)
    weeks = read_operations(record_file(name, data), years=(facts.first_year, 2019), levels=True)
    np.testing.assert_allclose(heads_for(weeks, volumes_of(weeks), facts.heads[-1]), facts.heads, atol=0.015)


def test_a_first_filling_is_pointed_out(weeks, tmp_path):
    with pytest.warns(InputWarning, match="first filling, pass --years 2001-2012"):
        write_dam(tmp_path / "mine.toml", replace(weeks, start=np.r_[5, weeks.start[1:]]), 30, (50, 55, 60))
