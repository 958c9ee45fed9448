import csv
import hashlib
import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import typer

import hydro_gym
from benchmarks import cli
from benchmarks.leaderboard import audit, scale, seeds, standings, tracks
from benchmarks.leaderboard import board as boards
from benchmarks.leaderboard.entry import check_text, folder_name
from benchmarks.leaderboard.kept import kept
from hydro_gym import InputError
from hydro_gym.base.files import read_json
from hydro_gym.evaluation.anchors import shipped_anchors
from hydro_gym.forecast.catalogue import cache_folder
from hydro_gym.referee import LIMITS

SINGLE = "HydroSingle-v0"
BY_EPISODE = ("scores", "incomes", "broken", "costs")


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def test_an_entry_holds_the_boards_own_score_and_the_file(board):
    (entry,), (folder,) = boards.entries(board), boards.entry_folders(board)
    (submitted,) = entry.policies
    assert entry.scores[0] == pytest.approx(hydro_gym.evaluate("linear", SINGLE).scores, abs=1e-3)
    assert submitted.sha256 == hashlib.sha256((folder / submitted.policy).read_bytes()).hexdigest()
    played = hydro_gym.simulate(hydro_gym.load_policy("linear", SINGLE), hydro_gym.get_task(SINGLE).test_inflows()[:20])
    assert submitted.result.broken[:20] == played.broken_years().any(axis=2).sum(axis=1).tolist()
    assert submitted.result.incomes[:20] == pytest.approx(played.energy.sum(axis=2).mean(axis=1), abs=1e-3)
    assert submitted.result.costs[:20] == pytest.approx(played.costs.sum(axis=(2, 3)).mean(axis=1), abs=1e-3)
    assert (entry.name, entry.protocol, entry.notes, entry.training_cost) == ("mine", 1, "Linear.", "a minute")
    assert LIMITS.seconds == cli.leaderboard.SECONDS


def test_add_verify_and_build_from_the_command_line(tmp_path, run, request):
    from tests.onnx_models import linear, saved

    board, files = tmp_path / "new", [saved(linear(bias), tmp_path / f"{bias}.onnx") for bias in (-0.5, -0.4)]
    adding = "add", "net", *files, "--board", board, "--task", SINGLE, "--notes", "two seeds", "--json"
    code, said = run(*adding, streams=1)
    assert code == 0
    added = json.loads(said)
    for path in files:
        path.unlink()
    request.getfixturevalue("in_process")  # So the referee's figures are verified by others.
    assert run("verify", "--board", board)[0] == 0
    assert run("build", "--board", board)[0] == 0
    (row,) = json.loads((board / "leaderboard.json").read_text())["tasks"][0]["entries"]
    assert (row["seeds"], row["notes"]) == (2, "two seeds")
    assert (row["score"], row["normalised"]) == pytest.approx((added["score"], added["normalised"]))
    built = contents(board)
    assert run("build", "--board", board)[0] == 0 and contents(board) == built
    (board / "index.html").write_text("my own page")
    assert run("build", "--board", board)[0] == 2 and (board / "index.html").read_text() == "my own page"


def test_a_refusal_leaves_the_board_as_it_was(board, tmp_path, run):
    before, (folder,) = contents(board), boards.entry_folders(board)
    (cut := tmp_path / "cut.npz").write_bytes((folder / "policy-1.npz").read_bytes()[:-40])
    for arguments, reason in [
        (("mine", cut, "--overwrite"), "cut.npz is damaged"),
        (("MINE", "rule"), "already has an entry"),
        (("new", "rule", "rule"), "given twice"),
        (("new", "rulle"), "Did you mean 'rule'"),
        (("new", "rule", "--notes", "x" * 2001), "up to 2,000"),
        (("new", "rule", "--model-free"), "Pass --steps"),
        (("new", "rule", "--steps", "0"), "from 1 to"),
        (("new", "rule", "--steps", "200k"), "such as 200000"),
        (("new", "rule", "--steps", folder / "entry.json"), "not a hydro-gym step record"),
        (("new", "rule", "--steps", 5, "--steps", 6), "once for each"),
    ]:
        code, said = run("add", *arguments, "--board", board, "--task", SINGLE)
        assert code == 2 and reason in said
        assert contents(board) == before
    assert run("add", "new", "absent.npz", "--board", tmp_path / "none")[0] == 2
    assert run("verify", "--board", tmp_path / "none")[0] == run("build", "--board", tmp_path / "none")[0] == 2
    assert not (tmp_path / "none").exists()


