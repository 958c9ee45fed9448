"""The files of a comparison's folder, and how to tell them from any others that a user keeps there."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from benchmarks.comparison.results import load_results
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import read_archive
from hydro_gym.policies.base import VERSION
from optimizers.common.problem import Problem
from optimizers.jobs.store import Store

RESULTS, REPORT, POLICIES = "results.json", "report.html", "policies"


def policy_label(method: str, seed: int | None) -> str:
    """The name of a policy's file. Only the further repeats of a training have their `seed` in it."""
    return method if seed is None else f"{method}-seed-{seed}"


def drafts(folder: Path) -> list[Path]:
    """What a run that was killed while it wrote a file may have left."""
    patterns = f".{RESULTS}", f".{REPORT}", f"{POLICIES}/.*.npz", "*/.run.json"
    return [path for pattern in patterns for path in folder.glob(f"{pattern}.????????.tmp")]


def is_unused(folder: Path) -> bool:
    """Whether it holds no file. A run that failed at once may have left empty folders or a draft."""
    ours = drafts(folder)
    return all(path.is_dir() or path in ours for path in folder.rglob("*"))


def remove_earlier_run(folder: Path, problem: Problem, store: Store | None) -> None:
    """Remove what the last run in `folder` wrote, so that none of it passes for a part of the next."""
    listed = {policy_label(method, seed): method for method, seed in _trainings(folder, problem, store)}
    for path in (folder / POLICIES).glob("*.npz"):
        with suppress(InputError, KeyError, TypeError):  # The user has put another file in its place.
            if path.stem in listed and read_archive(path, "policy", VERSION)[0]["about"]["method"] == listed[path.stem]:
                path.unlink()
    with suppress(InputError):
        load_results(folder / RESULTS)
        for name in REPORT, RESULTS:
            (folder / name).unlink(missing_ok=True)


def _trainings(folder: Path, problem: Problem, store: Store | None) -> Iterator[tuple[str, int | None]]:
    """The methods and further seeds that the last run lists: in its results and, if it was stopped, in its store."""
    with suppress(InputError, KeyError, TypeError):  # Absent or damaged, it lists nothing.
        results = load_results(folder / RESULTS)
        yield from ((method, None) for method in results["methods"])
        yield from ((method, seed) for method, spread in results["seeds"].items() for seed in spread["seeds"][1:])
    with suppress(InputError, KeyError, TypeError):
        run = store.saved_run() if store else {}
        first = replace(problem, seed=run["seed"])
        seeds = [None, *(first.repeat(k).seed for k in range(1, run["seeds"]))]
        yield from ((method, seed) for method in run["setting of"] for seed in seeds)
