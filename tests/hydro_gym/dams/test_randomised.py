import gymnasium as gym
import numpy as np
import pytest

from hydro_gym import InputError, load_river
from hydro_gym.dams import TRAIN, load_dams, varied
from hydro_gym.dams.catalogue import usual_week
from hydro_gym.dams.observation import NAMES, ONE
from hydro_gym.dams.randomised import SPREADS, _plain_energy
from hydro_gym.dams.tables import tables_of
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.rivers.river_file import river_to_dict


def figures(dams):
    """The logarithm of each figure that `SPREADS` names, by dam."""
    tables = tables_of(dams)
    seen = dict(zip(NAMES, np.moveaxis(tables.observations[:, :, ONE], -1, 0), strict=True))
    lines = np.array([dam.constraints[2].limits for dam in dams]).T
    quantiles = np.array([model.quantiles[0] for model in tables.models])
    found = {name: seen[name][:, 0] for name in ("size", "design_flow", "gate", "greatest")} | {
        "least": seen["least_1"].mean(axis=1),
        "drop": -np.log(seen["dead_head"][:, 0]),
        "flood_space": -np.log((lines - tables.dead) / (tables.full - tables.dead)).mean(axis=0),
        "seasons": np.log(seen["usual_1"]).std(axis=1),
        "weather": np.log(quantiles[..., 21] / quantiles[..., 16]).mean(axis=1),
    }
    return {name: np.log(values) for name, values in found.items()}


def test_the_spreads_are_those_of_the_training_dams():
    found = {name: values.std(ddof=1) for name, values in figures(load_dams(TRAIN)).items()}
    assert found == pytest.approx(SPREADS, abs=0.025)


def test_the_estimate_of_the_usual_week_holds_on_the_training_dams():
    for dam in load_dams(TRAIN):
        estimate = _plain_energy(dam.sites[0], dam.mean_inflow) * dam.mean_inflow * dam.inflow_worth
        assert estimate == pytest.approx(usual_week(dam), rel=0.15)


def test_every_figure_varies_by_about_its_spread_and_none_at_zero():
    real = figures(load_dams("seminoe"))
    for name, values in figures(varied(40, dams="seminoe", spread=1)).items():
        assert 0.5 < values.std() / SPREADS[name] < 1.5, name
    for name, values in figures(varied(1, dams="seminoe", spread=0)).items():
        assert values == pytest.approx(real[name], abs=0.02), name


def test_each_is_a_valid_dam_with_its_originals_water_and_weights():
    dams = varied(34, seed=5, spread=1)
    for dam, real in zip(dams, 2 * load_dams(TRAIN), strict=True):
        assert load_dams(river_to_dict(dam)) == (dam,) and dam.name.startswith(real.name)  # and with no warning
        assert default_model(dam).mean_flow == pytest.approx(real.mean_inflow, rel=1e-4)
        least, greatest, _ = dam.constraints
        assert least.limits.mean() < dam.mean_inflow and (least.limits <= greatest.limits).all()
        assert least.weight * dam.mean_inflow / usual_week(dam) == pytest.approx(3)
    envs = gym.make_vec("hydro_gym:HydroDams-v0", 8, dams=dams)
    assert envs.reset(seed=0)[0] in envs.observation_space


def test_a_seed_gives_the_same_first_dams_at_any_count():
    assert varied(2, 1) == varied(3, 1)[:2]
    assert varied(1, 1)[0].sites != varied(1, 2)[0].sites


@pytest.mark.parametrize(
    "site",
    [
        {"mw_per_m3s": 0.5, "reservoir": {"full": [80] * 6 + [100] * 6, "dead": 10, "start": 0.5}},
        {"reference_head": 57, "design_flow": 20, "reservoir": {"full": 100, "start": 1}},
    ],
)
def test_a_dam_of_ones_own_needs_no_gate_heads_rules_or_fitted_model(site):
    content = {"version": 3, "name": "mine", "monthly_means": [5] * 6 + [15] * 6}
    dams = varied(8, dams=load_river(content | {"sites": [{"name": "Dam", "capacity": 10, **site}]}), spread=1)
    assert len(set(tables_of(load_dams(dams)).full)) == 8


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"count": 0}, "count"),
        ({"count": 10**6}, "5,?000"),
        ({"seed": -1}, "seed"),
        ({"spread": 2}, "spread"),
        ({"spread": float("nan")}, "spread"),
        ({"dams": "romaine"}, "one station"),
    ],
)
def test_bad_arguments_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        varied(**{"count": 2} | given)