@pytest.mark.parametrize("name", ["", " a", "a\nb", "\x1b[2J", "a\u202eb", "\ud800", "x" * 61, "Bound"])
def test_a_name_that_could_deceive_is_refused(name):
    with pytest.raises(InputError, match="name"):
        check_text(name, "", "")


def test_any_name_has_a_plain_folder_of_its_own():
    folders = [folder_name(name) for name in ("../../x", "x", "a/b", "a b", "CON", "水", "火", ".")]
    assert len(set(folders)) == len(folders)
    assert all(folder.isascii() and folder.replace("-", "").isalnum() for folder in folders)


def test_adds_at_once_lose_nothing(board, in_process, monkeypatch):
    names, store = ["a", "b", "c", "same", "same", "same"], boards._store
    together = threading.Barrier(len(names), timeout=120)
    monkeypatch.setattr(boards, "_store", lambda *arguments: (together.wait(), store(*arguments)))
    seeds.score_content(boards.read_policy(boards.shipped_path("rule", SINGLE)), "", SINGLE)
    with ThreadPoolExecutor(len(names)) as pool:
        errors = [job.exception() for job in [pool.submit(boards.add, board, n, ["rule"], SINGLE) for n in names]]
    assert sorted("already has" in str(error) for error in errors if error) == [True, True]
    assert [entry.name for entry in boards.entries(board)] == ["a", "b", "c", "mine", "same"]
    assert len(list((board / "entries" / SINGLE).iterdir())) == 5


def test_seeds_are_scored_side_by_side_and_keep_their_order(monkeypatch):
    together, shares = threading.Barrier(2, timeout=20), []
    monkeypatch.setattr(seeds, "cores", lambda: 2)
    monkeypatch.setattr(seeds, "score_content", lambda content, *_, **__: (together.wait(), content)[1])
    assert seeds.score_seeds(list("abcd"), list("abcd"), SINGLE, None, LIMITS, None, shares.append) == list("abcd")
    assert shares == [0.25, 0.5, 0.75, 1]


def test_declared_steps_enter_the_tracks_and_are_labelled(board, samples, in_process, run):
    from tests.onnx_models import linear, saved

    files = [saved(linear(bias), board / f"{bias}.onnx") for bias in (-0.5, -0.4, -0.3)]
    adding = "add", "three", *files, "--board", board, "--task", SINGLE, "--model-free", "--overwrite"
    record = "--steps", samples / "step-record-v1.json"
    assert "once for each" in run(*adding, *record)[1]
    said = run(*adding, *record, *record, "--steps", "200,001")[1]
    assert "Its tracks: open; within 1,000,000 steps" in said and "it took 200,001 steps" in said
    assert json.loads(run(*adding, *record * 3, "--json", streams=1)[1])["tracks"] == ["open", "steps_200k", "steps_1m"]
    assert "198,656 declared steps" in run("build", "--board", board)[1]
    assert "step records" in (board / "index.html").read_text(encoding="utf-8")
    with (board / "leaderboard.csv").open(encoding="utf-8-sig") as stream:
        rows = [(row["name"], row["declared_steps"], row["rank_steps_200k"]) for row in csv.DictReader(stream)]
    assert sorted(rows) == [("mine", "", ""), ("three", "198656", "1")]


