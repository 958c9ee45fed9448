"""Remake what the repository ships for the suite. Run it in the clone, in this order:

python -m benchmarks.leaderboard.remake policies    the policies of the tasks that have their own
python -m benchmarks.leaderboard.remake anchors     `rule` and the bound on each task's test inflows
python -m benchmarks.leaderboard.remake board       the shipped policies' entries, and the tables in docs/tasks.md
"""

import argparse
import dataclasses
import hashlib
import re
from pathlib import Path
from typing import Any

from benchmarks.leaderboard.anchoring import compute_anchors
from benchmarks.leaderboard.board import add, entry_folder
from benchmarks.leaderboard.entry import read_entry
from benchmarks.leaderboard.standings import standings
from benchmarks.leaderboard.tables import sections
from benchmarks.output.progress import bar, say
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import write_file
from hydro_gym.forecast.psr import PSR
from hydro_gym.policies.catalogue import load_policy, shipped_path, shipped_policies
from hydro_gym.scoring import anchors
from hydro_gym.tasks import SUITE, get_task
from optimizers import catalogue
from optimizers.training.discrete import TooLarge
from optimizers.training.problem import Problem

BOARD = Path("leaderboard")
DOCS = Path("docs/tasks.md")
STOCK = ("sb3-ppo", "single-file-ppo")  # the entries of examples/stock_agents.py


def remake_policies(id: str, names: list[str], budget: str, changes: dict[str, str]) -> None:
    """As `hydro-gym train METHOD` does, with the task's river and inflows."""
    if not SUITE[id].policies:  # It has the standard task's.
        return
    task = get_task(id)
    problem = Problem(task.river, task.known, 0, catalogue.VALIDATION_EPISODES[budget])
    for name in names:
        settings = catalogue.settings_for(name, budget, changes)
        if name == "cma-psr" and "linear-psr" in shipped_policies(id):  # Or it would train that rival again.
            settings = catalogue.matched(settings, load_policy("linear-psr", id))
        try:
            with bar(f"{id} {name}") as progress:
                policy = catalogue.train(name, problem, settings, threads=1, progress=progress)
        except TooLarge as error:
            say(f"{name} is left out. {error}")
            continue
        if isinstance(policy.forecast, PSR):  # The package ships that PSR already, so the file only names it.
            policy = policy.described(psr_of=SUITE[id].inflows)
            policy.forecast = "psr"
        policy.save(shipped_path(name, id), overwrite=True)


def remake_anchors(id: str) -> None:
    with bar(f"{id} bound") as progress:
        content = compute_anchors(get_task(id), None, progress).to_bytes(SUITE[id].checksum)
    write_file(anchors.FOLDER / f"{id}.npz", content, overwrite=True)


def remake_entries(id: str, names: list[str]) -> None:
    """Only those whose policy, notes, protocol or format have changed."""
    for name in (name for name in names if name in shipped_policies(id)):
        notes, cost = f"Shipped with hydro-gym: {catalogue.METHODS[name].summary}.", _cost(name, id)
        try:
            entry = read_entry(entry_folder(BOARD, id, name))
            stored = entry.policies[0].sha256, entry.notes, entry.training_cost
            current = entry.policies[0].result.broken is not None
        except InputError:
            stored, current = None, False
        if not current or stored != (hashlib.sha256(shipped_path(name, id).read_bytes()).hexdigest(), notes, cost):
            say(f"{id}: scoring {name}")
            add(BOARD, name, [name], id, notes=notes, training_cost=cost, overwrite=True)


def _cost(name: str, id: str) -> str:
    about = load_policy(name, id).about
    unless = {"evaluations": None}  # `cma-psr` takes these from block search.
    budgets = [
        budget
        for budget in catalogue.BUDGETS
        if dataclasses.asdict(catalogue.settings_for(name, budget)) | unless == about["settings"] | unless
    ]
    budget = {0: "Settings of its own", 2: "The same at either budget"}.get(len(budgets)) or f"The {budgets[0]} budget"
    where = " on the standard task" * (get_task(id).known != get_task(id).model)
    return f"{budget}{where}: {about['timings']['seconds'][-1]:,.0f} s on one shared core."


def with_tables(page: str, content: dict[str, Any]) -> str:
    """`page` with the tables of the standings `content` between its two marks."""
    lines = []
    for title, caption, grids in sections(content):
        lines += [f"### {title}", "", caption, ""]
        for (heading, *rows), left in grids:
            rule = ["---"] * left + ["---:"] * (len(heading) - left)
            lines += [*("| " + " | ".join(row) + " |" for row in (heading, rule, *rows)), ""]
    tables = "\n".join(lines)
    return re.sub(r"(?s)(?<=<!-- scores -->\n).*(?=<!-- end of scores -->)", lambda _: f"\n{tables}\n", page)


def shipped_standings(board: Path) -> dict[str, Any]:
    """Of the shipped policies and the stock agents alone, so that others' entries leave the docs as they are."""
    return standings(
        board, only=lambda entry: entry.name in STOCK or (entry.name in catalogue.METHODS and entry.policies[0].shipped)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["policies", "anchors", "board"])
    parser.add_argument("--task", action="append", choices=list(SUITE), help="only this task; may be repeated")
    parser.add_argument("--method", action="append", choices=list(catalogue.METHODS), help="only this method; likewise")
    parser.add_argument("--budget", choices=catalogue.BUDGETS, default="quick", help="of the policies")
    parser.add_argument(
        "--set", action="append", default=[], type=lambda text: text.split("=", 1), metavar="NAME=VALUE"
    )
    arguments = parser.parse_args()
    if arguments.what == "board" and not DOCS.is_file():
        parser.error("run this at the root of the clone")
    for id in arguments.task or SUITE:
        if arguments.what == "anchors":
            remake_anchors(id)
        elif arguments.what == "policies":
            remake_policies(id, arguments.method or list(catalogue.METHODS), arguments.budget, dict(arguments.set))
        else:
            remake_entries(id, arguments.method or list(catalogue.METHODS))
    if arguments.what == "board":
        write_file(DOCS, with_tables(DOCS.read_text(encoding="utf-8"), shipped_standings(BOARD)), overwrite=True)


if __name__ == "__main__":
    main()
