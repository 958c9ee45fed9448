"""Options that several commands share, so that each means the same everywhere."""

import csv
import dataclasses
import functools
import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from benchmarks.output.progress import say
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import check_writable

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from hydro_gym.base.units import Array
    from hydro_gym.episodes.forecast_columns import Sight
    from hydro_gym.inflows import InflowModel, Record
    from hydro_gym.rivers.river import River
    from optimizers.jobs.store import Store

MOST_PROCESSES = 8  # Each takes about half a gigabyte, and a quick comparison cannot keep more of them busy.

Budget = Annotated[Literal["quick", "full"], Option(help="How hard to try.")]
Seed = Annotated[int, Option(min=0, help="All that is random follows from it.")]
Json = Annotated[bool, Option("--json", help="Print JSON alone.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace output that already exists.")]
RiverName = Annotated[str, Option("--river", metavar="RIVER", help="A shipped river's name, or a TOML file.")]
RecordPath = Annotated[
    Path | None, Option("--record", metavar="FILE", help="A gauge file of the river's total inflow, or of its series.")
]
PricesPath = Annotated[
    Path | None,
    Option("--prices", metavar="FILE", help="Prices to repeat over the record, where the river's are random."),
]
ModelKind = Annotated[
    str | None,
    Option(
        "--model",
        metavar="KIND",
        help="What to fit to the record: par1 (the default), snowpack or joint. Several series take joint.",
    ),
]
TaskId = Annotated[
    str | None,
    Option(
        metavar="ID",
        help="A task of the suite; by default, the policy's own. A twin's id gives another tool's ONNX model the "
        "twin's wrappers.",
    ),
]
Inflows = Annotated[
    str | None, Option(metavar="MODEL", help="The inflow model: a shipped name, or a file from `fit --out`.")
]


@dataclass(frozen=True)
class Forecasting:
    """The forecast of a policy that does not record one."""

    forecast: Annotated[
        str | None,
        Option(metavar="KIND", help="For an ONNX model that names no forecast: psr, mean or oracle."),
    ] = None
    forecast_horizon: Annotated[int, Option(min=1, max=52, metavar="WEEKS", help="The weeks of that forecast.")] = 1
    forecast_spread: Annotated[bool, Option("--forecast-spread", help="Its standard deviations follow.")] = False

    def sight(self) -> "Sight":
        from hydro_gym.episodes.forecast_columns import Sight

        if self.forecast is None and (self.forecast_horizon > 1 or self.forecast_spread):
            raise InputError("--forecast-horizon and --forecast-spread need a forecast. Pass --forecast psr too.")
        return Sight(self.forecast, self.forecast_horizon, self.forecast_spread).checked()


def year_range(flag: str, text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4})\s*)?", text)
    if not match:
        raise InputError(f"{flag} takes a range of calendar years, as in 1957-2012, not {text!r}.")
    return int(match[1]), int(match[2] or match[1])