def test_overwrite_replaces_an_entry_whole(board, in_process):
    boards.add(board, "mine", ["rule"], SINGLE, overwrite=True)
    (folder,) = (board / "entries" / SINGLE).iterdir()
    assert [path.name for path in folder.iterdir()] == ["entry.json"]  # A shipped policy is not stored again.
    assert audit.verify(folder) is None


def test_verify_fails_on_any_difference(board, in_process, run):
    (folder,) = boards.entry_folders(board)
    file, honest = folder / "entry.json", (folder / "entry.json").read_text()
    result = ("policies", 0, "result")
    for path, change, reason in [
        ((*result, "score"), lambda value: value + 0.01, "score is stored as"),
        ((*result, "scores", 123), lambda value: value + 0.01, "scores[123]"),
        (result, lambda value: value | {key: value[key][:50] for key in BY_EPISODE}, "has 50"),
        ((*result, "scores"), lambda value: value[:-1], "must all have"),
        ((*result, "scores", 0), lambda _: float("nan"), "cannot be used"),
        ((*result, "share_broken"), lambda value: value + 1e-4, "share_broken"),
        ((*result, "constraints", "fish", "years_broken"), lambda value: value + 1, "fish.years_broken"),
        ((*result, "profile", "energy", 1, 7), lambda value: value + 1, "profile.energy[1][7]"),
        ((*result, "broken"), lambda value: [0] * len(value), "broken is stored with"),
        ((*result, "broken", 0), lambda _: 11, "0 to 10 broken years"),
        ((*result, "broken"), lambda _: None, "must have an income"),
        ((*result, "incomes", 5), lambda value: value + 0.01, "incomes[5]"),
        ((*result, "costs", 5), lambda value: value + 0.01, "costs[5]"),
        ((*result, "costs"), lambda value: value[:-1], "must have a cost"),
        (("policies", 0, "sha256"), lambda value: value[::-1], "hash differs"),
        (("policies", 0, "policy"), lambda _: "../../../../mine.npz", "cannot be used"),
        (("policies",), lambda value: value * 2, "same policy twice"),
        (("protocol",), lambda _: 0, "protocol 0"),
        (("name",), lambda _: "theirs", "belongs in"),
        (("version",), lambda _: 99, "Upgrade"),
    ]:
        content = inner = json.loads(honest)
        for key in path[:-1]:
            inner = inner[key]
        inner[path[-1]] = change(inner[path[-1]])
        file.write_text(json.dumps(content))
        code, said = run("verify", "--board", board)
        assert code == 1 and reason in said, said
    file.write_text(honest)
    assert audit.verify(folder) is None
    (folder / "run.sh").touch()
    assert "run.sh" in audit.verify(folder)
    (folder / "run.sh").unlink()
    (folder / "policy-1.npz").rename(board / "elsewhere.npz")
    assert "does not exist" in audit.verify(folder)
    (folder / "policy-1.npz").symlink_to(board / "elsewhere.npz")
    assert "another file" in audit.verify(folder)


def test_rounding_is_allowed_only_when_asked_and_only_a_little(board, in_process, run):
    file = boards.entry_folders(board)[0] / "entry.json"
    honest = file.read_text()
    for gain, years, breach, allowed in (0.01, 1, 0.1, True), (0.03, 0, 0, False), (0, 3, 0, False), (0, 1, 2, False):
        content = json.loads(honest)
        result = content["policies"][0]["result"]
        result["scores"][0] += gain
        for episode in np.flatnonzero(result["broken"])[:years]:
            result["broken"][episode] -= 1
        result["constraints"]["fish"]["years_broken"] -= years
        result["constraints"]["fish"]["mean_breach"] -= breach
        file.write_text(json.dumps(content))
        assert run("verify", "--board", board)[0] == 1
        assert (run("verify", "--board", board, "--allow-rounding")[0] == 0) == allowed


