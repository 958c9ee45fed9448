import json
import pickle

import numpy as np
import pytest
from scipy.special import ndtr

from hydro_gym.base.errors import InputError
from hydro_gym.inflows import fit_model, load_model, read_record
from hydro_gym.inflows.catalogue import KINDS
from hydro_gym.inflows.par1 import PAR1
from hydro_gym.inflows.snowpack import season_opening
from tests.invented_records import DRY, dry_flows, record_of, snowy_flows, stormy_flows

REAL_FILES = [
    *(f"records/{station}_Q.txt" for station in ("073801", "072301", "080101")),
    *(f"formats/{name}" for name in ("wsc_02GA010.csv", "ecde_04JD005.csv", "usgs_04027000.txt", "nve_62.5.0.csv")),
]
ONE_SERIES = ["par1", "snowpack"]  # test_joint.py has the model of several
each_kind = pytest.mark.parametrize("kind", ONE_SERIES)
each_shipped = pytest.mark.parametrize("name", ["romaine", "romaine-snowpack"])


def generate(model, episodes=1000, years=20):
    return model.sample_episodes(episodes, years, np.random.default_rng(0)).reshape(-1, 52)


def assert_keeps_weekly_means(record, kind, episodes):
    flows = generate(fit_model(record, kind), episodes)
    assert np.isfinite(flows).all() and flows.min() >= 0
    np.testing.assert_allclose(flows.mean(axis=0), record.weeks.mean(axis=0), rtol=0.05)
    assert flows.max() < 2.1 * record.weeks.max()
    return flows


@pytest.mark.parametrize("name", REAL_FILES)
def test_both_models_fit_real_files(gauge, name):
    record = read_record(gauge(name))
    for kind in ONE_SERIES:
        flows = assert_keeps_weekly_means(record, kind, 1000)
        assert flows.min() > 0 or record.weeks.min() == 0


@each_kind
@pytest.mark.parametrize("river", DRY)
def test_dry_rivers_fit(kind, river):
    # A week that flowed once in 30 years needs many years to show its mean.
    flows = assert_keeps_weekly_means(record_of(dry_flows(river)), kind, 1000 if river == "always dry" else 10_000)
    assert (flows == 0).mean() > 0.1


@each_kind
def test_a_constant_river_stays_constant(kind):
    np.testing.assert_allclose(generate(fit_model(record_of(np.full((12, 52), 0.7)), kind), 3), 0.7)


def test_par1_keeps_weekly_spreads():
    model = load_model("romaine")
    np.testing.assert_allclose(generate(model, 4000).std(axis=0), model.weekly_spread, rtol=0.05)


