import math

import gymnasium as gym
import numpy as np
import pytest
from msgspec import structs

from benchmarks.remake_models import refit
from hydro_gym import InputError, fit_model, load_model, load_river, read_record
from hydro_gym.base.units import WEEKS
from hydro_gym.forecast import make_forecast
from hydro_gym.inflows import Record, read_prices
from hydro_gym.inflows.prices import PriceModel
from hydro_gym.rivers.market import RandomPrice
from hydro_gym.rivers.seasons import Wave


def record_of(weeks, names, years=None):
    return Record("invented", weeks, years or tuple(range(len(weeks))), 0, 0.0, series=tuple(names))


def dry_half_year(totals):
    return np.quantile(np.convolve(totals.ravel(), np.ones(26) / 26, "valid")[:-27].reshape(-1, 52).min(axis=1), 0.05)


@pytest.fixture(scope="module")
def jade(gauge):
    return read_record(gauge("new-zealand/jade_inflows_2025w52.csv"))


@pytest.mark.parametrize("name", ["waitaki", "new-zealand"])
def test_the_shipped_models_are_like_the_record(jade, name):
    river, model = load_river(name), load_model(name)
    real, drawn = jade.with_series(river.series_names).weeks, model.sample(3000, np.random.default_rng(0))
    assert drawn.shape == (3000, 52, len(river.series))
    assert drawn.mean(axis=(0, 1)) == pytest.approx(real.mean(axis=(0, 1)), rel=0.02)
    real, drawn = model.total(real), model.total(drawn)
    assert drawn.mean(axis=1).std() == pytest.approx(real.mean(axis=1).std(ddof=1), rel=0.1)
    assert dry_half_year(drawn) == pytest.approx(dry_half_year(real), rel=0.05)


def test_the_shipped_models_and_price_equal_a_refit(gauge):
    for name, model in refit(gauge("new-zealand/jade_inflows_2025w52.csv")).items():
        for field in "memory", "quantiles", "shocks":
            np.testing.assert_allclose(getattr(model, field), getattr(load_model(name), field), rtol=1e-4, atol=1e-5)
    fitted = fit_price(read_prices(gauge("new-zealand/national_spot_prices.csv")))
    shipped = load_river("waitaki").random_price
    assert structs.astuple(shipped.root) == pytest.approx(structs.astuple(fitted.root), abs=0.005)
    assert (shipped.persistence, shipped.spread) == pytest.approx((fitted.persistence, fitted.spread), abs=0.005)


def test_a_fit_finds_the_model_that_drew_its_record_across_a_gap():
    model = load_model("waitaki")
    weeks = model.sample(300, np.random.default_rng(0))
    fitted = fit_model(record_of(weeks, model.series, (*range(100), *range(200, 400))))
    assert np.array(fitted.memory) == pytest.approx(np.array(model.memory), abs=0.1)
    assert fitted.series_mean == pytest.approx(weeks.mean(axis=0), rel=1e-4)
    ours, theirs = (np.array(each.shocks) @ np.array(each.shocks).T for each in (fitted, model))
    assert ours == pytest.approx(theirs, abs=0.05)


def test_dry_constant_copied_and_trending_series_fit():
    rng = np.random.default_rng(0)
    wet = rng.gamma(2, 1, (12, 52))
    series = wet, 2 * wet, wet * (np.arange(52) < 30), 0 * wet, 1 + 0 * wet, np.arange(624.0).reshape(12, 52)
    drawn = fit_model(record_of(np.dstack(series), "abcdef")).sample(200, rng)
    assert (drawn >= 0).all() and not drawn[:, 30:, 2].any() and not drawn[..., 3].any()
    assert drawn[..., 1] == pytest.approx(2 * drawn[..., 0], rel=1e-4) and drawn[..., 4] == pytest.approx(1)


def test_the_first_year_is_like_any_other():
    years = load_model("waitaki").sample_episodes(4000, 3, np.random.default_rng(0))[:, :, :4].sum(axis=(2, 3))
    assert years[:, 0].std() == pytest.approx(years[:, 2].std(), rel=0.06)