def test_the_workflow_verifies_with_merged_code_before_it_publishes():
    yaml = pytest.importorskip("yaml")
    workflow = yaml.safe_load((Path(__file__).parents[3] / ".github/workflows/leaderboard.yml").read_text())
    verify, publish = workflow["jobs"].values()
    assert workflow["permissions"] == {"contents": "read"} and "permissions" not in verify
    assert "pull_request.base.sha" in verify["steps"][0]["with"]["ref"] and publish["needs"] == "verify"
    commands = [step["run"].split()[2:] for step in verify["steps"] if step.get("run", "").startswith("hydro-gym")]
    assert [name for name, *_ in commands] == ["verify", "build"]
    for name, *arguments in commands:
        typer.main.get_command(cli.leaderboard.app).commands[name].make_context(name, arguments)


def test_a_private_seed_ranks_on_other_inflows_once_and_is_kept_nowhere(board, in_process, run, monkeypatch):
    secret, asked = "quince-918273645-marmot", []
    monkeypatch.setattr(scale, "anchors_for", lambda task, seed, _: asked.append(seed) or shipped_anchors(task.id))
    boards.add(board, "spoilt", [boards.shipped_path("rule", SINGLE)], SINGLE)
    code, said = run("verify", "--board", board, "--seed", secret)
    assert code == 0 and "private test inflows" in said and secret not in said

    (boards.entry_folder(board, SINGLE, "spoilt") / "policy-1.npz").write_bytes(b"PK")
    entries = contents(board / "entries")
    for module, name in (seeds, "score_content"), (scale, "evaluate"):  # `verify` has computed all that it needs.
        monkeypatch.setattr(module, name, None)
    code, said = run("build", "--board", board, "--seed", secret)
    assert code == 0 and secret not in said and asked == [secret]
    cached = contents(cache_folder() / "boards")
    assert len(cached) >= 4 and not any(secret in f"{name} {text}" for name, text in cached.items())
    final = json.loads((board / "leaderboard.json").read_text())
    (row,), (unranked,) = final["tasks"][0]["entries"], final["unranked"]
    assert row["score"] == pytest.approx(hydro_gym.evaluate("linear", SINGLE, seed=secret).score, abs=1e-3)
    assert abs(row["score"] - np.mean(boards.entries(board)[0].scores)) > 0.01
    assert unranked["name"] == "spoilt" and "hash differs" in unranked["reason"]
    assert "Final ranking" in (board / "index.html").read_text(encoding="utf-8")
    assert not any(word.encode() in (text or b"") for text in contents(board).values() for word in (secret, str(board)))
    assert contents(board / "entries") == entries
    assert run("build", "--board", board, "--seed", "")[0] == 2


def test_an_entry_states_its_forecast_and_cannot_hide_the_oracle(tmp_path, in_process, run):
    from tests.onnx_models import SIZE, linear, saved

    board, model = tmp_path / "board", saved(linear(size=SIZE + 4), tmp_path / "far.onnx")
    adding = "add", "far", model, "--board", board, "--task", "HydroSingleShaped-v0", "--forecast-horizon", 4
    assert "Pass --forecast" in run(*adding)[1]
    assert "oracle, 4 weeks" in run(*adding, "--forecast", "oracle")[1]
    assert "far (oracle)" in run("build", "--board", board)[1]
    assert all("oracle, 4 weeks" in (board / name).read_text(encoding="utf-8") for name in standings.FILES)
    (folder,) = boards.entry_folders(board, SINGLE)
    assert audit.verify(folder) is None


def test_another_tools_model_gets_the_twins_wrappers_under_its_id_and_keeps_them(tmp_path, run):
    from tests.onnx_models import VOLUME, linear, saved

    board, model, twin = tmp_path / "board", saved(linear(), tmp_path / "m.onnx"), "HydroSingleShaped-v0"
    truth = hydro_gym.evaluate(lambda seen: seen[:, [VOLUME]] - 0.5, twin, batched=True).score
    added = json.loads(run("add", "m", model, "--board", board, "--task", twin, "--json", streams=1)[1])
    assert added["score"] == pytest.approx(truth, abs=1e-3) != hydro_gym.evaluate(model, SINGLE).score
    assert audit.verify(Path(added["folder"])) is None


