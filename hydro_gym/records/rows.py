"""From a text file to rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from hydro_gym.base.errors import InputError
from hydro_gym.records import zrxp
from hydro_gym.records.dates import is_date
from hydro_gym.records.flows import is_number, is_whole

MAX_ROWS = 3_000_000
MAX_LINE = 100_000
"""Characters in a line."""
MAX_CELL_LINES = 20
HEAD = 1000
"""The rows from which the delimiter and the layout are found."""

Row = tuple[int, list[str]]
"""A line number, counted from 1, and its cells."""

_PADDING = " \t\n\xa0\u202f\u200b\ufeff\x1a"
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")
_ODD_TIME = re.compile(r" \d\d(?!59)\d[1-46-9]$")
"""What follows a date and a space is more likely a flow than a time, if it is like this."""
_WORD = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*(?: [AP]M\b)?| [(\[][^)\]]{0,30}[)\]])?')


@dataclass(frozen=True)
class Sheet:
    """Rows that are not blank, to be read once, and what parted their cells: nothing, in a workbook."""

    rows: Iterator[Row]
    delimiter: str = ""
    markers: tuple[float, ...] = ()
    """The values that the file itself says are missing."""


def text_sheet(text: str) -> Sheet:
    """The rows of a table whose cells are parted by tabs, semicolons, bars, commas or spaces."""
    if "\0" in text:
        raise InputError("it is not a text table or an Excel workbook. Save it as CSV.")
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows, the limit. Average it to days first.")
    if not text.isascii():
        text = _FULL_WIDTH.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
    if zrxp.is_zrxp(text):
        return Sheet(zrxp.rows(_lines(text)), "", zrxp.markers(text))
    sample = list(islice((line for line in _lines(text) if not line.isspace()), HEAD))[-100:]
    delimiter = max("\t;|, ", key=lambda mark: _fit(sample, mark))
    rows = _spaced(_lines(text)) if delimiter == " " else _delimited(_lines(text), delimiter)
    return Sheet((row for row in rows if any(row[1])), delimiter)


def trim(cell: str) -> str:
    """A cell without padding, or the marks with which spreadsheets keep text as text."""
    cell = cell.strip(_PADDING)
    return cell.removeprefix("=").strip("\"'") if cell.startswith(("'", '="')) else cell


def _lines(text: str) -> Iterator[str]:
    for number, line in enumerate(re.finditer(r".*\n|.+", text), 1):
        if line.end() - line.start() > MAX_LINE:
            raise InputError(f"line {number} is longer than {MAX_LINE:,} characters, the limit. Is it a table?")
        yield line[0]


def _fit(lines: list[str], delimiter: str) -> float:
    """How well a delimiter sets dates and numbers apart. Spaces also occur inside cells, so they count less."""
    rows = [[cell.strip('"=' + _PADDING + "'") for cell in line.split(delimiter)] for line in lines]
    cells = [cell for row in rows if len(row) > 1 for cell in row[:60]]
    dates = sum(is_date(cell) and not (_ODD_TIME.search(cell) and is_date(cell[:-5].strip())) for cell in cells)
    score = 4 * dates + sum(is_whole(cell) or is_number(cell) / 10 for cell in cells)
    return score / 2 if delimiter == " " else score


def _delimited(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num - line > MAX_CELL_LINES:
                raise csv.Error
            yield line, [trim(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line} opens a quotation mark that is not closed. Remove it.") from None


def _spaced(lines: Iterable[str]) -> Iterator[Row]:
    """Cells parted by spaces. An empty cell leaves no mark, so short rows are lined up with the last full one."""
    full: list[re.Match[str]] = []
    for number, line in enumerate(lines, 1):
        words = list(_WORD.finditer(line))
        cells = [word[0].strip('"') for word in words]
        if not any(is_whole(cell) or is_date(cell) for cell in cells[:3]):
            if "  " in line.strip() and len(phrases := re.split(r"\s{2,}", line.strip())) > 1:
                cells = [phrase.strip('"') for phrase in phrases]
            full = words if len(words) == len(cells) else []
        elif len(words) >= len(full) or len(full) > 100:
            full = words
        else:
            places = [[i for i, f in enumerate(full) if f.start() < w.end() and w.start() < f.end()] for w in words]
            placed = {place[0]: cell for place, cell in zip(places, cells, strict=True) if len(place) == 1}
            if len(placed) == len(cells) and "  " in line:
                cells = [placed.get(i, "") for i in range(max(placed) + 1)]
        yield number, cells
