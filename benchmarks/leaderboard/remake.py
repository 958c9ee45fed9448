"""Remake what the repository ships for the suite. Run it in the clone, in this order:

python -m benchmarks.leaderboard.remake policies    those that lack the budget; a stopped run goes on
python -m benchmarks.leaderboard.remake anchors     `rule` and the bound on each task's test inflows
python -m benchmarks.leaderboard.remake board       the shipped policies' entries; it trains any further seeds
python -m benchmarks.leaderboard.remake best        what is left to win above the best of them
"""

import argparse
import dataclasses
import hashlib
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from benchmarks.leaderboard.anchoring import compute_anchors
from benchmarks.leaderboard.board import add, entries, entry_folder
from benchmarks.leaderboard.entry import FILE, read_entry
from benchmarks.leaderboard.left_to_win import EFFORTS, gaps
from benchmarks.leaderboard.tables import SHIPPED
from benchmarks.leaderboard.tracks import METHOD_SEEDS
from benchmarks.output.progress import bar, say
from hydro_gym.base.errors import InputError, TooLarge
from hydro_gym.base.files import PathLike, write_file
from hydro_gym.base.units import WEEKS
from hydro_gym.episodes.batch import DEFAULT_YEARS
from hydro_gym.evaluation import anchors, best_known
from hydro_gym.forecast.psr import PSR
from hydro_gym.policies import Policy
from hydro_gym.policies.catalogue import load_policy, retired_path, shipped_path, shipped_policies
from hydro_gym.tasks import DAMS, SUITE, TASKS, get_task
from optimizers import catalogue
from optimizers.common.dams_problem import DamsProblem
from optimizers.common.problem import Problem
from optimizers.jobs.store import Store

BOARD = Path("leaderboard")
UNFINISHED = Path("runs/remake")
WITH_SEEDS = ("ppo-lagrangian",)
"""Model-free methods whose entries have enough seeds to judge them. Only the first seed ships."""


def remake_policies(id: str, names: list[str] | None, budget: str, again: bool, threads: int | None) -> None:
    """As `hydro-gym train METHOD` does, with the task's river and inflows. Without `names`, those that it ships."""
    if _trained_for(id) != id:
        return
    for name in names or [name for name in catalogue.METHODS if name in shipped_policies(id)]:
        if not again and name in shipped_policies(id) and {budget, "full"} & set(_budgets(name, id)):
            continue
        if id == DAMS and name not in catalogue.DAM_METHODS:
            say(f"{name} is left out of {id}, since it learns one river.")
            continue
        settings, path = _settings(name, id, budget), shipped_path(name, id)
        if name == "cma-psr" and "linear-psr" in shipped_policies(id) and budget in _budgets("linear-psr", id):
            settings = catalogue.matched(settings, load_policy("linear-psr", id))  # Or it would train that again.
        try:
            policy = _trained(id, name, budget, settings, 0, threads)
        except TooLarge as error:
            say(f"{name} is left out. {error}")
            continue
        if path.exists():
            write_file(retired_path(_sha256(name, id)), path.read_bytes(), overwrite=True)
        policy.save(path, overwrite=True)


def _trained_for(id: str) -> str:
    """The task whose policies this one ships: itself, unless it is a shift or only scores."""
    return next(other for other, recipe in TASKS.items() if recipe.policies == TASKS[id].policies)


def _settings(name: str, id: str, budget: str = "quick") -> Any:
    return catalogue.settings_for(name, budget, on_dams=bool(TASKS[id].dams))


def _trained(id: str, name: str, budget: str, settings: Any, seed: int, threads: int | None = None) -> Policy:
    task, label = get_task(id), f"{id}-{name}-{budget}" + f"-{seed}" * bool(seed)
    drawn = seed, catalogue.VALIDATION_EPISODES[budget]
    problem = DamsProblem(task.rivers, *drawn) if id == DAMS else Problem(task.river, task.known, *drawn)
    with Store(UNFINISHED / label, resume=True) as store, bar(f"{id} {name}") as progress:
        policy = catalogue.train(name, problem, settings, threads=threads, progress=progress, store=store)
    if isinstance(policy.forecast, PSR):  # The package ships that PSR already, so the file only names it.
        policy = policy.described(psr_of=TASKS[id].inflows)
        policy.forecast = "psr"
    return policy


def further_seeds(id: str, name: str) -> list[Path]:
    """The files of the seeds after the shipped one, at the full budget. They are kept for as long as that stays."""
    files = [UNFINISHED / f"{name}-{_sha256(name, id)[:16]}-seed-{seed}.npz" for seed in range(1, METHOD_SEEDS)]
    for seed, file in enumerate(files, 1):
        if not file.exists():
            _trained(id, name, "full", _settings(name, id, "full"), seed).save(file)
    return files


