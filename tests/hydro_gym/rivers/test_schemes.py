"""Version 2 of the river file."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

from hydro_gym import InputError, InputWarning, load_model, load_river, simulate
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.rivers.river_file import river_to_dict, shipped_rivers
from hydro_gym.rivers.seasons import MONTH_OF_DAY, WEEK_OF_DAY
from optimizers import Problem
from tests.conftest import ROOT

BROOK = (ROOT / "tests/samples/river-v2.toml").read_text(encoding="utf-8")


def stream(version=2, size=1.0, site=(), **top):
    """2 m³/s, times `size`."""
    lake = {"full": 3 * size, "start": 0.1, "volumes": [0, 3 * size], "heads": [36, 42]}
    station = {"name": "Weir", "share": 1, "capacity": size, "reference_head": 40, "design_flow": 3 * size}
    rules = [
        {"name": "fish", "kind": "min_flow", "site": "Weir", "weight": 0.1, "minimum": 0.5 * size},
        {"name": "level", "kind": "min_volume", "site": "Weir", "weight": 0.1, "minimum": 2 * size},
        {"name": "calm", "kind": "steady_flow", "site": "Weir", "weight": 0.1, "weeks": "3-5", "buffer": 0.4 * size},
    ]
    sites = [station | {"reservoir": lake} | dict(site)]
    return {"version": version, "name": "Stream", "mean_inflow": 2 * size, "sites": sites, "constraints": rules} | top


def test_the_sample_opens_and_scores_as_it_did(samples):
    river = load_river(samples / "river-v2.toml")
    assert (river.series_names, river.unit, river.outlets) == (("Hill", "Side"), "thousand CLP", [2, 3])
    assert load_river(river_to_dict(river)) == pickle.loads(pickle.dumps(river)) == river
    inflows = 1 + np.sin(np.arange(104) / 9).reshape(1, 52, 2) ** 2
    run = simulate(lambda _: [-0.2], inflows, river=river, prices=np.full((1, 52), 50))
    assert run.scores[0] == pytest.approx(307.255832)
    assert {"reward_thousand_clp", "price_clp_per_mwh", "withdrawn_Fork_m3s", "inflow_Hill_m3s"} <= set(run.table())


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("version = 2", "version = 1", "`series` needs `version = 2`"),
        ('inflow = "Hill"', 'inflow = "Hil"', "site 'Tarn': `inflow`.*Did you mean 'Hill'"),
        ('inflow = "Side"\nshare = 0.2', "share = 0.2", "site 'Shore': `share` needs `inflow`"),
        ("share = 0.2", "share = 0.3", "sum to 1 over the sites whose `inflow` is 'Side'.*Shore 0.3"),
        ('spills_to = "Fork"', 'spills_to = "Folk"', "site 'Tarn': `spills_to`: Unknown site"),
        ('name = "Fork"', 'name = "Fork"\nspills_to = "Mill"', "makes a cycle.*Fork → Mill"),
        ("gate = 3", "", "site 'Tarn': `gate` is missing"),
        ("gate = 3", "gate = 3\ncapacity = 2\nmw_per_m3s = 0.5", "site 'Tarn': `gate` is all .* the turbines' 4 m³/s"),
        ("mw_per_m3s = 0.45", "", "site 'Mill': `reference_head` is missing"),
        ("area = 1.5, ", "", "site 'Tarn': `reservoir`: `area` is needed"),
        ("peak_week = 2 }", "peak = 2 }", "site 'Tarn'.*`evaporation`: Unknown key 'peak'"),
        ("withdrawal = [0.3, ", "withdrawal = [", "site 'Fork': `withdrawal` needs 12 values"),
        ("[0.3, 0.3, 0.4,", "[-1, 0.3, 0.4,", "series 'Side': `monthly_means` must be from 0"),
        ("maximum = 4", "minimum = 4", "constraint 'ford': `maximum` is needed"),
        ("maximum = 9", "minimum = 9", "constraint 'freeboard': `maximum` is needed.*`seasons`"),
        ("water_price = 60", "price = 60", "`market`.*not `price` and `random_price`"),
        ('"thousands"', '"billions"', "`counted_in`: must be one of millions"),
        ("persistence = 0.7", "persistence = 1", "`random_price`: `persistence` must be"),
    ],
)
def test_a_mistake_names_its_site_and_field(tmp_path, old, new, said):
    assert old in BROOK
    (tmp_path / "mine.toml").write_text(BROOK.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=said):
        load_river(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("supply", "said"),
    [
        ([], "needs 1 to"),
        ([{"mw": 5, "price": 9}], "but the last"),
        ([{"mw": 5, "price": 9}, {"price": 3}], "cheapest"),
    ],
)
def test_a_supply_curve_must_meet_any_demand_cheapest_first(supply, said):
    with pytest.raises(InputError, match=said):
        load_river(stream(market={"currency": "EUR", "demand": 1, "supply": supply, "water_price": 5}))


def test_too_many_series_are_refused():
    with pytest.raises(InputError, match="`series` has 101 entries, past the limit of 100"):
        load_river(stream(series=[{"name": f"Q{k}", "mean": 1} for k in range(101)]))


@pytest.mark.parametrize("version", [1, 2])
def test_a_shut_gate_on_a_stream_is_a_broken_year(version):
    actions = iter(np.r_[-1, -1, -1, -0.4, np.full(48, -1)][:, None])
    run = simulate(lambda _: next(actions), np.full((1, 52), 0.2), river=stream(version))
    assert run.broken_years().all()


def test_tolerances_scale_in_version_2_and_stay_where_they_were_sound_in_version_1():
    def tolerances(version, size):
        return np.array([rule.broken_past for rule in load_river(stream(version, size)).constraints])

    assert tolerances(2, 1000) == pytest.approx(1000 * tolerances(2, 1))
    assert tolerances(1, 10).tolist() == tolerances(1, 1000).tolist() == [2, 5, 2]
    assert load_river(stream()).decimals == 3 and load_river().decimals == 1


@pytest.mark.parametrize(
    ("site", "said"),
    [
        ({"capacity": 1000}, "'Weir': `capacity` is 1,000 MW.*kW"),
        ({"reservoir": {"full": 3, "start": 1, "volumes": [0, 3], "heads": [1220, 1230]}}, "'Weir': `heads`.*level"),
    ],
)
@pytest.mark.parametrize("version", [1, 2])
def test_a_plant_that_cannot_exist_is_doubted(version, site, said):
    with pytest.warns(InputWarning, match=said):
        load_river(stream(version, site=site))


def test_real_plants_are_not_doubted(samples):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for river in *shipped_rivers(), samples / "river-v1.toml", samples / "river-v2.toml", stream():
            load_river(river_to_dict(load_river(river)))


def test_monthly_means_give_the_seasons_and_their_absence_is_told():
    months = np.array([5, 4, 2, 1, 0, 0, 0, 0.5, 1, 2, 3.5, 5])
    river = load_river(stream(mean_inflow=None, monthly_means=months.tolist()))
    weeks = default_model(river).sample(4000, np.random.default_rng(0)).mean(axis=0)
    assert np.bincount(MONTH_OF_DAY, weeks[WEEK_OF_DAY]) / np.bincount(MONTH_OF_DAY) == pytest.approx(months, abs=0.13)
    assert weeks.mean() == pytest.approx(river.mean_inflow, rel=0.01) and not weeks[20:28].any()
    with pytest.warns(InputWarning, match="northern spring flood"):
        gym.make("HydroCascadeShaped-v0", river=stream())


def test_an_old_river_is_migrated_to_one_that_says_the_same_today(samples):
    old = load_river(samples / "river-v1.toml")
    content = river_to_dict(old)
    assert (content["version"], content["inflow_model"], content["score_scale"]) == (3, "romaine", 1)
    assert load_river(content) == old and not hasattr(old, "version")
    scales = [
        Problem(river := load_river(samples / f"river-v{k}.toml"), default_model(river)).score_scale for k in (1, 2, 3)
    ]
    assert scales == [1, river.usual_income / 8000, 0.5]


def test_a_river_file_may_name_its_inflow_model_and_give_weekly_limits(tmp_path):
    load_model("romaine-snowpack").save(tmp_path / "fitted.json")
    (path := tmp_path / "mine.toml").write_text(
        'version = 3\nname = "Mine"\nmean_inflow = 30\ninflow_model = "fitted.json"\n[[sites]]\nname = "Dam"\n'
        'capacity = 20\nmw_per_m3s = 0.4\nreservoir = { full = 400, start = 0.5 }\n[[constraints]]\nname = "fish"\n'
        f'kind = "min_flow"\nsite = "Dam"\nweight = 1\nweeks = "2-51"\nminimum = {list(range(52))}\n'
    )
    river = load_river(path)
    assert river.constraints[0].limits.tolist() == [0, *range(1, 51), 0]
    (tmp_path / "fitted.json").unlink()
    model = default_model(load_river(river_to_dict(river)))  # as a policy file holds it
    assert (type(model).__name__, model.mean_flow) == ("Snowpack", pytest.approx(30))
    with pytest.raises(InputError, match=r"`inflow_model`: .*fitted\.json does not exist"):
        load_river(path)
    (tmp_path / "fitted.json").write_text("[1]")
    with pytest.raises(InputError, match="not a hydro-gym inflow model"):
        default_model(load_river(path))


def test_a_river_from_a_dict_never_opens_the_file_that_it_names(tmp_path):
    load_model().save(file := tmp_path / "fitted.json")
    content = river_to_dict(load_river("single")) | {"inflow_model": str(file)}
    with pytest.raises(InputError, match="Unknown inflow model"):
        default_model(load_river(content))
