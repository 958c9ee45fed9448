import csv
import json
import re
from functools import partial

import numpy as np
import pytest
from matplotlib.colors import to_hex

from benchmarks.cli import main
from benchmarks.comparison import claims, figures
from benchmarks.comparison.measures import EFFORTS, Effort, losses
from benchmarks.comparison.results import load_results
from hydro_gym import load_model, load_policy, load_river, simulate
from hydro_gym.base.files import DATA
from optimizers import catalogue
from optimizers.common import stable_baselines

SMALL = {"linear": {"restarts": 2, "years": 20, "threshold": 3}, "dp": {"nodes": 60, "levels": 5}}
SMALL |= {"linear-psr": SMALL["linear"], "sdp": SMALL["dp"], "champion": {"updates": 30, "packs": 1, "width": 8}}

pytestmark = pytest.mark.usefixtures("borrowed_psrs")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, at small sizes. Returns its exit code, output and error text."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(EFFORTS, "quick", Effort(12, 3))
    monkeypatch.setitem(catalogue.VALIDATION_EPISODES, "quick", 6)
    monkeypatch.setattr("hydro_gym.base.cores.cores", lambda: 1)  # Starting processes takes seconds.
    usual = catalogue.settings_for
    monkeypatch.setattr(
        catalogue, "settings_for", lambda n, b="quick", c=None, **on: usual(n, b, SMALL.get(n, {}) | (c or {}), **on)
    )

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing a report's takes seconds, and the first test of `compare` does that."""
    monkeypatch.setattr("benchmarks.output.pages.png", lambda figure: b"")


