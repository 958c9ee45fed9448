"""`course`, `grade` and `play`."""

import secrets
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from benchmarks.cli import options
from benchmarks.cli.leaderboard import SECONDS, Seconds, check_seed
from hydro_gym.base.files import check_writable, write_file

Variant = Annotated[str, Option(metavar="TEXT", help="Any text, which gives a class its own river and inflows.")]


def course(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the notebooks.")],
    *,
    variant: Variant = "",
    solutions: Annotated[bool, Option("--solutions", help="Write the teacher's copies, with the answers.")] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a course of four Jupyter notebooks."""
    from benchmarks.course.notebooks import write_course

    for path in write_course(folder, variant, solutions=solutions, overwrite=overwrite):
        print(f"Wrote {path}")
    print('To open them: pip install ".[course]" in the clone, and then `jupyter lab`.')


def grade(
    folder: Annotated[Path, Argument(metavar="DIR", help="The students' policy files; subfolders are read too.")],
    *,
    seed: Annotated[str, Option(metavar="SECRET", help="The text that gives the private inflows. It is never stored.")],
    variant: Variant = "",
    river: Annotated[Literal["romaine", "single"], Option(help="single for assignment 2.")] = "romaine",
    out: Annotated[Path, Option(metavar="FILE", help="The CSV of marks to write.")] = Path("marks.csv"),
    seconds: Seconds = SECONDS,
    overwrite: options.Overwrite = False,
) -> None:
    """Mark a folder of students' policy files against the baselines."""
    from benchmarks.course import grading
    from benchmarks.course.variant import class_task
    from hydro_gym.referee import Limits

    check_seed(seed)
    task, folder = class_task(variant, river), folder.expanduser()
    files = grading.submissions(folder, skip=out.expanduser())
    check_writable(out, overwrite)
    baselines = grading.baselines_for(task, seed)
    rows = grading.grade(folder, files, task, seed, baselines, Limits(seconds=seconds))
    write_file(out, grading.as_csv(rows), overwrite=overwrite)
    print(f"On the river {task.river.name!r}, over {task.episodes} private episodes:")
    print(grading.as_text(rows, baselines))
    print(f"Marked {sum('mark' in row for row in rows)} of {len(rows)} files. Wrote {out}.")


def play(
    task: Annotated[str, Option(metavar="ID", help="A task of the suite; HydroSingle-v0 is the simplest.")] = (
        "HydroCascade-v0"
    ),
    seed: Annotated[int | None, Option(min=0, help="Which year to play; by default, a new one.")] = None,
) -> None:
    """Run the river for a year by hand, and then see what the shipped policies did."""
    from benchmarks.course import play as game
    from hydro_gym.tasks import get_task

    game.play(get_task(task), secrets.randbelow(10_000) if seed is None else seed)
