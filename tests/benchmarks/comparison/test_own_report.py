"""What a comparison shows on a user's own river, and beside a dam's operators."""

import json
import re

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.patches import StepPatch

import hydro_gym
from benchmarks.cli import main
from benchmarks.comparison import claims, measures, panel_figures
from benchmarks.comparison.panels import SHOWN_YEARS, panels_of, traces
from benchmarks.output import pages
from hydro_gym.dams.from_record import write_dam
from hydro_gym.inflows.catalogue import default_model
from hydro_gym.records import read_operations
from hydro_gym.rivers.river_file import river_to_dict
from tests.invented_dam import invented_days, save

pytestmark = pytest.mark.usefixtures("borrowed_psrs")


@pytest.mark.filterwarnings("error::UserWarning")
def test_every_limit_and_every_breach_is_on_the_chart(samples):
    content = river_to_dict(hydro_gym.load_river(samples / "flood-dam-v3.toml"))
    rule = {"site": "Dam", "weight": 1.0}
    content["constraints"] = [
        *content["constraints"],
        {"name": "never reached", "kind": "max_flow", "maximum": 9000.0, "weeks": "30", **rule},
        {"name": "boats", "kind": "min_volume", "minimum": np.linspace(50, 200, 52).tolist(), **rule},
    ]
    river = hydro_gym.load_river(content)
    inflows = np.tile(default_model(river).weekly_mean / 2, (SHOWN_YEARS + 1, 1))
    inflows[-1, 14] = 5000  # in a year that gets no line of its own
    run = hydro_gym.simulate(lambda _: [-0.5], inflows, river=river)
    panels = panels_of(river)
    with pages.figure_style():
        (figure,) = panel_figures.operations(river, {"steady": traces(run)}, panel_figures.chosen(river, []))
        figure.draw_without_rendering()
    assert {rule for panel in panels for rule in panel.rules} == set(river.constraints)
    for axes, panel in zip(figure.axes, panels, strict=True):
        (low, high), values = axes.get_ylim(), panel.values(run)
        assert low <= values.min() and values.max() <= high and axes.get_position().width > 0.15
        limits = [p.get_data().values for p in axes.patches if isinstance(p, StepPatch) and p.get_linestyle() == "--"]
        dots = [line for line in axes.lines if line.get_marker() == "o"]
        for rule, drawn, worst in zip(panel.rules, limits, dots, strict=True):
            np.testing.assert_array_equal(drawn[rule.window], river.limits_of(rule)[rule.window])
            assert low <= np.nanmin(drawn) and np.nanmax(drawn) <= high
            breaches = run.breaches[0, ..., river.constraints.index(rule)].max(axis=0)
            weeks = np.flatnonzero(breaches > rule.broken_past)
            np.testing.assert_array_equal(worst.get_xdata(), weeks + 1)
            np.testing.assert_allclose(np.abs(worst.get_ydata() - drawn[weeks]), breaches[weeks])
    assert run.broken_years().any(axis=(0, 1)).tolist() == [True, True, False, True]


def test_of_too_many_constraints_the_most_broken_are_drawn(monkeypatch):
    monkeypatch.setattr(panel_figures, "MOST_PANELS", 1)
    river = hydro_gym.load_river()
    summary = {"constraints": {rule.name: {"share_broken": float(rule.on_volume)} for rule in river.constraints}}
    assert [panels_of(river)[place].quantity for place in panel_figures.chosen(river, [summary])] == ["volume"]


def test_a_claim_is_judged_only_on_the_papers_river_and_if_its_methods_ran():
    def measured(energy):
        episodes = {key: energy + np.arange(200.0) for key in ("energy", "roughness", "broken C2")}
        return measures.Measured({}, episodes, {})

    def verdicts(river, *names):
        generated = {name: measured(k) for k, name in enumerate(names)}
        errors = {"generated": {"mean": [2.0], "psr": [1.5], "oracle": [1.0]}}
        return [each["verdict"] for each in claims.judge(hydro_gym.load_river(river), generated, {}, errors, 0)]

    assert verdicts("romaine", "dp", "linear-psr", "linear") == ["holds", "holds", "fails", "fails"]
    assert verdicts("romaine", "linear-psr", "linear") == ["holds", "fails"]
    assert verdicts("single", "dp", "linear-psr", "linear") == []


