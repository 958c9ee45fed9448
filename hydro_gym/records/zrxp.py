"""From a ZRXP file, whose blocks each have a header of `#KEYvalue|*|` fields, to the rows of one plain table."""

import re
from collections.abc import Iterable, Iterator

_FIELD = re.compile(r"(?:#|\|\*\||;\*;) *(SANR|SNAME|REXCHANGE|TSPATH|CNAME|CUNIT|LAYOUT)(.*?)(?=\|\*\||;\*;|$)")


def is_zrxp(text: str) -> bool:
    return re.search(r"^#[A-Z]{2}.{0,500}(\|\*\||;\*;)", text[:10_000], re.MULTILINE) is not None


def markers(text: str) -> tuple[float, ...]:
    """The missing values that the headers name."""
    return tuple({float(value.replace(",", ".")) for value in re.findall(r"RINVAL *(-?\d+(?:[.,]\d+)?)", text)})


def rows(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """Each reading with its block's station and unit beside it."""
    yield 0, ["station", "date", "value", "unit", "status"]
    fields: dict[str, str] = {}
    in_header, station, places = True, "", [0, 1, 2]
    for number, line in enumerate(lines, 1):
        if line.startswith("#"):
            if found := {key: value.strip() for key, value in _FIELD.findall(line)}:
                fields, in_header = (fields if in_header else {}) | found, True
        elif cells := line.split():
            if in_header:
                place = [fields[key] for key in ("SANR", "SNAME") if key in fields]
                place = place or [fields.get("REXCHANGE") or fields.get("TSPATH", "")]
                station, in_header = " ".join([*place, fields.get("CNAME", "")]).strip(), False
                layout = re.findall(r"\w+", fields.get("LAYOUT", "").lower()) or ["timestamp", "value", "status"]
                places = [layout.index(key) if key in layout else 99 for key in ("timestamp", "value", "status")]
            when, value, status = (cells[i] if i < len(cells) else "" for i in places)
            yield number, [station, when, value, fields.get("CUNIT", ""), status]