def test_par1_keeps_a_stormy_week_s_mean_and_spread_without_floods_far_past_the_record():
    record = record_of(stormy_flows())
    assert generate(PAR1.fit(record, ceilings=False), 100).max() > 5 * record.weeks.max()
    flows = assert_keeps_weekly_means(record, "par1", 4000)
    assert (flows <= 2 * record.weeks.max(axis=0)).all()
    np.testing.assert_allclose(flows.std(axis=0), record.weeks.std(axis=0, ddof=1), rtol=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_flood_that_once_came_early_does_not_swell_the_next_week_s(kind):
    flows = np.random.default_rng(0).uniform(50, 100, (30, 52)) * (np.arange(52) >= 20)
    flows[0, 19] = 60
    drawn = generate(fit_model(record_of(flows), kind), 300)
    assert drawn.max() < 2.1 * flows.max()
    np.testing.assert_allclose(drawn[:, 20:].mean(axis=0), flows[:, 20:].mean(axis=0), rtol=0.03)


def test_par1_expects_what_it_draws_under_its_ceilings():
    model, rng = fit_model(record_of(stormy_flows())), np.random.default_rng(0)
    mean, spread = model.expect(np.full((1, 1), 3.0), np.array([0]), 20)
    flows = model.run(np.full((1, 100_000), 3.0), rng)[:20]
    np.testing.assert_allclose(mean[0], flows.mean(axis=1), rtol=0.05)
    np.testing.assert_allclose(spread[0], flows.std(axis=1), rtol=0.1)


@pytest.mark.parametrize("shift", [0, 30], ids=["spring flood", "flood across New Year"])
def test_a_flood_that_comes_early_ends_early(shift):
    flows = np.roll(snowy_flows(60), shift)
    record = record_of(flows)
    assert (season_opening(flows.mean(axis=0)) - shift) % 52 in (12, 13)

    def early_with_late(years):
        years = np.roll(years, -shift)
        return np.corrcoef(years[:, 16:20].sum(axis=1), years[:, 23:27].sum(axis=1))[0, 1]

    assert early_with_late(flows) < -0.7
    assert early_with_late(generate(fit_model(record, "snowpack"), 100)) < -0.7
    assert early_with_late(generate(fit_model(record, "par1"), 100)) > -0.4


@pytest.mark.parametrize(("kind", "link"), [("par1", "phi"), ("snowpack", "persistence")])
def test_no_model_is_fitted_across_a_gap(kind, link):
    flows = snowy_flows(30)
    flows[1:, 0] = flows[:-1, -1]
    assert getattr(fit_model(record_of(flows), kind).weeks[0], link) > 0.9
    assert getattr(fit_model(record_of(flows, range(1900, 1960, 2)), kind).weeks[0], link) == 0


def test_no_snowpack_is_carried_across_a_gap():
    flows = np.roll(snowy_flows(30), 30)
    assert all(week.depletion for week in fit_model(record_of(flows), "snowpack").weeks[:6])
    apart = fit_model(record_of(flows, range(1900, 1960, 2)), "snowpack")
    assert not any(week.depletion for week in apart.weeks[:6])


@each_kind
def test_records_that_cannot_be_fitted_are_refused(kind):
    with pytest.raises(InputError, match="9 complete years"):
        fit_model(record_of(snowy_flows(9)), kind)
    with pytest.raises(InputError, match="no flow at all"):
        fit_model(record_of(np.zeros((12, 52))), kind)


def test_unknown_names_list_the_choices():
    with pytest.raises(InputError, match="snowpack"):
        fit_model(record_of(snowy_flows()), "arma")
    with pytest.raises(InputError, match="romaine-snowpack"):
        load_model("rhine")


def test_par1_follows_its_equation():
    model, rng = load_model("romaine"), np.random.default_rng(5)
    z, plain = rng.standard_normal(), []
    for week in model.weeks * 70:  # long enough for the compiled draws
        z = week.phi * z + np.sqrt(1 - week.phi**2) * rng.standard_normal()
        y = week.centre + week.width * z
        plain.append(max((np.exp(y) if week.transform == "log" else y**3) - week.shift, week.floor))
    np.testing.assert_allclose(model.sample(70, np.random.default_rng(5)).ravel(), plain, rtol=1e-10)


def test_snowpack_follows_its_equation():
    model, rng = load_model("romaine-snowpack"), np.random.default_rng(5)
    plain = list(model.means)
    for t, week in enumerate(model.weeks * 71):
        age = (t - model.season_opens) % 52
        passed = sum(plain[len(plain) - age :])
        residual = week.residuals[int(ndtr(rng.standard_normal()) * len(week.residuals))]
        root = week.intercept + week.persistence * np.sqrt(plain[-1]) + week.depletion * passed + residual
        plain.append(np.clip(root, week.floor, week.ceiling) ** 2)
    np.testing.assert_allclose(model.sample(70, np.random.default_rng(5)).ravel(), plain[104:], rtol=1e-9)


@each_shipped
def test_a_start_is_like_any_later_new_year(name):
    flows = load_model(name).sample_episodes(10_000, 2, np.random.default_rng(0))[:, :, 0]
    np.testing.assert_allclose(*np.quantile(flows, [0.1, 0.5, 0.9], axis=0).T, rtol=0.03)


@each_shipped
def test_expectations_agree_with_draws(name):
    model, rng = load_model(name).scaled(3), np.random.default_rng(0)
    state = model.start(rng, 1)
    mean, spread = model.expect(state, np.array([0]), 30)
    flows = model.run(np.repeat(state, 20_000, axis=1), rng)[:30]
    np.testing.assert_allclose(mean[0], flows.mean(axis=1), rtol=0.05)
    np.testing.assert_allclose(spread[0], flows.std(axis=1), rtol=0.2)
    np.testing.assert_allclose(model.expect(state, np.array([0]), 1)[0], mean[:, :1])


@each_shipped
def test_observing_a_year_recovers_the_state_that_drew_it(name):
    model, rng = load_model(name).scaled(3), np.random.default_rng(0)
    drawn, seen = model.start(rng, 4), model.start(rng, 4)
    for week, inflows in enumerate(model.run(drawn, rng)):
        model.observe(seen, np.full(4, week), inflows)
    np.testing.assert_allclose(seen, drawn)


@each_shipped
def test_a_model_survives_files_dicts_and_pickles(name, tmp_path):
    model = load_model(name).scaled(0.5)
    np.testing.assert_allclose(generate(model, 2), generate(load_model(name), 2) / 2)
    model.save(tmp_path / "model.json")
    assert load_model(tmp_path / "model.json") == load_model(model.to_dict()) == model
    assert pickle.loads(pickle.dumps(model)) == model
    with pytest.raises(InputError, match="already exists"):
        model.save(tmp_path / "model.json")


@each_kind
def test_version_1_files_still_open(kind, samples):
    model = load_model(samples / f"inflow-model-{kind}-v1.json")
    assert isinstance(model, KINDS[kind])
    np.testing.assert_allclose(generate(model, 100).mean(axis=0), model.means, rtol=0.05)


def test_ceilings_are_stored_in_version_2_and_older_models_are_stored_as_they_were(samples):
    for version in 1, 2:
        path = samples / f"inflow-model-par1-v{version}.json"
        assert load_model(path).to_dict() == json.loads(path.read_text(encoding="utf-8"))
    assert generate(load_model(path), 100).max() == 2 * stormy_flows().max()


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("romaine", lambda m: m.update(version=99), "Upgrade"),
        ("romaine", lambda m: m.update(format="hydro-gym policy"), "It is a hydro-gym policy"),
        ("romaine", lambda m: m.update(model="arma"), "arma"),
        ("romaine", lambda m: m.update(colour="red"), "colour"),
        ("romaine", lambda m: m.update(scale=0), "scale"),
        ("romaine", lambda m: m["means"].pop(), "means"),
        ("romaine", lambda m: m["weeks"].pop(), "52 entries"),
        ("romaine", lambda m: m["weeks"][3].update(phi=1.5), "phi"),
        ("romaine", lambda m: m["weeks"][3].update(centre=float("nan")), "finite"),
        ("romaine", lambda m: m["weeks"][3].update(ceiling=1.0), "ceiling"),
        ("romaine-snowpack", lambda m: m.update(season_opens=52), "season_opens"),
        ("romaine-snowpack", lambda m: m["weeks"].pop(), "52 entries"),
        ("romaine-snowpack", lambda m: m["weeks"][3]["residuals"].pop(), "residuals"),
        ("romaine-snowpack", lambda m: [week.update(residuals=[]) for week in m["weeks"]], "residuals"),
        ("romaine-snowpack", lambda m: m["weeks"][3].update(floor=-1), "floor"),
        ("romaine-snowpack", lambda m: m["weeks"][3].update(ceiling=1e200), "finite"),
        ("romaine-snowpack", lambda m: m["weeks"][3].update(depletion=float("nan")), "finite"),
    ],
)
def test_damaged_files_are_refused(name, damage, message, tmp_path):
    content = load_model(name).to_dict()
    damage(content)
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(InputError) as refusal:
        load_model(tmp_path / "model.json")
    assert message in str(refusal.value).replace(str(tmp_path), "")


def test_a_file_cut_short_is_refused(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(load_model().to_dict())[:500])
    with pytest.raises(InputError, match="not valid JSON"):
        load_model(tmp_path / "model.json")
