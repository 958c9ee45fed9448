"""From an Excel workbook to sheets."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator

import pandas as pd
from python_calamine import CalamineError

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.files import MEGABYTE, without_controls
from hydro_gym.records.tables.sheets import Sheet, typed_sheet

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The first bytes of .xlsx and .xls files."""
MAX_UNPACKED_BYTES = 300 * MEGABYTE
MAX_CELLS = 20_000_000


def workbook_sheets(content: bytes, wanted: str | None) -> Iterator[Sheet]:
    """The sheet that is wanted, or else each in turn."""
    try:
        if content.startswith(SIGNATURES[0]):
            _check_size(content)
        with pd.ExcelFile(io.BytesIO(content), engine="calamine") as book:
            if wanted is not None and wanted not in book.sheet_names:
                raise unknown("--sheet", wanted, map(without_controls, book.sheet_names))
            for name in book.sheet_names if wanted is None else [wanted]:
                values = pd.read_excel(book, name, header=None, dtype=object, na_filter=False)
                yield typed_sheet(values.set_axis(values.index + 1))._replace(name=without_controls(name))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"the workbook is damaged or locked ({error}). Save it again as .xlsx or CSV.") from None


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
