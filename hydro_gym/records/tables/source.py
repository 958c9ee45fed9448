"""The one table in a file, a workbook or a pandas object."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import decode, read_bytes
from hydro_gym.records.tables.layout import NoTable, find_layout
from hydro_gym.records.tables.long import read_long
from hydro_gym.records.tables.sheets import MAX_BYTES, Sheet, pandas_sheet, text_sheet
from hydro_gym.records.tables.table import Table
from hydro_gym.records.tables.wide import unfold
from hydro_gym.records.tables.workbook import SIGNATURES, workbook_sheets

Chosen = TypeVar("Chosen")


def read_table(
    source: Any, choose: Callable[[Table], Chosen], sheet: str | None = None, date_order: str | None = None
) -> tuple[Table, Chosen]:
    """The table, and what `choose` finds in it. That raises `NoTable` to pass over a workbook's other sheets."""

    def read(cells: Sheet) -> tuple[Table, Chosen]:
        if cells.cells.empty:
            raise NoTable("it is empty.")
        table = read_long(*unfold(cells) or (cells, find_layout(cells)), date_order)
        return table, choose(table)

    is_path = isinstance(source, str | os.PathLike)
    content = read_bytes(source, "record", MAX_BYTES) if is_path else b""
    if not content.startswith(SIGNATURES):  # a file's first bytes tell what it is, since names often lie
        text = decode(content, source) if is_path else ""
        with naming(source):
            if sheet is not None:
                raise InputError("it is not a workbook, so --sheet does not apply.")
            return read(text_sheet(text) if is_path else pandas_sheet(source))
    found, faults = {}, []
    with naming(source):
        for each in workbook_sheets(content, sheet):
            try:
                found[each.name] = read(each)
            except NoTable as error:
                faults.append(f"In the sheet {each.name!r}, {error}")
            except InputError as error:
                raise InputError(f"in the sheet {each.name!r} (choose another with --sheet), {error}") from None
        if len(found) > 1:
            raise InputError(f"several sheets hold flows. Choose one with --sheet: {', '.join(map(repr, found))}.")
        if not found:
            raise InputError(" ".join(["no sheet holds a table of flows.", *faults[:3]]))
    ((name, (table, chosen)),) = found.items()
    table.notes.extend([f"The sheet {name!r} was read."] if faults else [])
    return table, chosen


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Say in an error what was being read."""
    try:
        yield
    except InputError as error:
        name = source if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"
        raise InputError(f"Cannot use {name}: {error}") from None
