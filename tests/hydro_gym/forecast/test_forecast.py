import dataclasses

import numpy as np
import pytest

from hydro_gym.base.errors import InputError
from hydro_gym.forecast import catalogue, make_forecast
from hydro_gym.forecast.psr import PSR
from hydro_gym.forecast.spectral import Settings, learn_psr
from hydro_gym.inflows import fit_model, load_model
from hydro_gym.inflows.catalogue import shipped_models
from tests.invented_records import DRY, dry_flows, record_of

each_shipped = pytest.mark.parametrize(
    "name", ["romaine", "romaine-snowpack"]
)  # test_joint.py has those of several series
each_forecast = pytest.mark.parametrize("kind", catalogue.NAMES)


def generate(model, episodes, years):
    return model.sample_episodes(episodes, years, np.random.default_rng(0))


def gap_closed(psr, model, inflows):
    """The share of the way from the weekly mean's one-week error to the true model's."""
    worst, found, best = (make_forecast(kind, model).errors(inflows, 1)[0] for kind in ("mean", psr, "oracle"))
    return (worst - found) / (worst - best)


@each_shipped
def test_the_psr_closes_most_of_the_gap_to_the_true_model(name):
    model = load_model(name)
    assert 0.85 <= gap_closed("psr", model, generate(model, 500, 10)) < 1


def test_the_psr_closes_most_of_the_gap_on_the_record(standard_record):
    assert gap_closed("psr", load_model(), standard_record.weeks[None]) >= 0.85


def test_the_psr_beats_par1_a_month_ahead_on_snowpack_inflows():
    model = load_model("romaine-snowpack")
    inflows = generate(model, 100, 5)
    par1 = make_forecast("oracle", load_model("romaine"))
    assert make_forecast("psr", model).errors(inflows, 4)[3] < 0.95 * par1.errors(inflows, 4)[3]


def plain_filter(psr, inflows):
    """The expected inflow before each week of a flat series, and how often the state restarted."""

    def chances(week, b):
        return psr.operators[week] @ b @ psr.norms[(week + 1) % 52]

    b, expected, restarts = psr.starts[0], [], 0
    for t, inflow in enumerate(inflows):
        week, after = t % 52, (t + 1) % 52
        clipped = np.maximum(chances(week, b), 0)
        expected.append(clipped @ psr.means[week] / clipped.sum())
        operator, norm = psr.operators[week, np.searchsorted(psr.edges[week], inflow)], psr.norms[after]
        b = operator @ b
        if norm @ b <= 1e-3 or np.maximum(chances(after, b), 0).sum() >= 1.1 * (norm @ b):
            restarts += 1
            b = operator @ psr.starts[week]
            b = b if norm @ b > 1e-6 else psr.starts[after]
        b = b / (norm @ b)
    return np.array(expected), restarts


@each_shipped
def test_the_compiled_filter_equals_a_plain_one(name):
    model = load_model(name)
    psr, inflows = make_forecast("psr", model), generate(model, 70, 2)  # more lanes than one block
    inflows[-3:] *= np.random.default_rng(1).lognormal(0, 1, inflows[-3:].shape)
    expected, restarts = zip(*(plain_filter(psr, episode.ravel()) for episode in inflows), strict=True)
    np.testing.assert_allclose(psr.along(inflows).reshape(70, -1), expected, rtol=1e-8)
    assert min(restarts[-3:]) > 20 > np.mean(restarts[:-3])


@each_shipped
@each_forecast
def test_impossible_weeks_and_record_floods_pass(name, kind):
    model = load_model(name)
    forecast, calm = make_forecast(kind, model), generate(model, 20, 3)
    wild = calm.copy()
    wild[:, 0] = np.random.default_rng(1).choice([0, 1e-9, 300, 1e6], (20, 52))
    expected = forecast.along(wild, 2)
    assert expected.min() > 0 and expected.max() < 10_000
    np.testing.assert_allclose(expected[:, 2], forecast.along(calm, 2)[:, 2], rtol=1e-3)


@each_shipped
@each_forecast
def test_a_forecast_sees_only_weeks_that_have_passed(name, kind):
    model = load_model(name)
    forecast, inflows = make_forecast(kind, model), generate(model, 5, 1)
    changed = inflows.copy()
    changed[..., 20:] *= 0.3
    before, after = forecast.along(inflows, 3)[:, 0], forecast.along(changed, 3)[:, 0]
    np.testing.assert_array_equal(before[:, :21], after[:, :21])
    assert (before[:, 21] != after[:, 21]).any() == (kind != "mean")
    np.testing.assert_allclose(forecast.along(inflows)[:, 0, :, 0], before[..., 0])


