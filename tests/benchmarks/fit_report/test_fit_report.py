import json

import numpy as np
import pytest
import scipy.stats

from benchmarks import remake_models
from benchmarks.fit_report import report
from benchmarks.fit_report import statistics as stats
from benchmarks.output import pages
from hydro_gym.base.errors import InputError
from hydro_gym.forecast import make_forecast
from hydro_gym.forecast.psr import PSR
from hydro_gym.inflows import fit_model, load_model, read_record
from hydro_gym.inflows.par1 import PAR1
from tests.invented_records import dry_flows, record_of, snowy_flows, stormy_flows


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def few_years(monkeypatch):
    monkeypatch.setattr(report, "GENERATED", (20, 50))
    monkeypatch.setattr(report, "FORECAST_GENERATED", (20, 2))


def test_moments_agree_with_scipy_and_skip_what_is_missing(rng):
    x, y = rng.lognormal(size=(2, 30))
    holed = np.r_[np.nan, x]
    assert stats.mean(holed) == pytest.approx(x.mean())
    assert stats.spread(holed) == pytest.approx(x.std(ddof=1))
    assert stats.skew(holed) == pytest.approx(scipy.stats.skew(x))
    assert stats.correlation(np.c_[holed, np.r_[99, y]]) == pytest.approx(np.corrcoef(x, y)[0, 1])
    assert np.isnan(stats.skew(np.full(30, 0.1)))


def test_the_sampling_error_of_a_mean_is_the_textbook_one(rng):
    values = rng.normal(size=100)
    assert stats.sampling_error(stats.mean, values, rng) == pytest.approx(values.std() / 10, rel=0.15)


def test_runs_cross_new_year_but_not_a_gap():
    flows = np.full((2, 52), 10.0)
    flows[0, -2:] = flows[1, :2] = 1
    np.testing.assert_array_equal(stats.driest_runs(flows, (2000, 2001), 4), [np.nan, 1])
    assert np.isnan(stats.driest_runs(flows, (2000, 2002), 4)).all()
    assert [len(part) for part in stats.unbroken_stretches(np.zeros((4, 52)), (1, 2, 3, 5))] == [3, 1]


def test_the_flood_is_the_wettest_twelve_weeks():
    flows = np.ones((2, 52))
    flows[:, -5:] = flows[:, :7] = 100
    assert stats.flood_end(flows) == 6
    np.testing.assert_allclose(stats.flood_volumes(flows, (1, 2), 6), [np.nan, 1200 * 0.6048])


def test_errors_line_up_with_the_weeks_that_were_forecast(rng):
    model = load_model()
    inflows = model.sample_episodes(4, 30, rng)
    psr, weekly_mean = (make_forecast(name, model) for name in ("psr", "mean"))
    np.testing.assert_allclose(stats.squared_errors(psr, inflows, 4).mean(axis=0), psr.errors(inflows, 4) ** 2, 0.005)
    by_year = ((inflows - model.weekly_mean) ** 2).mean(axis=2).ravel()
    np.testing.assert_allclose(stats.squared_errors(weekly_mean, inflows, 4).T, [by_year] * 4)


@pytest.mark.parametrize(("station", "years"), [("073801", (1957, 2012)), ("072301", None), ("080101", None)])
def test_the_snowpack_model_meets_its_targets_and_par1_does_not(gauge, station, years, rng):
    record = read_record(gauge(f"records/{station}_Q.txt"), years=years)
    snowpack, par1 = (report.fit_statistics(record, fit_model(record, kind), rng) for kind in ("snowpack", "par1"))
    assert snowpack["worst_weekly_mean_error"] < 0.05
    for key in "annual_spread", "flood_volume_spread":
        assert abs(snowpack[key]["difference"]) < 0.15 < par1[key]["difference"]


def test_statistics_show_a_model_of_the_wrong_size(rng, few_years):
    record = record_of(snowy_flows())
    found = report.fit_statistics(record, fit_model(record, "snowpack").scaled(1.5), rng)
    assert (found["model"], found["years"], found["mean_flow"]) == ("snowpack", 40, record.mean_flow)
    assert found["annual_spread"]["record"] == pytest.approx(record.weeks.mean(axis=1).std(ddof=1))
    assert found["annual_mean"]["difference"] == pytest.approx(0.5, abs=0.02)
    assert found["annual_peak"]["record"] == pytest.approx(record.weeks.max(axis=1).mean())
    assert found["annual_peak"]["difference"] == pytest.approx(0.5, abs=0.1)
    assert found["greatest_week"]["record"] == record.weeks.max()
    assert found["worst_weekly_mean_error"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_dry_record_full_of_gaps_gives_valid_json_and_a_page(rng, few_years):
    record = record_of(dry_flows("always dry", 10), range(1950, 1970, 2), name="<script>$a_$.csv")
    model = load_model("romaine-snowpack")
    found = json.loads(json.dumps(report.fit_statistics(record, model, rng), allow_nan=False))
    assert found["driest_4_weeks"]["record"] is None and found["zero_flow_weeks"]["record"] == 22
    page = report.fit_report(record, model, rng)
    assert "&lt;script&gt;$a_$.csv" in page and "<script" not in page
    assert "not within 5%" in page and "The model itself" in page and ">nan" not in page


def test_the_page_stands_alone_and_shows_the_statistics(few_years):
    record = record_of(load_model("romaine-snowpack").sample(40, np.random.default_rng(1)))
    found = report.fit_statistics(record, load_model(), np.random.default_rng(0))
    page = report.fit_report(record, load_model(), np.random.default_rng(0))
    assert page.count("src=") == page.count('src="data:image/png') == 4 and "://" not in page
    for side in "record", "model":
        assert f"<td>{found['annual_spread'][side]:.1f}</td>" in page
    assert "--model snowpack" in page


def test_the_page_fails_a_model_whose_floods_pass_all_that_was_recorded(few_years, monkeypatch):
    monkeypatch.setattr(report, "make_forecast", lambda name, model: make_forecast("mean", model))
    monkeypatch.setattr(pages, "data_uri", lambda figure: "figure")
    record = record_of(stormy_flows())
    for ceilings, verdict in (False, '"bad">not within 2.5 times'), (True, '"good">within 2.5 times'):
        assert verdict in report.fit_report(record, PAR1.fit(record, ceilings=ceilings), np.random.default_rng(0))


def numbers_apart(content):
    """The numbers of a JSON document, and the rest of it."""
    numbers = []
    rest = json.loads(json.dumps(content), parse_float=lambda text: numbers.append(float(text)))
    return numbers, rest


def test_the_shipped_models_equal_a_refit(gauge, tmp_path, monkeypatch):
    psr = make_forecast("psr", load_model())
    monkeypatch.setattr(remake_models, "learn_standard_psr", lambda model: psr)  # test_forecast.py runs the learning
    remake_models.remake(gauge("records/073801_Q.txt"), tmp_path)
    for name in remake_models.FITS:
        remade, rest = numbers_apart(load_model(tmp_path / "inflows" / f"{name}.json").to_dict())
        shipped, shipped_rest = numbers_apart(load_model(name).to_dict())
        assert rest == shipped_rest
        np.testing.assert_allclose(remade, shipped, rtol=1e-8, atol=1e-10)
        np.testing.assert_array_equal(PSR.load(tmp_path / "forecasts" / f"{name}.npz").edges, psr.edges)


def test_another_river_cannot_replace_the_shipped_models(gauge, tmp_path):
    with pytest.raises(InputError, match="not the standard record"):
        remake_models.remake(gauge("records/072301_Q.txt"), tmp_path)
    assert not list(tmp_path.iterdir())