@pytest.fixture(scope="module")
def dam(tmp_path_factory):
    """A folder with a record of 2000–2013, and a river whose model is fitted to 2011."""
    folder = tmp_path_factory.mktemp("dam")
    operations = read_operations(save(invented_days(1999, 2013), folder / "mine.csv"), levels=True)
    write_dam(folder / "mine.toml", operations, 30, 60, holdout=(2012, 2013))
    return folder, operations


@pytest.fixture
def compare(dam, monkeypatch, capsys):
    monkeypatch.chdir(dam[0])
    monkeypatch.setitem(measures.EFFORTS, "quick", measures.Effort(2, 1))
    monkeypatch.setattr(pages, "png", lambda figure: b"")

    def run(line):
        with pytest.raises(SystemExit) as end:
            main(["compare", "--methods", "rule", *line.split()])
        return end.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(("first", "seen"), [(2012, []), (2011, [2011])])
def test_the_operators_are_a_row_on_their_own_inflows_and_start(dam, compare, first, seen):
    folder, operations = dam[0], dam[1].between(first, 2013)
    years = f"--years {first}-2013" if seen else ""  # By default, those that were held out.
    code, out, _ = compare(f"--river mine.toml --operations mine.csv {years} --out run{first}")
    results = json.loads((folder / f"run{first}/results.json").read_text(encoding="utf-8"))
    page = (folder / f"run{first}/report.html").read_text(encoding="utf-8")
    river, start = hydro_gym.load_river("mine.toml"), operations.start[0]
    assert code == 0 and results["operators"]["start_volume"] == pytest.approx(start)
    assert abs(start - river.start_volumes[0]) > 1

    # Each score again, from the river's usual environment.
    def score(act):
        env = gym.make("hydro_gym:HydroCascade-v0", river=river, inflows=operations.inflow)
        observation, total = env.reset(options={"volumes": [start]})[0], 0
        for release in operations.release.ravel():
            observation, reward, *_, info = env.step(act(observation, release))
            total += reward
        return (total + (info["volumes"] - start) @ river.water_values) / len(operations.years)

    rule = hydro_gym.load_policy(f"run{first}/policies/rule.npz")
    theirs, ours = score(lambda _, release: 2 * release / river.top_flows - 1), score(lambda seen, _: rule(seen))
    assert results["operators"]["record"]["score"] == pytest.approx(theirs)
    assert results["methods"]["rule"]["record"]["score"] == pytest.approx(ours)
    assert max(theirs, ours) < results["bound"]["record"]["schedule"]["score"] < results["bound"]["record"]["bound"]
    assert results["years_in_fit"] == seen
    for text in out, re.sub("<[^>]*>", " ", page).replace("−", "-"):
        assert re.search(rf"operators +{theirs:.{river.decimals}f}", text)
        assert f"{ours - theirs:+.{river.decimals}f}" in text and "paper" not in text
        assert ("was fitted to 1 of these 3 years" in text) == bool(seen) == ("flatters" in text)


def test_a_river_that_cannot_do_what_the_operators_did_is_refused(dam, compare):
    text = (dam[0] / "mine.toml").read_text(encoding="utf-8").replace("capacity = 30", "capacity = 15")
    (dam[0] / "narrow.toml").write_text(re.sub(r"(?m)^(gate|design_flow) = .*", r"\1 = 30", text), encoding="utf-8")
    code, _, err = compare("--river narrow.toml --operations mine.csv")
    assert code == 2 and "releases up to 30" in err and not (dam[0] / "runs").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--operations mine.csv", "--river FILE"),
        ("--river mine.toml --storage-units hm3", "Give --operations"),
        *(
            (f"--river mine.toml --operations mine.csv {more}", message)
            for more, message in {
                "--record mine.csv": "Leave out --record",
                "--model joint": "fits no model",
                "--holdout 2012-2013": "fits no model",
                "--scale": "--scale goes with --record",
                "--years 2012-2015": "2014",
                "--storage volume": "volume",
            }.items()
        ),
    ],
)
def test_what_does_not_go_with_the_operators_is_refused(compare, line, message):
    code, _, err = compare(line)
    assert code == 2 and message in err
