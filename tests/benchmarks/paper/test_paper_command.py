import csv
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import hydro_gym
from benchmarks.cli import main
from benchmarks.leaderboard.host import CORE
from benchmarks.leaderboard.standings import standings
from benchmarks.output.pages import number
from benchmarks.paper import figures, methods
from benchmarks.paper.publishing import FILES
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.evaluation.frameworks.onnx_models import Label
from hydro_gym.tasks import DAMS, STANDARD, TASKS, UNSEEN_DAMS

ROOT, SINGLE = Path(__file__).parents[3], "HydroSingle-v0"


def run(*words):
    with pytest.raises(SystemExit) as ended:
        main(["paper", *map(str, words)])
    return ended.value.code


def lines_of(folder):
    return list(csv.DictReader((folder / "seeds.csv").read_text("utf-8-sig").splitlines()))


def export(path, bias, forecast=None, task=SINGLE, size=10, label=True):
    from tests.onnx_models import linear, saved

    model = linear(bias, size=size + bool(forecast))
    if label:
        Label(Sight(forecast), hydro_gym.get_task(task)).write(model)
    path.parent.mkdir(parents=True, exist_ok=True)
    return saved(model, path)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(figures, "as_pdf", lambda draw, results: b"")


@pytest.fixture
def refused(capsys, tmp_path, monkeypatch):
    """Gives the message of a command that must end before it scores or writes anything."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(methods, "evaluate", None)

    def message(*words):
        before = set(tmp_path.rglob("*"))
        assert run(*words, "--out", "out") == 2 and set(tmp_path.rglob("*")) == before
        return capsys.readouterr().err

    return message


@pytest.fixture(scope="module")
def sample(tmp_path_factory, train):
    """The folder of results from the manual's command."""
    folder = tmp_path_factory.mktemp("sample")
    train(folder / "runs/mine"), train(folder / "runs/ablation", (3, 4, 5, 6))
    (command,) = re.findall(r"(?m)^hydro-gym paper (.*)", (ROOT / "docs/paper.md").read_text("utf-8"))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert run(*shlex.split(command)) == 0
    return folder / "results"


def test_the_manuals_command_writes_the_files_that_it_lists(sample):
    listed = re.findall(r"`([\w-]+\.(?:tex|csv|pdf|txt|bib))`", (ROOT / "docs/paper.md").read_text("utf-8"))
    assert sorted(listed) == sorted(path.name for path in sample.iterdir()) == sorted(FILES)
    for pdf in sample.glob("*.pdf"):
        assert b"/FontFile2" in pdf.read_bytes() and b"/Type3" not in pdf.read_bytes()


def test_each_seeds_score_is_the_protocols_and_the_table_has_their_interquartile_mean(sample):
    lines = [line for line in lines_of(sample) if line["method"] == "Mine, no memory"]
    files = [sample.parent / "runs/ablation" / line["file"] for line in lines]
    scores = [hydro_gym.evaluate(file).score for file in files]
    assert len(lines) == 4 and [float(line["score"]) for line in lines] == pytest.approx(scores, abs=1e-3)
    row = rf"Mine, no memory & 4 & 200k & none & ${np.mean(sorted(scores)[1:3]):.1f}$ & $^{{+"
    assert row in (sample / "table.tex").read_text("utf-8")


def test_the_baselines_have_the_boards_figures_with_their_steps_and_forecasts(sample):
    board = {row["name"]: row for row in standings(ROOT / "leaderboard", SINGLE)["tasks"][0]["entries"]}
    text = (sample / "summary.txt").read_text("utf-8")
    rows = {cells[0]: cells[1:] for line in text.split("\n\n")[0].splitlines() if (cells := re.split(r"  +", line))}
    for name in "rule", "sb3-ppo", "ppo", "champion":
        row = board[name]
        figures = (row["score"], *row["interval"]), (row["scaled"], *row["scaled_interval"])
        assert rows[name][3:] == ["{} ({} to {})".format(*(number(x, 1) for x in each)) for each in figures]
    assert rows["mpc"][3] == number(board["mpc"]["score"], 1)
    assert rows["sb3-ppo"][:3] == ["none", "3", "200k"] and rows["ppo"][:3] == ["psr", "1", "20M"]
    assert rows["champion"][2].endswith("*")


def test_it_gives_the_versions_and_only_the_authors_of_the_citation_file(sample):
    text, bib = ((sample / name).read_text("utf-8") for name in ("summary.txt", "hydro-gym.bib"))
    assert f"hydro-gym {hydro_gym.__version__}, protocol 1" in text and TASKS[SINGLE].checksum in text
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    (paper,), plain = cited["references"], re.sub("[{}]", "", bib)
    people = " and ".join(f"{each['family-names']}, {each['given-names']}" for each in paper["authors"])
    assert re.findall(r"author = (.*),", plain) == [cited["authors"][0]["name"], people]
    assert re.findall(r" title = (.*),", plain) == [cited["title"], paper["title"]]
    assert f"Version {hydro_gym.__version__}" in bib and SINGLE in bib


