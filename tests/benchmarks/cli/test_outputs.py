"""No command destroys what it reads, and a comparison's folder holds one run."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from benchmarks.comparison.results import load_results
from hydro_gym.base.files import DATA
from tests.benchmarks.cli.test_cli import cli  # noqa: F401

# ruff: noqa: F811


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("benchmarks.comparison.report.report_page", lambda *_: "a report")


@pytest.mark.parametrize("link", [None, os.symlink, os.link], ids=["itself", "symbolic link", "hard link"])
@pytest.mark.parametrize(
    "line",
    [
        "fit {0} --out {1}",
        "fit {0} --report {1}",
        "fit other.csv --river {0} --out {1}",
        "train rule --record {0} --out {1}",
        "train rule --inflows {0} --out {1}",
        "train rule --river {0} --out {1}",
        "evaluate {0} --trace {1}",
        "evaluate rule --record {0} --trace {1}",
        "evaluate rule --record other.csv --prices {0} --trace {1}",
        "record show {0} --out {1}",
        "river show {0} --out {1}",
        "grade {0} --seed 0123456789abcdef --out {1}",
        "compare --record {0} --out run",
        "compare --inflows {0} --out run",
    ],
)
def test_no_command_writes_over_its_input(line, link, cli):
    Path("run").mkdir()
    Path(name := "run/results.json").write_text("the only copy")
    if link:
        link(Path(name).absolute(), "linked")
    code, _, err = cli(line.format("linked" if link else name, f"run/../{name}") + " --overwrite")
    assert code == 2 and "which this command reads" in err and Path(name).read_text() == "the only copy"


def test_two_outputs_may_not_be_one_file(cli):
    assert "the same file" in cli("fit mine.csv --out a.json --report run/../a.json")[2]


def test_marks_do_not_replace_a_submission(cli):
    Path("class").mkdir()
    shutil.copy(DATA / "policies/rule.npz", "class/ann.npz")
    assert "must end in .csv" in cli("grade class --seed 0123456789abcdef --out class/ann.npz --overwrite")[2]


@pytest.mark.parametrize("options", ["--out run", "--out run --shipped", ""])
@pytest.mark.parametrize("room", range(4))
def test_a_comparison_resumes_after_a_full_disk_at_any_early_file(room, options, cli, monkeypatch):
    written = []

    def fsync(_):
        written.append(None)
        if len(written) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    line = f"compare --river single --methods rule {options}"
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert "No space left" in cli(line)[2]
    assert cli(f"{line} --resume")[0] == 0
    (folder,) = Path().glob("run" if options else "runs/*")
    assert load_results(folder / "results.json")["complete"] and not (folder / "resume").exists()


@pytest.mark.parametrize("stopped", [False, True])
def test_overwrite_removes_the_last_run_s_policies_and_no_other_file(stopped, cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        if stopped:  # before any results are written
            patch.setattr("benchmarks.comparison.run.Comparison._write_results", lambda *_, **__: {})
            patch.setattr("benchmarks.comparison.run.Comparison._add_bounds", interrupt)
        assert cli("compare --river single --methods linear,dp --seeds 2 --out run")[0] == 130 * stopped
    policies = Path("run/policies")
    assert len(list(policies.iterdir())) == 4
    mine = ["dp-seed-7.npz", "sdp.npz", "linear.npz", "notes.txt"]
    for name in mine:
        shutil.copy(policies / "dp.npz", policies / name)
    assert cli("compare --river single --methods rule --out run --overwrite")[0] == 0
    assert {path.name for path in policies.iterdir()} == {"rule.npz", *mine}
