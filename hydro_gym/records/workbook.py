"""From an Excel workbook to rows of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import MEGABYTE
from hydro_gym.records.flows import Exact
from hydro_gym.records.rows import Row, Sheet, trim

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The first bytes of .xlsx and .xls files."""
MAX_UNPACKED_BYTES = 300 * MEGABYTE
MAX_CELLS = 20_000_000


def workbook_sheets(content: bytes) -> dict[str, Sheet]:
    """Each sheet by its name. A sheet is unpacked only when its rows are asked for."""
    from python_calamine import CalamineError, CalamineWorkbook

    def rows(name: str) -> Iterator[Row]:
        try:
            sheet = book.get_sheet_by_name(name)
        except CalamineError as error:
            raise _damaged(error) from None
        yield 0, [name]  # a title like any other: it may say "Levels" or "cfs"
        for number, values in enumerate(sheet.iter_rows() if sheet.height else (), 1):
            if any(cells := [as_cell(value) for value in values]):
                yield number, cells

    try:
        if content.startswith(SIGNATURES[0]):
            _check_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise _damaged(error) from None
    return {name: Sheet(rows(name)) for name in book.sheet_names}


def as_cell(value: Any) -> str:
    """A typed value as the text that the rest of the reader takes."""
    return Exact(repr(float(value)).removesuffix(".0")) if isinstance(value, float) else trim(str(value))


def _damaged(error: Exception) -> InputError:
    return InputError(f"the workbook is damaged or locked ({error}). Save it again as .xlsx or CSV.")


def _check_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("it is an archive, but not an .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"it unpacks to more than {MAX_UNPACKED_BYTES // MEGABYTE} MB, the limit. Save it as CSV.")
        # A sheet is held as a full rectangle, so one stray cell far away could take all the memory.
        for member in archive.infolist():
            height, last = 0, b""
            for cell in re.finditer(rb"""\sr=["']([A-Z]{1,3})(\d{1,9})["']""", archive.read(member)):
                height, last = max(height, int(cell[2])), max(last, cell[1].rjust(3, b"@"))
            width = sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(last)))
            if height * width > MAX_CELLS:
                raise InputError(
                    f"a sheet spans {height:,} rows by {width:,} columns, over the limit of {MAX_CELLS:,} cells. "
                    "Copy the table to a new workbook."
                )