def write_record(path, years, scale=1.0):
    days = np.arange("1980-01-01", f"{1980 + years}-01-01", dtype="datetime64[D]")
    weeks = np.minimum((days - days.astype("datetime64[Y]")).astype(int) // 7, 51)
    flows = (
        scale
        * load_model().sample(years, np.random.default_rng(5))[days.astype("datetime64[Y]").astype(int) - 10, weeks]
    )
    path.write_text(
        "date,flow (m3/s)\n" + "".join(f"{day},{flow:.3f}\n" for day, flow in zip(days, flows, strict=True))
    )


def test_a_river_and_a_record_of_one_s_own_go_through_compare(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("optimizers.methods.champion.train.FRONTIER", (0.1, 25.0))
    assert cli("river new mine.toml")[0] == 0
    text = (tmp_path / "mine.toml").read_text(encoding="utf-8")
    (tmp_path / "mine.toml").write_text(
        text.replace("My river", "<script>$x^$").replace("Upper", "=$U^$"), encoding="utf-8"
    )
    code, out, _ = cli("river show mine.toml --out mine.png")
    assert code == 0 and "spawning" in out and (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")
    write_record(tmp_path / "mine.csv", 12)
    code, out, _ = cli(
        "compare --river mine.toml --record mine.csv --scale --methods linear,linear-psr,dp,sdp,champion --out run"
    )
    assert code == 0 and "spawning" in out and "Policy search" not in out

    results, page = (
        load_results(tmp_path / "run/results.json"),
        (tmp_path / "run/report.html").read_text(encoding="utf-8"),
    )
    assert results["complete"] and results["record"]["mean_flow"] == pytest.approx(load_river("mine.toml").mean_inflow)
    assert results["claims"] == [] and "paper" not in re.sub('src=".*?"', "", page) and len(results["frontier"]) == 2
    assert page.count('src="data:image/png') == 7 and "<script>" not in page and "http" not in page.split("base64")[0]
    for name, method in results["methods"].items():
        assert method["record"]["score"] < results["bound"]["record"]["bound"]
        assert method["generated"]["gap_to_bound"]["mean"] > 0
        code, out, _ = cli(f"evaluate run/policies/{name}.npz --record mine.csv --scale --json")
        assert json.loads(out)["score"] == pytest.approx(method["record"]["score"])


@pytest.mark.usefixtures("no_pictures")
def test_a_seed_gives_the_same_results_on_any_cores_and_no_run_replaces_another(cli, tmp_path, monkeypatch):
    for seed, cores in (0, 2), (0, 1), (1, 1):
        monkeypatch.setattr("hydro_gym.base.cores.cores", lambda cores=cores: cores)
        code, out, err = cli(f"compare --river single --methods rule,linear-psr,dp --seed {seed}")
        assert code == 0 and ("all methods" in err) == (cores > 1)
        final = [line.split()[:4] for line in out.splitlines()[1:5]]
        assert all(row in [line.split()[:4] for line in err.splitlines()] for row in final)  # shown on the way
    first, again, other = (
        {**load_results(path), "timings": None} for path in sorted(tmp_path.glob("runs/*/results.json"))
    )
    assert first == again and first["methods"] != other["methods"]
    used = next(tmp_path.glob("runs/*"))
    code, _, err = cli(f"compare --methods rule --out {used}")
    assert code == 2 and "--overwrite" in err and load_results(used / "results.json")["river"]["name"] == "Single"
    assert cli(f"compare --methods rule --out {used} --overwrite")[0] == 0


def test_ctrl_c_leaves_the_finished_methods_readable(cli, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("optimizers.methods.dp.train", interrupt)
    code, _, err = cli("compare --river single --methods rule,dp --out run")
    results = load_results(tmp_path / "run/results.json")
    assert code == 130 and "Traceback" not in err and not results["complete"] and list(results["methods"]) == ["rule"]
    assert load_policy(tmp_path / "run/policies/rule.npz").kind == "rule"
    assert "did not finish" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_pictures")
def test_compare_goes_on_without_dp_or_stable_baselines(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(stable_baselines, "available", lambda: False)
    code, _, err = cli("compare --methods ppo --out standard")
    assert code == 0 and "shipped policy is scored" in err
    assert load_results(tmp_path / "standard/results.json")["methods"]["ppo"]["source"].startswith("shipped")
    code, _, err = cli("compare --river branched --methods rule,ppo,dp --out large")
    results = load_results(tmp_path / "large/results.json")
    assert (
        code == 0
        and "too large" in err
        and list(results["methods"]) == ["rule", "ppo"]
        and set(results["skipped"]) == {"dp"}
    )
    assert "extra" in cli("train ppo --out ppo.npz")[2]


def test_evaluate_takes_exports_and_other_tools_models_on_any_inflows(cli, tmp_path):
    from hydro_gym import evaluate, export_onnx
    from tests.onnx_models import linear, saved

    twin, theirs = "HydroSingleShaped-v0", saved(linear(), tmp_path / "theirs.onnx")
    export_onnx(theirs, tmp_path / "ours.onnx", twin)
    write_record(tmp_path / "mine.csv", 3, scale=0.1)
    on_record = simulate(lambda seen: seen[6:7] - 0.5, tmp_path / "mine.csv", task=twin).scores[0]
    for line, truth in {
        f"theirs.onnx --task {twin}": evaluate(theirs, twin).score,
        f"theirs.onnx --task {twin} --record mine.csv": on_record,
        "ours.onnx --record mine.csv": on_record,
    }.items():
        assert json.loads(cli(f"evaluate {line} --json")[1])["score"] == pytest.approx(truth)
    assert "no wrappers. If it was trained on a twin" in cli("evaluate theirs.onnx --river single")[1]


def test_fit_train_evaluate_and_bound(cli, tmp_path):
    write_record(tmp_path / "mine.csv", 12, scale=1 / 3)
    fitted = json.loads(cli("fit mine.csv --years 1981-1991 --out model.json --json")[1])
    assert fitted["years"] == 11 and fitted["mean_flow"] == pytest.approx(load_model(tmp_path / "model.json").mean_flow)
    assert "12 complete years" in cli("fit mine.csv --model snowpack")[1]
    code, out, _ = cli("train linear --river single --inflows model.json --set restarts=1 --out policy.npz")
    assert (
        code == 0 and "m³/s per hm³" in out and load_policy(tmp_path / "policy.npz").about["settings"]["restarts"] == 1
    )
    assert "too few episodes for an interval" in cli("evaluate policy.npz --inflows model.json")[1]
    assert "95% interval" in cli("evaluate rule --task HydroSingle-v0")[1]
    assert "trained on other inflows" in cli("evaluate policy.npz")[2]

    scored = json.loads(cli("evaluate policy.npz --record mine.csv --trace weeks.csv --json")[1])
    rows = list(csv.DictReader((tmp_path / "weeks.csv").read_text().splitlines()))
    assert scored["years"] == 12 and len(rows) == 12 * 52 and (rows[-1]["year"], rows[-1]["week"]) == ("1991", "52")
    assert sum(float(row["energy_gwh"]) for row in rows) / 12 == pytest.approx(scored["energy"])
    bound = json.loads(cli("bound --river single --record mine.csv --budget quick --json")[1])
    assert bound["bound"] > bound["schedule"] > scored["score"]
    assert "--scale" in cli("evaluate rule --record mine.csv")[2]  # a third of the Romaine's water


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("fit absent.csv", "does not exist"),
        ("fit empty.csv", "is empty"),
        ("fit .", "is a folder"),
        ("fit short.csv", "too short to fit"),
        ("compare --record short.csv", "too short to fit"),
        ("fit short.csv --years 1980..1990", "--years takes a range"),
        ("fit short.csv --model arma", "Unknown inflow model"),
        ("fit short.csv --out empty.csv", "already exists"),
        ("train lineer --out p.npz", "Did you mean 'linear'"),
        ("train rule --out empty.csv", "already exists"),
        ("train rule --out empty.csv/p.npz", "not a folder"),
        ("train rule --out p.npz --set reserve", "NAME=VALUE"),
        ("train dp --river branched --out p.npz", "too large"),
        ("evaluate champoin", "Did you mean 'champion'"),
        ("evaluate short.csv", "not a hydro-gym policy"),
        (f"evaluate {DATA}/policies/rule.npz --river single", "made for the river 'Romaine'"),
        ("evaluate rule --years 1980-1981", "Give --record"),
        ("compare --methods rule,best", "Unknown method 'best'"),
        ("compare --model snowpack", "Give it with --record"),
        ("record show empty.csv", "is empty"),
        ("record show short.csv --out flows.jpg", "must end in .png"),
        ("record show short.csv --station Au", "--station 'Au'"),
        ("river new empty.csv", "already exists"),
        ("river show short.csv", "not valid TOML"),
        ("speed --only fast", "Unknown part"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, line, said):
    (tmp_path / "empty.csv").touch()
    write_record(tmp_path / "short.csv", 3)
    code, out, err = cli(line)
    assert (code, out) == (2, "") and said in err and "Traceback" not in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty.csv", "short.csv"]


def test_record_show_tells_and_draws_a_record_too_short_to_fit(cli, tmp_path):
    rows = [f"2001-01-{day:02},{88888 if day in (4, 5) else 700 + day}" for day in range(1, 31)]
    (tmp_path / "mine.csv").write_text("\n".join(["date,[b]Flow $^$ [cfs]", *rows]))
    code, out, _ = cli("record show mine.csv --out mine.png")
    assert code == 0 and (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")
    for fact in (
        "[b]Flow $^$",
        "cfs, from the heading",
        "2001-01-01 to 2001-01-30",
        "1 gap (2 days)",
        "2 marked '88888'",
    ):
        assert fact in out
    assert "no complete calendar year" in out
    assert "already exists" in cli("record show mine.csv --out mine.png")[2]


@pytest.mark.parametrize("line", ["fit short.csv", "compare --record short.csv"])
def test_commands_say_in_one_line_what_they_read(cli, tmp_path, line):
    write_record(tmp_path / "short.csv", 3)
    first = cli(line)[2].splitlines()[0]
    assert all(fact in first for fact in ("'flow (m3/s)'", "m3/s, from the heading", "1980-01-01 to 1982-12-31"))


def test_the_standard_record_from_the_command_line(cli, gauge):
    record = gauge("records/073801_Q.txt")
    fitted = json.loads(cli(f"fit {record} --years 1957-2012 --json")[1])
    assert (fitted["years"], round(fitted["mean_flow"], 3)) == (54, 293.257)
    assert json.loads(cli(f"evaluate rule --record {record} --json")[1])["years"] == 55


def test_speed_reports_ratios_of_what_it_timed(cli, monkeypatch):
    from benchmarks.speed import speed_text, steps

    monkeypatch.setattr(steps, "_STEPS", 3)
    monkeypatch.setattr(steps, "rollout", partial(steps.rollout, years=20))
    results = json.loads(cli("speed --only steps --rounds 1 --json")[1])
    rates = results["steps"]["steps_per_second"]
    assert len(results["steps"]["ratios"]) >= 8 and "rollout 64, two cores" in speed_text(results)
    for ratio in results["steps"]["ratios"]:
        assert ratio["median"] == pytest.approx(rates[ratio["what"]]["median"] / rates[ratio["beside"]]["median"])


@pytest.mark.parametrize(
    ("interval", "record", "sign", "said"),
    [([1, 2], 3, 1, "holds"), ([1, 2], None, -1, "fails"), ([-1, 2], 3, 1, "unclear"), ([-2, -1], 3, -1, "mixed")],
)
def test_verdicts(interval, record, sign, said):
    assert claims.verdict(interval, record, sign) == said


def test_energy_and_losses_add_up_to_what_the_water_could_give():
    river = load_river(DATA / "starter.toml")
    run = simulate(lambda _: [0.9, -0.2], load_model().sample(5, np.random.default_rng(0)) / 4, river=river)
    lost, outflows = losses(run), (run.turbined + run.spilled).sum(axis=(0, 1, 2)) / 5
    best = 0.168 * 0.822 / 0.8 * np.array([66 / 60 * 130 / 125, 12 / 30, 50 / 100 * 60 / 57])
    assert min(lost.values()) > 0
    assert run.summary()["energy"] + lost["spill"] + lost["head"] + lost["efficiency"] == pytest.approx(best @ outflows)


def test_the_first_version_of_results_opens(samples):
    from benchmarks.comparison.text import results_text

    assert "score over dp" in results_text(load_results(samples / "results-v1.json"))


@pytest.mark.usefixtures("no_pictures")
def test_a_holdout_fits_on_the_other_years_alone(cli, tmp_path):
    write_record(tmp_path / "mine.csv", 14)
    line = "compare --river single --record mine.csv --scale --methods rule,dp --holdout"
    code, _, _ = cli(f"{line} 1990-1992 --out run")
    results = load_results(tmp_path / "run/results.json")
    held = results["holdout"]
    assert code == 0 and held["years"]["held_out"] == [1990, 1991, 1992] and len(held["years"]["fitted"]) == 11
    assert "11 complete years" in json.dumps(results["inflows"])
    for name, row in held["methods"].items():
        scored = json.loads(cli(f"evaluate run/policies/{name}.npz --record mine.csv --scale --json")[1])
        assert scored["years"] == 14 and row["held_out"] == results["methods"][name]["record"]["score"]
        gaps = [held["bound"][key] - row[key] for key in ("held_out", "fitted")]
        assert min(gaps) > 0 and row["loss"] == pytest.approx(gaps[0] - gaps[1])
    for years in "1980-1989", "2050-2060":
        code, _, err = cli(f"{line} {years}")
        assert code == 2 and "leave 10 to fit" in err


def test_each_method_has_a_colour_of_its_own():
    assert len({to_hex(figures._colour(name)) for name in catalogue.METHODS}) == len(catalogue.METHODS)


@pytest.mark.usefixtures("no_pictures")
def test_a_southern_stream_is_compared_in_its_own_money(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("optimizers.methods.champion.train.FRONTIER", (5.0,))
    (tmp_path / "creek.toml").write_text(
        'version = 2\nname = "Creek"\nmonthly_means = [0.6, 0.5, 0.7, 1.2, 2.2, 3.4, 4, 3.8, 3, 2.2, 1.4, 0.9]\n'
        '[market]\ncurrency = "AUD"\ncounted_in = "thousands"\n'
        "random_price = { root = 9, persistence = 0.7, spread = 2 }\n"
        '[[sites]]\nname = "Weir"\nshare = 1\ncapacity = 1\nmw_per_m3s = 0.33\nreservoir = { full = 9, start = 0.6 }\n'
        '[[constraints]]\nname = "eels"\nkind = "min_flow"\nsite = "Weir"\nweight = 20\nminimum = 0.4\n'
    )
    code, out, err = cli("compare --river creek.toml --methods rule,linear,dp,champion --out run")
    results = load_results(tmp_path / "run/results.json")
    assert code == 0 and "thousand AUD" in out and "a random price" in results["skipped"]["dp"]
    assert "thousand AUD" in (tmp_path / "run/report.html").read_text(encoding="utf-8") and "warning" not in err
    assert all(each["generated"]["gap_to_bound"]["mean"] > 0 for each in results["methods"].values())
