"""`compare` and `bound`."""

import itertools
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from benchmarks.cli import options
from benchmarks.progress import bar, say
from hydro_gym.errors import InputError, unknown
from hydro_gym.files import check_writable


@options.with_options
def compare(
    *,
    record_path: options.RecordPath = None,
    river_name: options.RiverName = "romaine",
    budget: options.Budget = "quick",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write; by default a new folder under runs/.")
    ] = None,
    chosen: Annotated[str | None, Option("--methods", metavar="A,B", help="Run only these methods.")] = None,
    shipped: Annotated[bool, Option("--shipped", help="Score the shipped policies; fit and train none.")] = False,
    seed: options.Seed = 0,
    inflows: options.Inflows = None,
    kind: options.ModelKind = None,
    overwrite: options.Overwrite = False,
    reading: options.Reading,
) -> None:
    """Train and score every method, and write results.json, report.html and policies/.

    With a record this follows the paper: fit a model to it, train on generated years, and score on the record.
    """
    from benchmarks.comparison import Comparison
    from benchmarks.text import results_text
    from hydro_gym.river_file import load_river
    from optimizers.methods import METHODS, VALIDATION_EPISODES
    from optimizers.problem import Problem

    wanted = list(METHODS) if chosen is None else chosen.replace(",", " ").split() or [chosen]
    for name in wanted:
        if name not in METHODS:
            raise unknown("method", name, METHODS)
    if out is not None:
        _check_folder(out, overwrite)
    if shipped and kind:
        raise InputError("--shipped fits no model, so --model does not apply. Leave one of them out.")
    river = load_river(river_name)
    record = reading.read(record_path, river)
    model = options.choose_model(river, None if shipped else record, kind, inflows)
    folder = out or _new_folder()
    try:
        comparison = Comparison(Problem(river, model, seed, VALIDATION_EPISODES[budget]), budget, record, shipped)
        results = comparison.run([name for name in METHODS if name in wanted], folder)
    except KeyboardInterrupt:
        say(f"Stopped. What had finished is in {folder}." if (folder / "results.json").exists() else "Stopped.")
        raise
    print(f"{results_text(results)}\n\nThe report is {folder / 'report.html'}")


def _check_folder(folder: Path, overwrite: bool) -> None:
    if folder.is_dir() and any(folder.iterdir()) and not overwrite:
        raise InputError(f"The folder {folder} is not empty. Choose another --out, or pass --overwrite.")
    check_writable(folder / "results.json", overwrite)


def _new_folder() -> Path:
    """Made at once, so that two runs started in the same second get one each."""
    stamp = time.strftime("%Y-%m-%d-%H%M%S")
    for attempt in itertools.count(1):
        folder = Path("runs", stamp if attempt == 1 else f"{stamp}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Give --out DIR.") from None
        break
    return folder


@options.with_options
def bound(
    *,
    record_path: options.RecordPath = None,
    river_name: options.RiverName = "romaine",
    inflows: options.Inflows = None,
    budget: options.Budget = "full",
    seed: options.Seed = 0,
    as_json: options.Json = False,
    reading: options.Reading,
) -> None:
    """A score that no policy can pass, and the best schedule found with the future known.

    Without a record, these are the means over the first held-out generated episodes.
    """
    import numpy as np

    from benchmarks.measures import EFFORTS
    from hydro_gym.inflows.catalogue import model_for
    from hydro_gym.river_file import load_river
    from optimizers.bound import upper_bound
    from optimizers.problem import Problem, Stream
    from optimizers.schedule import best_schedule

    if inflows and record_path:
        raise InputError("--inflows and --record each give the inflows to bound. Choose one.")
    river, effort = load_river(river_name), EFFORTS["quick"]
    if record := reading.read(record_path, river):
        episodes = record.weeks[None]
    else:
        problem = Problem(river, model_for(river, inflows), seed)
        episodes = problem.episodes(Stream.TEST, effort.episodes)[: effort.few_on(river)]
    found = []
    with bar("bound") as progress:
        for episode in episodes:
            found.append((upper_bound(river, episode, budget), best_schedule(river, episode, budget).score))
            progress(len(found) / len(episodes))
    ceiling, schedule = np.mean(found, axis=0).tolist()
    years = episodes.shape[0] * episodes.shape[1]
    if as_json:
        options.print_json({"bound": ceiling, "schedule": schedule, "years": years})
    else:
        print(f"On {years} {f'years of {record.name}' if record else 'generated years'}, in GWh a year:")
        print(f"bound          {ceiling:10,.1f}  no policy scores more, even knowing the future")
        print(f"best schedule  {schedule:10,.1f}  found with the future known, and run through the real physics")
