"""`compare`."""

import contextlib
import dataclasses
import itertools
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from benchmarks.cli import options
from benchmarks.cli.operations_options import DamReading, OperationsPath
from benchmarks.output.progress import say
from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import check_writable

if TYPE_CHECKING:
    from benchmarks.comparison.history import History
    from hydro_gym.rivers.river import River

_SAVED = "resume"  # the folder of a run's saved units, within its own


@options.with_options
def compare(
    *,
    record_path: options.RecordPath = None,
    prices_path: options.PricesPath = None,
    operations_path: OperationsPath = None,
    river_name: Annotated[
        str | None,
        Option("--river", metavar="RIVER", help="A shipped river's name, or a TOML file; by default, romaine."),
    ] = None,
    budget: options.Budget = "quick",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write; by default a new folder under runs/.")
    ] = None,
    chosen: Annotated[str | None, Option("--methods", metavar="A,B", help="Run only these methods.")] = None,
    shipped: Annotated[bool, Option("--shipped", help="Score the shipped policies; fit and train none.")] = False,
    holdout: Annotated[
        str | None, Option(metavar="A-B", help="Score on these years of the record, and fit on the others alone.")
    ] = None,
    seed: options.Seed = 0,
    seeds: Annotated[int, Option(metavar="N", help="Train each stochastic method N times, and show the spread.")] = 1,
    inflows: options.Inflows = None,
    kind: options.ModelKind = None,
    overwrite: options.Overwrite = False,
    running: options.Running,
    reading: options.Reading,
    storage: Annotated[str | None, Option(metavar="NAME", help="The storage's column in --operations.")] = None,
    storage_units: Annotated[str | None, Option(metavar="UNIT", help="That storage's unit, such as hm3.")] = None,
) -> None:
    """Train and score the methods (sac and sddp only when named), and write results.json, report.html and policies/.

    With a record this follows the paper: fit a model to it, train on generated years, and score on the record.
    With --operations, the methods train on the river's own model, and meet a dam's recorded years beside its operators.
    """
    from benchmarks.comparison.folder import POLICIES, REPORT, RESULTS, drafts
    from benchmarks.comparison.history import History
    from benchmarks.comparison.run import Comparison
    from benchmarks.comparison.text import results_text
    from hydro_gym.rivers.river_file import STANDARD, load_river
    from optimizers.catalogue import METHODS, VALIDATION_EPISODES
    from optimizers.common.problem import Problem

    usual = [name for name, method in METHODS.items() if method.by_default]
    wanted = usual if chosen is None else chosen.replace(",", " ").split() or [chosen]
    for name in wanted:
        if name not in METHODS:
            raise unknown("method", name, METHODS)
    if out is not None:
        out = out.expanduser()
        options.check_apart(
            [out / RESULTS, out / REPORT, *out.glob(f"{POLICIES}/*.npz")],
            [record_path, operations_path, prices_path, river_name, inflows],
        )
        _check_folder(out, overwrite, running.resume)
    if operations_path:
        _check_operated(river_name, record_path, prices_path, kind or holdout, reading)
    else:
        DamReading(storage, storage_units).check_unused()
    if shipped and kind:
        raise InputError("--shipped fits no model, so --model does not apply. Leave one of them out.")
    if holdout and (shipped or inflows or not record_path):
        raise InputError(
            "--holdout fits a model to part of a record. Give it with --record, without --shipped or --inflows."
        )
    river = load_river(river_name or STANDARD)
    history: History | None
    if operations_path:
        history = _operated(river, operations_path, reading, storage, storage_units)
        model = options.choose_model(river, None, None, inflows)
    else:
        record, span = reading.read(record_path, river), options.year_range("--holdout", holdout) if holdout else None
        prices = options.read_prices(river, record, prices_path)
        history = History.of(river, record, prices, span) if record else None
        model = options.choose_model(river, history.fitted if history and not shipped else None, kind, inflows)
    comparison = Comparison(Problem(river, model, seed, VALIDATION_EPISODES[budget]), budget, history, shipped, seeds)
    names = [name for name in METHODS if name in wanted]
    folder = out or (_stopped_folder(comparison.description(names)) if running.resume else None) or _new_folder()
    try:
        with running.store(folder / _SAVED, overwrite) as store, running.executor(own_cores=len(names) > 2) as executor:
            results = comparison.run(names, folder, executor, store)
    except BaseException:
        if comparison.policies and (folder / RESULTS).exists():
            say(f"The results so far are in {folder}.")
        elif out is None:
            with contextlib.suppress(OSError):
                folder.rmdir()  # if it is still empty
        raise
    for draft in drafts(folder):
        draft.unlink()
    print(f"{results_text(results)}\n\nThe report is {folder / REPORT}")


def _check_operated(
    river: str | None, record: Path | None, prices: Path | None, fitting: str | None, reading: options.Reading
) -> None:
    """Refuse the options that do not go with --operations."""
    if not river:
        raise InputError("--operations needs the dam as --river FILE. Make one with `river new --operations`.")
    if record:
        raise InputError(
            "--record and --operations each give the inflows that score. Leave out --record; to train on it, write its "
            "model with `fit --out FILE`, and pass that as --inflows."
        )
    if fitting:
        raise InputError(
            "--operations fits no model, so --model and --holdout do not apply. Keep years out of the river's own "
            "model with `river new --holdout A-B`, and score on them with --years A-B."
        )
    for flag, given in ("--prices", prices), ("--series", reading.series), ("--scale", reading.scale):
        if given:
            raise InputError(f"{flag} goes with --record, and not with --operations. Leave it out.")


def _operated(
    river: "River", path: Path, reading: options.Reading, storage: str | None, units: str | None
) -> "History":
    """The flags that read a gauge's flow here read the dam's outflow."""
    from benchmarks.comparison.history import History
    from hydro_gym.evaluation.operators import Case

    given: dict[str, Any] = dataclasses.asdict(reading) | {"storage": storage, "storage_units": units}
    flags = DamReading(**{each.name: given[each.name] for each in dataclasses.fields(DamReading)})
    span = options.year_range("--years", reading.years) if reading.years else None
    return History.operated(Case.of(river, flags.read(path, reading.years), span))


def _check_folder(folder: Path, overwrite: bool, resume: bool) -> None:
    from benchmarks.comparison.folder import RESULTS, is_unused
    from optimizers.jobs.store import Store

    stopped = Store.exists(folder / _SAVED)  # The store then asks for --resume or --overwrite itself.
    if not (overwrite or stopped or is_unused(folder)):
        state = "holds no stopped run to resume, and is not empty" if resume else "is not empty"
        raise InputError(f"The folder {folder} {state}. Choose another --out, or pass --overwrite.")
    check_writable(folder / RESULTS, overwrite or stopped)


def _stopped_folder(run: dict[str, Any]) -> Path | None:
    """The newest stopped run under runs/ that is this one, or else the newest, which the store then refuses."""
    from optimizers.jobs.store import Store

    stores = [Store(path, resume=True) for path in sorted(Path("runs").glob(f"*/{_SAVED}")) if Store.exists(path)]
    stores = [store for store in stores if not store.differences(run)] or stores
    return stores[-1].folder.parent if stores else None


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
