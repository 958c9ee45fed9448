"""`course`, `check-course`, `grade` and `play`."""

import secrets
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from benchmarks.cli import options
from benchmarks.cli.leaderboard import SECONDS, Seconds, check_seed
from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import check_writable, write_file

Variant = Annotated[str, Option(metavar="TEXT", help="Any text, which gives a class its own river and inflows.")]
Lessons = Annotated[
    Path | None, Option(metavar="DIR", help="A folder of your own lessons, which replace those of the same numbers.")
]


def course(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the notebooks.")],
    *,
    variant: Variant = "",
    solutions: Annotated[bool, Option("--solutions", help="Write the teacher's copies, with the answers.")] = False,
    sources: Annotated[bool, Option("--sources", help="Write the Markdown sources, for you to change.")] = False,
    lessons: Lessons = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write the course as Jupyter notebooks."""
    from benchmarks.course.notebooks import write_course, write_sources
    from benchmarks.course.sources import read_sources

    found = read_sources(lessons).values()
    if sources:
        if variant or solutions:
            raise InputError(
                "The sources hold the solutions and suit any variant. Leave out --variant and --solutions."
            )
        paths = write_sources(folder, found, overwrite=overwrite)
        then = f"They hold the solutions, so keep them private. To use them, pass --lessons {folder}."
    else:
        paths = write_course(folder, found, variant, solutions=solutions, overwrite=overwrite)
        then = 'To open them: pip install ".[course]" in the clone, and then `jupyter lab`.'
    for path, source in zip(paths, found, strict=True):
        print(f"Wrote {path}" + ", from your own lesson" * source.changed)
    print(then)


def check_course(
    variants: Annotated[
        list[str] | None, Option("--variant", metavar="TEXT", help="May be repeated; by default, ten of them.")
    ] = None,
    numbers: Annotated[
        list[int] | None, Option("--lesson", metavar="N", help="May be repeated; by default, all of them.")
    ] = None,
    first: Annotated[int | None, Option(min=1, metavar="N", help="Stop each lesson after its first N claims.")] = None,
    lessons: Lessons = None,
) -> None:
    """Run the course's solutions, and check that each lesson's claims hold."""
    from benchmarks.course import claims
    from benchmarks.course.sources import read_sources
    from benchmarks.course.variant import QUICK, clean, is_quick

    sources, texts = read_sources(lessons), list(dict.fromkeys(map(clean, variants or claims.VARIANTS)))
    if strays := set(numbers or ()) - sources.keys():
        raise unknown("lesson", min(strays), map(str, sources))
    if is_quick():
        raise InputError(f"Unset {QUICK}, with which a lesson's results mean nothing.")
    chosen = [each for each in sources.values() if not numbers or each.number in numbers]
    margins = claims.margins_of(chosen, texts, first)
    print(claims.as_text(margins))
    if claims.failures(margins):
        raise Exit(1)


def grade(
    folder: Annotated[Path, Argument(metavar="DIR", help="The students' files: a folder, or a course platform's zip.")],
    *,
    seed: Annotated[str, Option(metavar="SECRET", help="The text that gives the private inflows. It is never stored.")],
    variant: Variant = "",
    assignment: Annotated[
        int | None, Option(metavar="N", help="The assignment of any file whose name and content do not settle it.")
    ] = None,
    river: Annotated[
        str | None,
        Option(metavar="NAME", help="Score every file on romaine, single or waitaki-v1; by default, its own."),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="The CSV of marks to write.")] = Path("marks.csv"),
    lessons: Lessons = None,
    seconds: Seconds = SECONDS,
    overwrite: options.Overwrite = False,
) -> None:
    """Mark students' policy files, with a row for each student and assignment."""
    from benchmarks.course import mark_sheet
    from benchmarks.course.assignments import RIVERS, numbered
    from benchmarks.course.grading import Grader
    from benchmarks.course.sources import read_sources
    from benchmarks.course.submissions import read_submissions
    from benchmarks.course.variant import class_task
    from hydro_gym.referee import Limits

    check_seed(seed)
    if out.suffix.lower() != ".csv":  # which also keeps it from replacing a student's file
        raise InputError(f"The marks are a CSV file, so --out must end in .csv, unlike {out}.")
    class_task(variant, RIVERS[0] if river is None else river)  # Refuses a bad one before anything is read.
    in_doubt = None if assignment is None else numbered(assignment)
    submissions, strays = read_submissions(folder.expanduser(), out.expanduser(), river, in_doubt)
    check_writable(out, overwrite)
    grader = Grader(variant, seed, Limits(seconds=seconds), read_sources(lessons))
    rows = grader.rows(submissions)
    write_file(out, mark_sheet.as_csv(rows), overwrite=overwrite)
    print(mark_sheet.as_text(rows, [task for task, *_ in grader.rivers.values()]))
    for name in strays:
        print(f"Left out, as no policy and no student's: {name}")
    print(f"Marked {sum('mark' in row for row in rows)} of {len(rows)} submissions. Wrote {out}.")


def play(
    task: Annotated[str, Option(metavar="ID", help="A task of the suite; HydroSingle-v0 is the simplest.")] = (
        "HydroCascade-v0"
    ),
    seed: Annotated[int | None, Option(min=0, help="Which year to play; by default, a new one.")] = None,
    year: Annotated[str | None, Option(metavar="NAME", help="In place of a seed: usual, wet or dry.")] = None,
) -> None:
    """Run the river for a year by hand, and then see what the shipped policies did."""
    from benchmarks.course import play as game
    from benchmarks.course.years import named_year
    from hydro_gym.tasks import get_task

    if year is not None:
        if seed is not None:
            raise InputError("--year and --seed each choose the year. Pass one of them.")
        seed = named_year(get_task(task), year)
    game.play(get_task(task), secrets.randbelow(10_000) if seed is None else seed)
