import re
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import typer.main

from benchmarks.cli import app
from benchmarks.leaderboard.board import entry_folder
from benchmarks.leaderboard.standings import standings
from benchmarks.output.pages import number, percent
from hydro_gym.dams import TRAIN, UNSEEN
from hydro_gym.evaluation.operators import contest_over, opened, shipped_cases
from hydro_gym.evaluation.resolve import Stated
from hydro_gym.tasks import STANDARD, SUITE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if ".learn(" in page.read_text(encoding="utf-8"):  # One rollout stands for a real budget.
        ppo = pytest.importorskip("stable_baselines3", reason="needs the extra `rl`").PPO
        monkeypatch.setattr(ppo, "learn", lambda self, steps, learn=ppo.learn, **more: learn(self, 1, **more))
    namespace = {"__name__": "docs"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


def test_every_command_in_the_docs_exists_with_its_flags():
    lines = [line for page in PAGES for block in blocks(page, "(?:sh|bash|console)") for line in block.splitlines()]
    commands = [shlex.split(line.rstrip("\\"), comments=True)[1:] for line in lines if line.startswith("hydro-gym ")]
    assert len(commands) > 10
    for words in commands:
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        flags = {flag for parameter in command.params for flag in parameter.opts} | {"--help"}
        assert {word for word in words if word.startswith("--")} <= flags, (command.name, words)


def table(page, heading):
    """The rows of the table that has this heading, as dicts."""
    (found,) = (each for each in re.findall(r"(?m)(?:^\|.*\n)+", (ROOT / page).read_text("utf-8")) if heading in each)
    headings, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in found.splitlines())
    return [dict(zip(headings, row, strict=True)) for row in rows]


@cache
def board(id):
    (task,) = standings(ROOT / "leaderboard", id)["tasks"]
    return {row["name"]: row for row in task["entries"]} | {"bound": task["bound"]}


@pytest.mark.parametrize("page", ["README.md", "docs/methods.md"])
def test_the_standard_tasks_scores_are_the_boards(page):
    for row in table(page, "| test score |"):
        stored = board(STANDARD)[row["method"]]
        assert row["test score"] == number(stored["score"], 0), row
        if row.get("broken years"):
            assert row["broken years"] == percent(stored["share_broken"], 0), row


def test_every_tasks_scores_are_the_boards():
    rows = table("docs/tasks.md", "| left to win |")
    assert [row["task"] for row in rows] == [
        id for id in SUITE if entry_folder(ROOT / "leaderboard", id, "champion").exists()
    ]
    for row in rows:
        stored = board(row["task"])
        assert row["left to win"] == number(stored["champion"]["left_to_win"], 1), row
        for name in "rule", "champion", "bound":
            assert row[name] == number(stored[name]["score"], 1), row


@pytest.fixture(scope="module")
def cases(gauge):
    return list(shipped_cases(None, gauge("us-dams/dams.csv").parent, None))


@pytest.mark.parametrize("method", ["rule", "ppo", "champion"])
def test_the_leads_over_the_operators_are_the_shipped_policies(method, cases):
    dams = contest_over(cases, *opened(method, Stated())).dams
    leads = [np.mean([dam.lead for dam in dams if dam.name in names]) for names in (TRAIN, UNSEEN)]
    for page in "README.md", "docs/dams.md":
        (row,) = (row for row in table(page, "| unseen dams |") if row["method"] == method)
        assert [row["training dams"], row["unseen dams"]] == [f"{lead:+.1f}" for lead in leads]