def test_the_oracle_is_the_mean_of_what_follows_and_the_psr_is_near_it():
    model, rng = load_model("waitaki"), np.random.default_rng(0)
    state = np.tile(model.start(rng, 1), 6000)
    mean, spread = model.expect(state[:, :1], np.zeros(1, int), 5)
    following = model.run_totals(state, rng)[:5]
    assert mean[0] == pytest.approx(following.mean(axis=1), rel=0.02)
    assert spread[0] == pytest.approx(following.std(axis=1), rel=0.1)
    inflows, forecasts = model.sample_episodes(40, 3, rng), [make_forecast(k, model) for k in ("mean", "psr", "oracle")]
    blind, psr, oracle = (each.errors(each.seen_of(model, inflows), 1)[0] for each in forecasts)
    assert oracle < psr < oracle + 0.2 * (blind - oracle)
    with pytest.raises(InputError, match=r"model\.total"):
        forecasts[1].along(inflows)


def test_a_model_gives_a_river_its_own_series_or_says_what_it_lacks():
    waitaki = load_river("waitaki")
    part = load_model("new-zealand").for_river(waitaki)
    assert part.series == waitaki.series_names
    assert part.weekly_mean == pytest.approx(load_model("waitaki").weekly_mean, rel=1e-4)
    for id, inflows, said in [
        ("HydroNewZealand-v0", "waitaki", "lacks a series.*Lake_Hawea"),
        ("HydroWaitaki-v0", "romaine", "has one series, and the river needs 6"),
        ("HydroCascade-v0", "waitaki", "has 6 series"),
        ("HydroWaitaki-v0", np.ones((3, 52)), r"\(years, 52, 6\) for the series Lake_Tekapo"),
    ]:
        with pytest.raises(InputError, match=said):
            gym.make(id, inflows=inflows)


def test_the_sample_opens_and_a_damaged_model_is_refused(samples):
    model = load_model(samples / "inflow-model-joint-v1.json")
    assert model.sample(50, np.random.default_rng(0)).mean(axis=(0, 1)) == pytest.approx([1.5, 0.5], rel=0.1)
    for change in {"memory": [[1.2, 0, 0]] * 2}, {"shocks": [[1.0]]}, {"quantiles": [[[1.0]]] * 2}, {"settled": []}:
        with pytest.raises(InputError, match=next(iter(change))):
            load_model(model.to_dict() | change)


def test_prices_have_the_moments_and_the_memory_that_the_river_states():
    price = load_river("waitaki").random_price
    drawn = PriceModel(price).sample_episodes(1, 4000, np.random.default_rng(0))[0]
    assert drawn.mean(axis=0) == pytest.approx(price.moments()[0], rel=0.05)
    assert drawn.std(axis=0) == pytest.approx(price.moments()[1], rel=0.07)
    fitted = fit_price(drawn)
    assert (fitted.persistence, fitted.spread, fitted.root.peak_week) == pytest.approx((0.79, 3.6, 18.17), rel=0.02)


def fit_price(prices):
    """To years in a row (years, 52): a wave through the roots, and the correlation and spread of what it leaves."""
    roots = np.sqrt(np.ravel(prices))
    angles = 2 * np.pi * np.arange(1, len(roots) + 1) / WEEKS
    terms = np.column_stack([np.ones(len(roots)), np.cos(angles), np.sin(angles)])
    mean, cos, sin = found = np.linalg.lstsq(terms, roots, rcond=None)[0].tolist()
    rest, peak = roots - terms @ found, math.atan2(sin, cos) / (2 * math.pi) * WEEKS % WEEKS
    return RandomPrice(
        root=Wave(mean=mean, amplitude=min(math.hypot(cos, sin), mean), peak_week=peak),
        persistence=float(np.clip(np.corrcoef(rest[:-1], rest[1:])[0, 1], 0, 0.999)),
        spread=max(float(rest.std()), 1e-6),
    )
