"""From a ZRXP file, whose blocks each have a header of `#KEYvalue|*|` fields, to the lines of one plain table."""

import re
from collections.abc import Iterator

from hydro_gym.records.tables.cells import number

_FIELD = re.compile(r"(?:#|\|\*\||;\*;) *(SANR|SNAME|REXCHANGE|TSPATH|CNAME|CUNIT|RINVAL|LAYOUT)(.*?)(?=\|\*\||;\*;|$)")


def is_zrxp(text: str) -> bool:
    return re.search(r"^#[A-Z]{2}.{0,500}(\|\*\||;\*;)", text[:10_000], re.MULTILINE) is not None


def tabbed(lines: list[str]) -> Iterator[str]:
    """A heading, and then a line for each line: a reading has its block's station and unit beside it."""
    yield "station\tdate\tvalue\tunit\tstatus\ttype"
    fields: dict[str, str] = {}
    in_header = True
    for line in lines:
        if found := {key: " ".join(value.split()) for key, value in _FIELD.findall(line)}:
            fields, in_header = (fields if in_header else {}) | found, True
        if line.startswith("#") or not line.strip():
            yield ""
            continue
        if in_header:
            place = [fields[key] for key in ("SANR", "SNAME") if key in fields]
            station = " ".join(place or [fields.get("REXCHANGE") or fields.get("TSPATH", "")])
            station, in_header = f"{station} {fields.get('CNAME', '')}", False
            layout = re.findall(r"\w+", fields.get("LAYOUT", "").lower()) or ["timestamp", "value", "status"]
            invalid = number(fields.get("RINVAL", ""))
        row = dict(zip(layout, line.split(), strict=False))
        value = "RINVAL" if number(row.get("value", "")) == invalid else row.get("value", "")
        cells = station, row.get("timestamp", ""), value, fields.get("CUNIT", ""), row.get("status", "")
        yield "\t".join([*cells, fields.get("CNAME", "")]).replace('"', "")
