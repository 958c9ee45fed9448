"""From a text file or a pandas object to a sheet: a rectangle of cells, all as text."""

import io
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError
from hydro_gym.base.files import MEGABYTE, without_controls
from hydro_gym.records.tables import zrxp
from hydro_gym.records.tables.cells import EITHER, is_number, whole
from hydro_gym.records.tables.dates import is_date

MAX_BYTES = 150 * MEGABYTE
MAX_ROWS = 3_000_000
MAX_LINE = 100_000
"""Characters in a line."""
MAX_CELL_LINES = 20
HEAD = 1000
"""The rows from which the delimiter and the layout are found."""

_SMALL_SHEET = 1_000_000
"""Cells. Padding a ragged table to so many costs little."""
_PADDING = " \t\n\xa0\u202f\u200b\ufeff"
_WORD = re.compile(r'"[^"]*"|\S+(?: [AP]M\b| [(\[][^)\]]{0,30}[)\]])?')


class Sheet(NamedTuple):
    cells: pd.DataFrame
    """The rows that are not blank, indexed by their lines. Columns count from 0."""
    widths: pd.Series
    """How many cells each of those rows was written with, empty ones too."""
    delimiter: str = ""
    name: str = ""
    """A workbook's name for it, which is a title like any other: it may say "Levels" or "cfs"."""
    in_memory: bool = False
    """Whether it is a pandas object, and no file."""


def text_sheet(text: str) -> Sheet:
    """A table whose cells are parted by tabs, semicolons, bars, commas or spaces."""
    if "\0" in text:
        raise InputError("it is not a text table or an Excel workbook. Save it as CSV in UTF-8.")
    check_rows(text.count("\n"))
    text = _cleaned(text)
    lines = text.rstrip().split("\n")
    if len(longest := max(lines, key=len)) > MAX_LINE:
        raise InputError(f"line {lines.index(longest) + 1} is longer than {MAX_LINE:,} characters, the limit.")
    if zrxp.is_zrxp(text):
        return _split("\n".join(zrxp.tabbed(lines)), "\t", first_line=0)
    sample = [line for line in lines[:HEAD] if re.match(r"(?!#).*\d", line)][-100:]
    delimiter = max("\t;|, ", key=lambda mark: _fit(sample, mark))
    text = "\n".join(_tabbed(lines) if delimiter == " " else lines)
    del lines
    return _split(text, delimiter.replace(" ", "\t"))._replace(delimiter=delimiter)


def pandas_sheet(data: Any) -> Sheet:
    if not isinstance(data, pd.Series | pd.DataFrame):
        raise InputError(f"A record is read from a path or a pandas series, not from {type(data).__name__}.")
    check_rows(len(data))
    frame = data.to_frame("value" if data.name is None else data.name) if data.ndim == 1 else data
    # Row numbers say nothing; a frame that has them keeps its dates in columns.
    if data.ndim == 1 or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names="date" if frame.index.nlevels == 1 else None, allow_duplicates=True)
    rows = np.vstack([list(map(str, frame.columns)), frame.astype(object).to_numpy()])
    return typed_sheet(pd.DataFrame(rows, dtype=object))._replace(in_memory=True)


def typed_sheet(values: pd.DataFrame) -> Sheet:
    """A sheet of numbers, dates and text, which are written out so that they cannot be misread."""

    def as_text(value: Any) -> str:
        if not isinstance(value, float):
            return "" if value is None or value is pd.NA or value is pd.NaT else _trim(_cleaned(str(value)))
        text = "" if value != value else repr(float(value)).removesuffix(".0")
        return text + "0" if EITHER.fullmatch(text) else text

    cells = pd.DataFrame(np.frompyfunc(as_text, 1, 1)(values.to_numpy(object)), values.index, dtype=object)
    cells = cells[(cells != "").any(axis=1)]
    return Sheet(cells, pd.Series(0, cells.index))


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows, the limit. Average it to days first.")