@each_shipped
@pytest.mark.parametrize(("kind", "widest"), [("psr", 1.25), ("oracle", 1.1)])  # The PSR's is known to be too wide.
def test_the_stated_spread_follows_the_error_and_grows_with_the_horizon(name, kind, widest):
    model = load_model(name)
    forecast, inflows = make_forecast(kind, model), generate(model, 2000, 1)[:, 0]
    states = np.tile(forecast.start(0), (2000, 1))
    for week in range(38):
        forecast.observe(states, np.full(2000, week), inflows[:, week].copy())
    mean, spread = forecast.predict(states, np.full(2000, 38), 6)
    stated = np.sqrt((spread**2).mean(axis=0))
    excess = stated / np.sqrt(((mean - inflows[:, 38:44]) ** 2).mean(axis=0))
    assert excess.min() > 0.9 and excess.max() < widest
    unexplained = stated / inflows[:, 38:44].std(axis=0)
    assert unexplained[0] < unexplained[1] < unexplained[5]


def test_far_ahead_the_psr_forgets_what_it_saw():
    model = load_model()
    psr = make_forecast("psr", model)
    states = psr.start(9)[None]
    psr.observe(states, np.array([9]), np.array([1000.0]))
    mean = psr.predict(states, np.array([10]), 52)[0][0]
    assert mean[0] > 1.5 * model.weekly_mean[10]
    blind = psr.predict(psr.start(10)[None], np.array([10]), 52)[0][0]
    np.testing.assert_allclose(mean[42:], blind[42:], rtol=1e-3)
    np.testing.assert_allclose(blind, np.roll(model.weekly_mean, -10), rtol=0.15)  # Rank 6 leaves a bias.


@each_forecast
def test_a_scaled_model_has_a_scaled_forecast(kind):
    model = load_model()
    inflows = generate(model, 3, 1)
    small = make_forecast(kind, model.scaled(0.25)).along(inflows / 4, 2)
    np.testing.assert_allclose(4 * small, make_forecast(kind, model).along(inflows, 2))


@pytest.mark.parametrize("kind", ["par1", "snowpack"])
@pytest.mark.parametrize("river", DRY)
def test_a_psr_is_learnt_for_a_dry_river(kind, river):
    flows = dry_flows(river)
    model = fit_model(record_of(flows), kind)
    psr = learn_psr(model, np.random.default_rng(0), Settings(trajectories=20_000))
    expected = psr.along(generate(model, 100, 2))
    assert expected.mean() == pytest.approx(model.mean_flow, rel=0.1)
    assert not expected[:, :, ~flows.any(axis=0)].any()
    # Water in a week that was always dry falls in a bin that learning never saw.
    surprised = psr.along(np.stack([flows[:2] + 50, flows[:2]]), 3)
    assert np.isfinite(surprised).all() and surprised.min() >= 0


def test_learning_gives_the_shipped_psr():
    model = load_model()
    inflows = generate(model, 5, 2)
    learnt = catalogue.learn_standard_psr(model)
    np.testing.assert_allclose(learnt.along(inflows), make_forecast("psr", model).along(inflows), rtol=1e-3)


@pytest.fixture
def lessons(monkeypatch, tmp_path):
    """The models for which a PSR was learnt, with an empty cache, and a quick stand-in for the learning."""
    psr, models = make_forecast("psr", load_model()), []
    monkeypatch.setenv("HYDRO_GYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(catalogue, "learn_standard_psr", lambda model: models.append(model) or psr)
    catalogue.psr_for.cache_clear()
    yield models
    catalogue.psr_for.cache_clear()


@pytest.fixture
def own_model(samples):
    return load_model(samples / "inflow-model-par1-v1.json")


def in_a_new_process(model):
    catalogue.psr_for.cache_clear()
    return make_forecast("psr", model)


def test_a_psr_is_learnt_once_and_then_cached(lessons, own_model, samples, capsys):
    first = in_a_new_process(own_model)
    assert "learning" in capsys.readouterr().err
    np.testing.assert_array_equal(in_a_new_process(own_model).operators, first.operators)
    for model in own_model.scaled(2), *map(load_model, shipped_models()):
        in_a_new_process(model)
    assert lessons == [own_model] and capsys.readouterr() == ("", "")
    in_a_new_process(load_model(samples / "inflow-model-snowpack-v1.json"))
    assert len(lessons) == 2


@pytest.mark.parametrize("kept", [0, 1000])
def test_a_damaged_cache_is_replaced(lessons, own_model, tmp_path, kept):
    in_a_new_process(own_model)
    (path,) = (tmp_path / "cache").iterdir()
    whole = path.read_bytes()
    path.write_bytes(whole[:kept])
    in_a_new_process(own_model)
    assert len(lessons) == 2 and path.read_bytes() == whole


def test_without_a_writable_cache_a_psr_lasts_for_the_process(lessons, own_model, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert make_forecast("psr", own_model) is make_forecast("psr", own_model)
    assert len(lessons) == 1


def test_a_version_1_file_still_opens(samples, own_model):
    psr, inflows = PSR.load(samples / "forecast-v1.npz"), generate(own_model, 100, 2)
    assert psr.starts.shape == (52, 3)
    assert psr.errors(inflows, 1) < make_forecast("mean", own_model).errors(inflows, 1)


def test_misshapen_arrays_and_unknown_names_are_refused():
    psr = make_forecast("psr", load_model())
    with pytest.raises(InputError, match="'operators' has the shape"):
        dataclasses.replace(psr, operators=psr.operators[:, :-1])
    with pytest.raises(InputError, match="oracle"):
        make_forecast("crystal ball", load_model())