def test_an_entry_goes_to_the_task_that_its_file_names(tmp_path):
    hydro_gym.export_onnx(lambda seen: seen[6:7], tmp_path / "m.onnx", "HydroSingleShaped-v0")
    entry = boards.add(tmp_path / "board", "m", [tmp_path / "m.onnx"])
    assert entry.task == SINGLE and boards.entries(tmp_path / "board", SINGLE) == [entry]


def test_a_first_version_entry_whose_model_reads_the_psr_unsaid_verifies(tmp_path):
    from hydro_gym.episodes.forecast_columns import Sight
    from tests.onnx_models import SIZE, linear, saved

    boards.add(tmp_path, "old", [saved(linear(size=SIZE + 1), tmp_path / "m.onnx")], SINGLE, sight=Sight("psr"))
    (file,) = tmp_path.rglob("entry.json")
    older = {key: value for key, value in json.loads(file.read_text()).items() if key not in ("seen", "twin")}
    file.write_text(json.dumps(older | {"version": 1}))
    assert audit.verify(file.parent) is None


def test_an_entry_that_misstates_its_forecast_fails(board, in_process):
    (file,) = board.rglob("entry.json")
    file.write_text(file.read_text().replace('"forecast": null', '"forecast": "psr"'))
    assert "reads no forecast" in audit.verify(file.parent)


@pytest.mark.parametrize(("version", "seen"), [(1, ""), (2, "psr"), (3, "psr"), (4, "psr")])
def test_every_version_of_an_entry_opens_in_the_open_track(samples, tmp_path, version, seen):
    (folder := boards.entry_folder(tmp_path, SINGLE, "mpc")).mkdir(parents=True)
    shutil.copy(samples / f"leaderboard-entry-v{version}.json", folder / "entry.json")
    (task,) = standings.standings(tmp_path)["tasks"]
    (row,) = task["entries"]
    assert (row["rank"], row["episodes"], row["forecast"]) == (1, 50, seen) and not any(task["tracks"].values())
    assert ("added again" in row["left_out"][tracks.SAFE]) == (version < 3)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_version_of_the_standings_opens_and_keeps_its_keys(samples, board, version):
    published = read_json(samples / f"leaderboard-v{version}.json", "leaderboard", standings.VERSION)
    assert "mpc" in [row["name"] for row in published["tasks"][0]["entries"]]
    old, new = (
        (each, each["tasks"][0], each["tasks"][0]["entries"][0]) for each in (published, standings.standings(board))
    )
    assert all(before.keys() <= now.keys() for before, now in zip(old, new, strict=True))


def test_another_seed_or_a_damaged_cache_is_computed_afresh():
    task, computed = hydro_gym.get_task(SINGLE), iter(range(9))

    def kept_for(seed, task=task):
        return kept(int, "a test", task, seed, lambda: next(computed))

    assert [kept_for(seed) for seed in ("a", "b", None, "a", "None")] == [0, 1, 2, 0, 3]
    assert kept_for("a", hydro_gym.make_task("single", water=0.9, id=SINGLE, episodes=200)) == 4
    for file in (cache_folder() / "boards").iterdir():
        if file.read_text() == "0":
            file.write_text("{")
    assert [kept_for("a"), kept_for("a")] == [5, 5]


def test_an_entry_of_a_shipped_policy_verifies_after_that_was_trained_again(samples, tmp_path, in_process):
    (folder := boards.entry_folder(tmp_path, SINGLE, "ppo")).mkdir(parents=True)
    (folder / "entry.json").write_bytes((samples / "leaderboard-entry-shipped-v1.json").read_bytes())
    assert audit.verify(folder, audit.ROUNDING) is None
