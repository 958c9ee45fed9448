"""A comparison with several seeds, on workers, and stopped and resumed."""

import contextlib
import importlib
import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hydro_gym
from benchmarks.cli import main
from benchmarks.comparison import measures
from benchmarks.comparison.run import Comparison
from benchmarks.comparison.text import results_text
from hydro_gym.inflows.catalogue import default_model
from optimizers import METHODS, Problem, Store, train
from optimizers.jobs.processes import Processes
from optimizers.methods.champion import train as champion
from tests.optimizers import tiny
from tests.optimizers.tiny import StoppingStore, bits

NAMES = ["rule", "linear-psr", "cma-psr", "dp", "sdp"]


@pytest.fixture(scope="module", autouse=True)
def small_budget():
    with pytest.MonkeyPatch.context() as patch:
        for name in *NAMES, "champion":
            module = importlib.import_module(f"optimizers.methods.{METHODS[name].module}")
            patch.setitem(module.BUDGETS, "quick", tiny.settings(name))
        patch.setitem(measures.EFFORTS, "quick", measures.Effort(4, 2))
        patch.setattr("benchmarks.comparison.run._BOUNDS_A_UNIT", 1)
        yield


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("benchmarks.comparison.report.report_page", lambda *_: "")


def compare(folder, names=NAMES, seeds=2, **where):
    return Comparison(tiny.problem(), "quick", seeds=seeds).run(names, folder, **where)


def outcome(folder):
    """All that a run wrote, in its order, but for timings."""
    results = json.loads((folder / "results.json").read_text())
    policies = {path.name: bits(hydro_gym.load_policy(path)) for path in (folder / "policies").iterdir()}
    return json.dumps({**results, "timings": None}), policies


@pytest.fixture(scope="module")
def alone(tmp_path_factory, small_budget):
    folder = tmp_path_factory.mktemp("alone")
    return folder, compare(folder)


def test_seeds_repeat_the_stochastic_methods_and_show_their_spread(alone):
    folder, results = alone
    assert list(results["seeds"]) == NAMES[1:]
    entry = results["seeds"]["linear-psr"]
    first, second = scores = entry["generated"]["scores"]
    assert entry["seeds"][0] == 3
    assert first == results["methods"]["linear-psr"]["generated"]["score"] != second
    assert entry["generated"]["deviation"] == pytest.approx(abs(first - second) / np.sqrt(2))

    again = train("linear-psr", tiny.problem(entry["seeds"][1]))
    assert bits(hydro_gym.load_policy(folder / "policies" / f"linear-psr-seed-{entry['seeds'][1]}.npz")) == bits(again)
    assert hydro_gym.simulate(again, Comparison(tiny.problem(), "quick").inflows).summary()["score"] == second
    for text in results_text(results), (folder / "report.html").read_text():
        assert f"{np.mean(scores):,.1f}" in text.replace("−", "-")


def test_another_process_gives_the_same_results(alone, tmp_path, no_report):
    with Processes(1) as pool:
        compare(tmp_path, executor=pool)
    assert outcome(tmp_path) == outcome(alone[0])


def test_a_stopped_comparison_goes_on_with_other_workers(alone, tmp_path, no_report):
    with pytest.raises(KeyboardInterrupt), StoppingStore(tmp_path / "resume", 13) as first:
        compare(tmp_path, store=first)
    assert not json.loads((tmp_path / "results.json").read_text())["complete"]
    with ThreadPoolExecutor(2) as pool, StoppingStore(tmp_path / "resume") as second:
        compare(tmp_path, executor=pool, store=second)
    assert not set(first.saved) & set(second.saved)
    assert outcome(tmp_path) == outcome(alone[0])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["policies", "report.html", "results.json"]


def test_workers_get_every_method_at_once_and_the_frontier_after_its_champion(tmp_path, no_report, monkeypatch):
    monkeypatch.setattr(champion, "FRONTIER", (5.0,))
    with ThreadPoolExecutor(1) as pool, StoppingStore(tmp_path / "resume") as store:
        results = compare(tmp_path, ["linear-psr", "cma-psr", "champion"], 1, executor=pool, store=store)
    order = [key for kind, key in store.saved if kind == "unit"]
    assert order[:2] == ["champion-3-0", "linear-psr-3-0"]
    assert order.index("linear-psr-3-2") < order.index("cma-psr-3-0")
    assert not any("rival" in key for key in order)
    assert [point["strictness"] for point in results["frontier"]] == [5.0]


def test_the_command_finds_its_stopped_run(tmp_path, no_report, monkeypatch, capsys):
    def run(*arguments):
        with contextlib.chdir(tmp_path), pytest.raises(SystemExit) as end:
            main(["compare", "--methods", "rule,linear-psr", *arguments])
        return end.value.code, capsys.readouterr().err

    def save(store, kind, key, content, save=Store.save):
        save(store, kind, key, content)
        if key.startswith("linear-psr"):
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Store, "save", save)
        code, said = run()
    assert code == 130
    assert "run the same command with --resume" in said
    (folder,) = (tmp_path / "runs").iterdir()

    assert "seeds was 1 and is now 2" in run("--resume", "--seeds", "2")[1]
    assert "Pass --resume" in run("--out", str(folder))[1]
    assert "Choose one" in run("--workers", "2", "--scheduler", "tcp://127.0.0.1:1")[1]
    assert "--seeds does not apply" in run("--shipped", "--seeds", "2")[1]
    code, said = run("--resume")
    assert code == 0
    assert "holds 3 finished units" in said
    assert list((tmp_path / "runs").iterdir()) == [folder]
    assert sorted(path.name for path in folder.iterdir()) == ["policies", "report.html", "results.json"]
    assert "no stopped run" in run("--resume", "--out", str(folder))[1]


DRY_SEASON = """
version = 3
name = "Dry season"
monthly_means = [0.5, 0.5, 1, 20, 40, 20, 5, 2, 1, 0.5, 0.5, 0.5]

[[sites]]
name = "A"
capacity = 10
mw_per_m3s = 0.5
withdrawal = 3
reservoir = { full = [50, 50, 50, 40, 40, 40, 50, 50, 50, 50, 50, 50], dead = 20, start = 0.45 }

[[constraints]]
name = "town"
kind = "withdrawal"
site = "A"
weight = 0.1
penalty = "linear"
""" + "".join(
    f'[[constraints]]\nname = "flow{k}"\nkind = "min_flow"\nsite = "A"\nweight = 0.01\nminimum = {k}\n'
    for k in range(1, 9)
)


def test_every_table_shows_unmet_supply_and_the_size_of_every_constraints_breaches(tmp_path, capsys):
    (tmp_path / "river.toml").write_text(DRY_SEASON)
    river = hydro_gym.load_river(tmp_path / "river.toml")
    results = Comparison(Problem(river, default_model(river), 0, 2), "quick").run(["rule"], tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "results.json").read_text())["methods"]["rule"]["generated"]
    unmet, rules = summary["unmet_supply"]["A"], summary["constraints"].values()
    assert unmet["share"] > 0.01 and len(rules) == 9 and all(rule["years_broken"] for rule in rules)
    supply = f"{unmet['share']:.1%} of all", f"by {unmet['hm3'] / unmet['share_of_years']:.3g} hm³"
    breaches = [f"{rule['share_broken']:.1%} by {rule['mean_breach']:.3g} m³/s" for rule in rules]
    page = re.sub("(<[^>]*>)+", " ", (tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    for text in results_text(results), page:
        assert [cell for cell in (*supply, *breaches) if cell not in text] == []
    assert supply[0] in capsys.readouterr().err