@dataclass(frozen=True)
class Parsing:
    """How to read a gauge file. A command gets these as flags by `with_options`."""

    years: Annotated[str | None, Option(metavar="A-B", help="Use only these years of the record, as in 1957-2012.")] = (
        None
    )
    units: Annotated[
        str | None, Option(metavar="UNIT", help="The record's unit of flow, such as m3/s, cfs, l/s or hm3.")
    ] = None
    column: Annotated[str | None, Option(metavar="NAME", help="The heading or the number of its flow column.")] = None
    date_order: Annotated[str | None, Option(metavar="ORDER", help="Its dates' order: dmy, mdy or ymd.")] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="Its decimal mark: point or comma.")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="Its sheet, in a workbook.")] = None
    station: Annotated[
        str | None, Option(metavar="NAME", help="Its station, if it holds several; or all, to read every row.")
    ] = None
    duplicates: Annotated[str | None, Option(metavar="RULE", help="For a date given twice: first, last or mean.")] = (
        None
    )
    fill_gaps: Annotated[int | None, Option(metavar="DAYS", help="Fill its gaps of up to this many days.")] = None
    series: Annotated[
        str | None, Option(metavar="A,B", help="The headings of its columns to read as several series; or all.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The given options, as `read_record` takes them."""
        given = {each.name: value for each in dataclasses.fields(Parsing) if (value := getattr(self, each.name))}
        if self.years:
            given["years"] = year_range("--years", self.years)
        if self.series and self.series != "all":  # read as CSV, so that a heading with a comma can be quoted
            given["series"] = next(csv.reader([" ".join(self.series.splitlines())], skipinitialspace=True))
        return given


@dataclass(frozen=True)
class Reading(Parsing):
    """How to read a gauge file for a river."""

    scale: Annotated[bool, Option("--scale", help="Scale it to the river's mean inflow.")] = False

    def read(self, path: Path | None, river: "River | None") -> "Record | None":
        """The record at `path`, if one is given, with what was read told to the user."""
        if path is None:
            if given := [key for key, value in dataclasses.asdict(self).items() if value]:
                raise InputError(f"--{given[0].replace('_', '-')} is about a record. Give --record FILE too.")
            return None
        from hydro_gym.inflows import read_record  # It loads pandas.

        if river and river.series and (self.column or self.series):
            raise InputError(f"The river {river.name!r} names the series to read. Leave out --column and --series.")
        own: dict[str, Any] = {"series": river.series_names} if river and river.series else {}
        record = read_record(path, **self.keywords() | own)
        record = record.with_series(river.series_names) if river else record
        say(f"{record.name}: {record.summary}.")
        if self.scale:
            if river is None:
                raise InputError("--scale needs a river to scale to. Give --river too.")
            record = record.scaled_to(river.mean_inflow)
        if river and (warning := record.size_warning(river.mean_inflow)):
            say(f"warning: {warning}")
        for note in record.notes:
            say(f"{record.name}: {note}")
        return record


@dataclass(frozen=True)
class Running:
    """Where a long job runs, and whether it goes on from a stopped run. None of this changes its result."""

    workers: Annotated[
        int | None, Option(min=1, metavar="N", help="Use N processes on this machine; needs the extra cluster.")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler, as in tcp://host:8786.")
    ] = None
    resume: Annotated[bool, Option("--resume", help="Go on with the same command's stopped run.")] = False

    def __post_init__(self) -> None:
        if self.workers and self.scheduler is not None:
            raise InputError("--workers starts workers here, and --scheduler uses a cluster's. Choose one.")

    def executor(self, own_cores: bool = False) -> AbstractContextManager["Executor | None"]:
        """With `own_cores`, a job that names no workers still gets a process for each core, up to `MOST_PROCESSES`."""
        from hydro_gym.base.cores import cores
        from optimizers.jobs.cluster import Cluster
        from optimizers.jobs.processes import Processes

        if self.scheduler is not None:
            return Cluster.connect(self.scheduler)
        if self.workers and self.workers > cores():
            say(f"warning: More workers than cores would be slower, so --workers is cut to {cores()}.")
        if self.workers:
            return Cluster.local(self.workers)
        return Processes(min(cores(), MOST_PROCESSES)) if own_cores and cores() > 1 else nullcontext()

    @contextmanager
    def store(self, folder: Path, overwrite: bool) -> Iterator["Store"]:
        """The run's `Store`, with a word on how to go on if the run stops."""
        from optimizers.jobs.store import Store

        def saved() -> str:
            counts = {"finished unit": store.count("unit"), "checkpoint": store.count("checkpoint")}
            return " and ".join(f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count)

        with Store(folder, resume=self.resume, overwrite=overwrite) as store:
            if self.resume:
                say(
                    f"{folder} holds {saved()}." if saved() else "Nothing was saved to resume, so this run starts anew."
                )
            try:
                yield store
            except BaseException as error:
                if store.begun and saved():
                    say(f"Stopped, with {saved()} saved in {folder}. To go on, run the same command with --resume.")
                elif isinstance(error, KeyboardInterrupt):
                    say("Stopped, with nothing new to save.")
                raise


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Offer each field of a command's dataclass parameters as a flag of its own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if dataclasses.is_dataclass(each.annotation)
    }
    flags = [each for name, each in parameters.items() if name not in groups]
    for group in groups.values():
        flags += [each.replace(kind=each.KEYWORD_ONLY) for each in inspect.signature(group).parameters.values()]

    @functools.wraps(command)
    def spread_out(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
        command(**values)

    spread_out.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    spread_out.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return spread_out


def choose_model(river: "River", record: "Record | None", kind: str | None, inflows: str | None) -> "InflowModel":
    """The model named by --inflows, or else the one fitted to the record, or else the river's default."""
    from hydro_gym.inflows import fit_model
    from hydro_gym.inflows.catalogue import model_for

    if kind and (inflows or not record):
        raise InputError("--model says what to fit to a record. Give it with --record, and without --inflows.")
    return fit_model(record, kind).for_river(river) if record and not inflows else model_for(river, inflows)


def read_prices(river: "River", record: "Record | None", path: Path | None) -> "Array | None":
    """The prices (1, years, 52) that go with a record, with a word where they have to be drawn."""
    from hydro_gym.inflows.replay import check_prices

    if path and not record:
        raise InputError("--prices are repeated over a record. Give --record FILE too.")
    if record and river.random_price and not path:
        say("The record's prices are drawn from the river's random price. To replay real ones, pass --prices FILE.")
    return check_prices(path, river) if path else None


def check_apart(outputs: Iterable[Any], inputs: Iterable[Any]) -> None:
    """Refuse an output that is an input or another output, by any name or link."""
    written, read = ([Path(each).expanduser() for each in given if each] for given in (outputs, inputs))
    for k, output in enumerate(written):
        for path in read:
            if output.is_file() and path.is_file() and output.samefile(path):
                raise InputError(f"{output} would replace {path}, which this command reads. Choose another name.")
        if output.resolve() in [other.resolve() for other in written[:k]]:
            raise InputError(f"Two outputs name the same file, {output}. Give each its own.")


def check_picture(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() != ".png":
        raise InputError(f"The picture is a PNG, so --out must end in .png, unlike {path}.")
    check_writable(path, overwrite)


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=1, allow_nan=False))