def test_an_oracle_is_marked_and_a_name_is_no_formula(tmp_path, monkeypatch):
    files = [export(tmp_path / f"-{k}.onnx", -0.5 - 0.01 * k, "oracle") for k in range(3)]
    drawn = []
    monkeypatch.setattr(figures, "as_pdf", lambda draw, results: drawn.append(draw(results)) or b"")
    assert run(*files, "--name", "=1+1", "--baseline", "dp", "--out", tmp_path) == 0
    lines = lines_of(tmp_path)
    assert [lines[0][key] for key in ("method", "file", "forecast", "steps")] == ["'=1+1", "'-0.onnx", "oracle", ""]
    assert {line["method"] for line in lines} >= {"rule", "dp"} and "ppo" not in {line["method"] for line in lines}
    assert "=1+1 (oracle) & 3 & not given & oracle" in (tmp_path / "table.tex").read_text("utf-8")
    for figure in drawn:
        texts = [each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text"))]
        assert {text for text in texts if "=1+1" in text} == {"=1+1 (?, oracle)"} and "rule (0*, none)" in texts


def test_agents_of_the_training_dams_are_scored_on_the_unseen_ones(tmp_path, no_pictures):
    size = len(hydro_gym.get_task(DAMS).observer().names)
    for k in range(3):
        export(tmp_path / f"mine/{k}.onnx", -0.5 - 0.01 * k, task=DAMS, size=size)
    assert run(tmp_path / "mine", "--task", UNSEEN_DAMS, "--out", tmp_path) == 0
    first, table = lines_of(tmp_path)[0], (tmp_path / "table.tex").read_text("utf-8")
    assert (first["task"], first["unit"]) == (UNSEEN_DAMS, "points")
    assert "{points}" in table and re.search(r"mine & 3 & .* & \$-?[\d{,}]+\.\d\d\$ &", table)


def test_results_are_replaced_only_when_asked_and_all_together(sample, tmp_path, monkeypatch, capsys, no_pictures):
    out, mine = shutil.copytree(sample, tmp_path / "out"), sample.parent / "runs/mine"
    (out / "main.tex").write_text("mine")
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert run(mine, "--out", out) == 2 and "--overwrite" in capsys.readouterr().err
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(figures, "as_pdf", lambda *_: 1 / 0)
        run(mine, "--out", out, "--overwrite")
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    assert run(mine, "--out", out, "--overwrite") == 0
    assert lines_of(out)[0]["method"] == "mine" and (out / "main.tex").read_text() == "mine"


def test_what_cannot_be_compared_is_refused(refused, train, tmp_path):
    train(tmp_path / "a"), train(tmp_path / "a", task=STANDARD), train(tmp_path / "b", (3, 4, 5))
    assert f"'b' has no policy for {STANDARD}" in refused("a", "b")
    assert f"'a' has no policy for {CORE[1]}" in refused("a", "--task", "core")
    assert "has 1 seed for" in refused(train(tmp_path / "one", [7]))
    assert "the same policy" in refused("a", "a", "--name", "x", "--name", "y")
    assert "the same policy" in refused(*[f"b/{SINGLE}/{k}.npz" for k in (3, 4, 4)], "--name", "x")
    assert "the same seed" in refused(train(tmp_path / "again", seed=5))
    assert "different methods" in refused(train(train(tmp_path / "mixed"), [9], method="dp"))
    train(tmp_path / "both/x"), train(tmp_path / "both/y", (3, 4, 5))
    assert "checkpoints or another method" in refused("both")
    assert "but not both" in refused("a", f"b/{SINGLE}/3.npz")
    assert "does not exist" in refused("a", "nowhere")
    assert "once for each method" in refused("a", "b", "--name", "x")
    assert "the same name" in refused("a", "b", "--name", "x", "--name", "X")
    assert "visible characters" in refused("b", "--name", "two\nlines")
    assert "'PPO (ours)'" in refused("b", "--name", "PPO")
    assert "Did you mean 'champion'" in refused("b", "--baseline", "champoin")
    assert "--steps once for all" in refused("b", "--steps", 1, "--steps", 2)
    (tmp_path / "empty/.cache").mkdir(parents=True), (tmp_path / "empty/.cache/x.npz").touch()
    assert "holds no policy" in refused("empty")
    (tmp_path / "b/notes.npz").write_text("not a policy")
    assert "notes.npz is damaged" in refused("b")


def test_a_forecast_that_would_go_unmarked_is_refused(refused, tmp_path):
    for k in range(3):
        export(tmp_path / f"mixed/{k}.onnx", -0.1 * k, "psr" if k else "oracle")
        export(tmp_path / f"silent/{k}.onnx", -0.1 * k, "oracle", label=False)
    assert "different forecasts" in refused("mixed")
    assert "oracle unmarked" in refused("silent", "--task", SINGLE)


def test_seeds_may_each_have_a_folder_and_keep_their_own_record_of_steps(train, tmp_path):
    for seed in range(3):
        train(tmp_path / f"mine/seed={seed}", [seed], history={"weeks": [0, 500]})
    (method,) = methods.gather([tmp_path / "mine"], [], ["100"], [])
    (seeds,) = methods.score([method])
    assert seeds.files == [f"seed={seed}/{SINGLE}/{seed}.npz" for seed in range(3)] and seeds.steps == [500] * 3
