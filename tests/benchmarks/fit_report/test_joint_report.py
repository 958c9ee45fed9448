import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cli import main
from benchmarks.fit_report import figures, report
from benchmarks.fit_report import statistics as stats
from benchmarks.fit_report.text import fit_text
from benchmarks.output import pages
from hydro_gym import load_model, load_river
from hydro_gym.forecast import make_forecast
from hydro_gym.inflows import fit_model
from tests.invented_records import record_of


@pytest.fixture(autouse=True)
def few_years(monkeypatch):
    monkeypatch.setattr(report, "JOINT_GENERATED", (2, 30))
    monkeypatch.setattr(report, "FORECAST_GENERATED", (2, 1))
    monkeypatch.setattr(stats, "sampling_error", lambda statistic, values, rng: 0 * statistic(values))


def test_fit_takes_a_river_s_series_and_measures_them_in_energy(tmp_path, capsys):
    river = load_river("waitaki")
    flows = load_model("waitaki").sample(10, np.random.default_rng(0))
    rows = [[1990 + y, w + 1, 5000, *flows[y, w, ::-1]] for y, w in np.ndindex(10, 52)]
    rows.insert(0, ["year", "week", "Elsewhere", *river.series_names[::-1]])
    (tmp_path / "flows.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(tmp_path / "flows.csv"), "--river", "waitaki", "--units", "m3/s", "--json"])
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert (found["total"], tuple(found["series"])) == ("energy", river.series_names) and "built for" not in err
    assert found["series"]["Lake_Pukaki"]["mean"]["record"] == pytest.approx(flows[..., 1].mean())

    half_years = np.convolve((flows @ river.series_weights).ravel(), np.ones(26) / 26)[52:520].reshape(9, 52)
    assert found["drought_26_weeks"]["record"] == pytest.approx(np.quantile(half_years.min(axis=1), 0.05), 1e-4)
    weekly = found["correlations"]["weekly"]
    np.testing.assert_allclose(weekly["record"], np.corrcoef((flows - flows.mean(axis=0)).reshape(-1, 6).T))
    assert weekly["mean_gap"] == pytest.approx(np.abs(np.subtract(weekly["model"], weekly["record"])).sum() / 30)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_text_and_page_show_a_model_that_parts_what_the_record_joins(monkeypatch):
    # Learning a PSR and drawing take seconds, and are tested with one series.
    monkeypatch.setattr(report, "make_forecast", lambda name, model: make_forecast("mean", model))
    monkeypatch.setattr(pages, "data_uri", lambda figure: "figure")
    for name in "hydrographs", "by_week", "by_rank", "by_horizon":
        monkeypatch.setattr(figures, name, lambda *values: None)
    rng = np.random.default_rng(0)
    flows = np.dstack([rng.lognormal(size=(10, 52, 2)), np.zeros((10, 52))])
    apart = replace(record_of(flows), series=("<b>North", "South", "Dry"))
    record, model = replace(apart, weeks=flows[..., [0, 0, 2]]), fit_model(apart)
    found = json.loads(json.dumps(report.fit_statistics(record, model, rng), allow_nan=False))
    assert found["correlations"]["weekly"]["mean_gap"] == pytest.approx(1, abs=0.2)
    assert ["2", "100", "–", "–"] in [line.split() for line in fit_text(record, found).splitlines()]
    page = report.fit_report(record, model, rng)
    assert "&lt;b&gt;North" in page and "<b>" not in page and page.count('src="figure"') == 5