def _cleaned(text: str) -> str:
    """Text without control characters, and with plain digits and signs for the full-width ones of East Asia."""
    return re.sub("[\uff01-\uff5e]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), without_controls(text))


def _trim(cell: str) -> str:
    """A cell without padding, or the marks with which spreadsheets keep text as text."""
    cell = cell.strip(_PADDING)
    return cell.removeprefix("=").strip("\"'") if cell.startswith(("'", '="')) else cell


def _fit(lines: list[str], delimiter: str) -> float:
    """How well a delimiter sets dates apart, or else numbers. Spaces also occur inside cells, so they count less."""
    rows = [
        [cell.strip(f"{_PADDING}=\"'") for cell in line.split(delimiter)[:60]] for line in lines if delimiter in line
    ]
    if sum(any(map(is_date, row)) for row in rows) > len(lines) / 2:
        return np.inf
    score = sum(4 * is_date(cell) + (whole(cell) >= 0 or is_number(cell) / 10) for row in rows for cell in row)
    return score / 2 if delimiter == " " else score


def _split(text: str, delimiter: str, first_line: int = 1) -> Sheet:
    # pandas must be told the longest row, and does not say on which line a row stands, or where it ended.
    quoted = rf'(?<![^\n{delimiter}]) *"[^"]*(?:""[^"]*)*(?:"|\Z)'
    rows = (re.sub(quoted, lambda cell: "\0" * cell[0].count("\n"), text) if '"' in text else text).split("\n")
    widths, breaks = (np.array([row.count(mark) for row in rows]) for mark in (delimiter, "\0"))
    widths, lines = widths + 1, np.cumsum(breaks + 1) - breaks - 1 + first_line
    del rows
    most = max(_SMALL_SHEET // len(lines), 3 * int(widths.mean()))
    if (prose := (widths > most) & (breaks == 0)).any():  # all rows would be padded to its width, so its tail is joined
        rows = text.split("\n")
        for at in lines[prose] - first_line:
            *first, tail = rows[at].split(delimiter, most - 1)
            rows[at] = delimiter.join([*first, tail.replace(delimiter, " ")])
        text = "\n".join(rows)
    columns = range(np.where(prose, most, widths).max())
    try:
        options = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
        cells = np.array(pd.read_csv(io.BytesIO(f"{text}\n".encode()), sep=delimiter, names=columns, **options))
    except pd.errors.ParserError:
        breaks[-1] += MAX_CELL_LINES + 1
    if breaks.max() > MAX_CELL_LINES:
        raise InputError(f"line {lines[breaks.argmax()]} opens a quotation mark that is not closed. Remove it.")
    for column in cells.T:
        column[:] = [*map(_trim, column)]
    filled = (cells != "").any(axis=1)
    cells = cells[filled]
    return Sheet(pd.DataFrame(cells, lines[filled], dtype=object, copy=False), pd.Series(widths, lines)[filled])


def _tabbed(lines: list[str]) -> Iterator[str]:
    """Tabs for the spaces between cells. An empty cell leaves no mark, so short rows line up with the last full one."""
    full: list[re.Match[str]] = []
    for line in lines:
        words = list(_WORD.finditer(line))
        cells = [word[0] for word in words]
        if not any(whole(cell) >= 0 or is_date(cell.strip('"')) for cell in cells[:3]):
            cells = re.split(r"\s{2,}", line.strip()) if "  " in line.strip() else cells
            full = words if len(words) == len(cells) else []
        elif len(words) >= len(full) or len(full) > 100:
            full = words
        else:
            places = [[i for i, f in enumerate(full) if f.start() < w.end() and w.start() < f.end()] for w in words]
            placed = {place[0]: cell for place, cell in zip(places, cells, strict=True) if len(place) == 1}
            if len(placed) == len(cells) and "  " in line:
                cells = [placed.get(i, "") for i in range(max(placed) + 1)]
        yield "\t".join(cells).replace('"', "")