def _steps(policy: Policy) -> int:
    """Those that trained it, and those that selected it."""
    weeks = policy.about["history"]["weeks"]
    return weeks[-1] + len(weeks) * catalogue.VALIDATION_EPISODES["full"] * DEFAULT_YEARS * WEEKS


def _sha256(name: str, id: str) -> str:
    return hashlib.sha256(shipped_path(name, id).read_bytes()).hexdigest()


def _budgets(name: str, id: str) -> list[str]:
    """Those whose settings the shipped policy has. Any that it lacks has its default; any now gone is ignored."""
    unless = {"evaluations": None}  # `cma-psr` takes its rival's.
    defaults, named = dataclasses.asdict(type(_settings(name, id))()), load_policy(name, id).about["settings"]
    has = {key: named.get(key, default) for key, default in defaults.items()} | unless
    return [each for each in catalogue.BUDGETS if dataclasses.asdict(_settings(name, id, each)) | unless == has]


def remake_anchors(id: str) -> None:
    with bar(f"{id} bound") as progress:
        content = compute_anchors(get_task(id), None, progress).to_bytes(TASKS[id].checksum)
    write_file(anchors.FOLDER / f"{id}.npz", content, overwrite=True)


def remake_entries(id: str, names: list[str]) -> None:
    """It scores only those whose policy or protocol has changed. The others get today's notes."""
    for name in (name for name in names if name in shipped_policies(id)):
        notes, cost = f"{SHIPPED}{catalogue.METHODS[name].summary}.", _cost(name, id)
        folder = entry_folder(BOARD, id, name)
        try:
            entry = read_entry(folder)
        except InputError:
            entry = None
        if not entry or entry.policies[0].sha256 != _sha256(name, id) or entry.policies[0].result.broken is None:
            say(f"{id}: scoring {name}")
            seeded = name in WITH_SEEDS
            seeds: list[PathLike] = [name, *(further_seeds(id, name) if seeded else ())]
            steps = [_steps(load_policy(each, id)) for each in seeds if seeded]
            said: dict[str, Any] = {"notes": notes, "training_cost": cost, "steps": steps, "model_free": seeded}
            add(BOARD, name, seeds, id, overwrite=True, baseline=True, **said)
        elif (entry.notes, entry.training_cost) != (notes, cost):
            write_file(folder / FILE, replace(entry, notes=notes, training_cost=cost).to_json(), overwrite=True)


def remake_best(id: str) -> None:
    """Among those that ran every episode. It is 100 on the scale of the board's overall table."""
    shipped = [entry for entry in entries(BOARD, id) if entry.name in catalogue.METHODS and entry.policies[0].shipped]
    scores = {entry.name: entry.scores[0] for entry in shipped if entry.scores.shape[1] == get_task(id).episodes}
    name = max(scores, key=lambda name: scores[name].mean())
    if TASKS[id].dams:  # They have only the bound with foresight, and that is known on these very episodes.
        found = {"foresight_gap": float((anchors.shipped_anchors(id).bound - scores[name]).mean())}
    else:
        with bar(f"{id} left to win") as progress:
            found = gaps(get_task(id), load_policy(name, id), EFFORTS["full"], progress=progress)
    write_file(best_known.path_of(id), best_known.BestKnown(name, scores[name], found).to_bytes(), overwrite=True)


def _cost(name: str, id: str) -> str:
    about, budgets = load_policy(name, id).about, _budgets(name, id)
    budget = {0: "Settings of its own", 2: "The same at either budget"}.get(len(budgets)) or f"The {budgets[0]} budget"
    where = f" on {'the training dams' if TASKS[id].dams else 'the standard task'}" * (_trained_for(id) != id)
    return f"{budget}{where}: {about['timings']['seconds'][-1]:,.0f} s on one shared core."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["policies", "anchors", "board", "best"])
    parser.add_argument("--task", action="append", choices=list(TASKS), help="only this task; may be repeated")
    parser.add_argument(
        "--method", action="append", choices=list(catalogue.METHODS), help="only this method, shipped or not; likewise"
    )
    parser.add_argument("--budget", choices=catalogue.BUDGETS, default="full", help="of the policies")
    parser.add_argument("--again", action="store_true", help="train those that have the budget already, too")
    parser.add_argument("--threads", type=int, metavar="N", help="for a method's restarts; by default, every core")
    given = parser.parse_args()
    if given.what not in ("policies", "anchors") and not BOARD.is_dir():
        parser.error("run this at the root of the clone")
    names = given.method or list(catalogue.METHODS)
    remake = {
        "policies": lambda id: remake_policies(id, given.method, given.budget, given.again, given.threads),
        "anchors": remake_anchors,
        "board": lambda id: remake_entries(id, names),
        "best": remake_best,
    }[given.what]
    for id in given.task or SUITE:
        remake(id)


if __name__ == "__main__":
    main()
