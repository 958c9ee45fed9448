"""The options with which a command reads a dam's record of operations."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from benchmarks.cli.options import year_range
from benchmarks.output.progress import say
from hydro_gym.base.errors import InputError

if TYPE_CHECKING:
    from hydro_gym.records import Operations

OperationsPath = Annotated[
    Path | None,
    Option("--operations", metavar="FILE", help="A dam's daily record of storage and outflow."),
]


@dataclass(frozen=True)
class DamReading:
    """How to read such a record. A command gets these as flags by `with_options`."""

    storage: Annotated[str | None, Option(metavar="NAME", help="The heading or the number of its storage.")] = None
    storage_units: Annotated[str | None, Option(metavar="UNIT", help="The storage's unit, such as hm3 or acre-ft.")] = (
        None
    )
    column: Annotated[str | None, Option(metavar="NAME", help="The heading or the number of its outflow.")] = None
    units: Annotated[str | None, Option(metavar="UNIT", help="The outflow's unit, such as m3/s or cfs.")] = None
    fill_gaps: Annotated[
        int | None, Option(metavar="DAYS", help="Fill its gaps of up to this many days; by default, 14.")
    ] = None
    date_order: Annotated[str | None, Option(metavar="ORDER", help="Its dates' order: dmy, mdy or ymd.")] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="Its decimal mark: point or comma.")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="Its sheet, in a workbook.")] = None
    station: Annotated[str | None, Option(metavar="NAME", help="Its dam, if it holds several.")] = None
    duplicates: Annotated[str | None, Option(metavar="RULE", help="For a date given twice: first, last or mean.")] = (
        None
    )

    def read(self, path: Path, years: str | None = None, **others: Any) -> "Operations":
        """The record at `path`, with what was read told to the user. `others` go to `read_operations`."""
        from hydro_gym.records import read_operations  # It loads pandas.

        span = year_range("--years", years) if years else None
        operations = read_operations(path, years=span, **self._given(), **others)
        for line in f"{operations.summary}.", *operations.notes:
            say(f"{operations.name}: {line}")
        return operations

    def flags(self) -> list[str]:
        """The given options, as they are typed."""
        return [word for key, value in self._given().items() for word in (f"--{key.replace('_', '-')}", str(value))]

    def _given(self) -> dict[str, Any]:
        return {key: value for key, value in dataclasses.asdict(self).items() if value is not None}

    def check_unused(self, **others: Any) -> None:
        """Refuse these options, and the `others`, in a command that was given no record."""
        if given := [key for key, value in (others | dataclasses.asdict(self)).items() if value is not None]:
            raise InputError(f"--{given[0].replace('_', '-')} is about a dam's record. Give --operations FILE too.")
