"""Keeping one series where a table's rows hold several: stations, or raw and checked flows."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.records.dates import DAY, day_text, is_date, month_number
from hydro_gym.records.days import year_of
from hydro_gym.records.flow_units import is_unit
from hydro_gym.records.flows import rough_values
from hydro_gym.records.headings import TIME_ROLES, plain, words
from hydro_gym.records.labels import Label
from hydro_gym.records.table import Table

ALL = "all"
_FEW = 12
_RAW = r"\b(?:raw|brut|roh|provis|prelim|un[cgva]|no[nt]? )"
_CHECKED = r"check|consist|valid|pruft|approv|verif|defini|final|[ck]ontrol|[ck]orr[ie]"
_QUALITY = rf"qual|kval|gute|calidad|stat(?:us|ut|e\b|o\b)|estado|flag|remar|comment|sym|grade|zone|\btz\b|{_CHECKED}"


def one_series(
    table: Table, stamps: Array, station: str | None, duplicates: str | None, notes: list[str]
) -> tuple[Array, str]:
    """The rows to keep, and the name of their station if one was chosen."""
    rows, name = np.arange(len(stamps)), ""
    labels = [_filled(label) for label in table.labels]
    if station is not None and (found := _named(labels, station)):
        rows, name = found
    elif station is not None and station.lower() != ALL:
        known = [name for label in labels if label.role == "station" for name in label.used]
        known = known or [name for label in labels if label.role != "flag" for name in label.used]
        raise InputError(f"no rows are of --station {station!r}. The table's labels are: {_listed(known) or 'none'}.")
    labels = [label for label in labels if len(label.of_rows(rows).used) > 1]
    others = []
    for label in labels:
        if (code := _checked_code(label, table.titles)) is None:
            others.append(label)
            continue
        checked = label.codes[rows] == code
        if duplicates is None and (raw := ~checked & np.isin(stamps[rows], stamps[rows][checked])).any():
            rows = rows[~raw]
            notes.append(
                f"{raw.sum():,} raw flows gave way to the checked ones, whose {label.title} is {label.names[code]!r}."
            )
    if station is None and others:
        flows = [table.columns[0].cells[row] for row in rows]
        for label in sorted(others, key=lambda label: label.role != "station"):
            # A station's rows may all be raw where another's are checked, so a named column counts all rows.
            kept = label if label.role == "station" else label.of_rows(rows)
            if len(kept.used) > 1 and _may_be_station(kept, stamps[rows], flows, duplicates):
                raise InputError(_question(label, stamps))
    return rows, name


def _filled(label: Label) -> Label:
    """A name that is written only in its block's first row stands for the whole block."""
    if "" not in label.names[1:] or (label.offset > 0 and label.role != "station"):
        return label
    written = np.where(label.codes != label.names.index(""), np.arange(len(label.codes)), 0)
    return replace(label, codes=label.codes[np.maximum.accumulate(written)])


def _named(labels: Sequence[Label], station: str) -> tuple[Array, str] | None:
    """The rows of the station with this name, or else of the only one whose name holds these words."""
    wanted = words(station)
    for fits in (
        lambda name: name == station,
        lambda name: words(name).lstrip("0") == wanted.lstrip("0"),  # spreadsheets drop leading zeros
        lambda name: f" {wanted} " in f" {words(name)} " and wanted != ALL,
    ):
        for label in sorted(labels, key=lambda label: (label.role != "station", len(label.names) < 2)):
            found = [name for name in label.used if wanted and fits(name)]
            if len(found) > 1:
                raise InputError(f"--station {station!r} fits several: {_listed(found)}. Give the whole name.")
            if found:
                return np.flatnonzero(label.codes == label.names.index(found[0])), found[0]
    return None


def _checked_code(label: Label, titles: str) -> int | None:
    """If a label tells raw flows from checked ones, by its words or by a legend, the code of the checked."""
    if len(label.names) != 2:
        return None
    legend = plain(" ".join(line for line in titles.splitlines() if label.heading and label.heading in line))
    meanings = []
    for name in map(plain, label.names):
        explained = re.search(rf"\b{re.escape(name)} ?[=:-] ?(\D+)", legend)
        meanings.append(explained[1] if explained else name)
    raw = [bool(re.search(_RAW, meaning)) for meaning in meanings]
    if sum(raw) == 1 and re.search(_CHECKED, meanings[raw.index(False)]):
        return raw.index(False)
    # HidroWeb's levels of consistency, whose legend is often cut off.
    return label.names.index("2") if "consist" in plain(label.heading) and {*label.names} == {"1", "2"} else None


def _may_be_station(label: Label, stamps: Array, flows: Sequence[str], duplicates: str | None) -> bool:
    names, codes = label.used, label.codes
    if label.role == "station":  # a column named ID may merely number the rows
        return len(set(map(words, names))) > 1 and np.bincount(codes).max() > 1
    quality = re.search(_QUALITY, words(label.heading)) or (label.role == "flag" and label.offset > 0)
    quality = quality and not re.search(r"sta[tcz]ion|site|gau?ge", plain(label.heading))
    if quality or label.role in TIME_ROLES or all(is_date(name) or is_unit(name) for name in names):
        return False
    times = len(np.unique(stamps))
    if times < 0.95 * len(stamps) and len(np.unique(stamps * len(label.names) + codes)) > (times + len(stamps)) / 2:
        return duplicates is None and len(names) < times  # it tells apart rows of the same time
    edges = np.flatnonzero(codes[1:] != codes[:-1]) + 1
    blocks = np.diff(edges, prepend=0, append=len(codes))
    if len(edges) > _FEW or np.median(blocks) < 5 or _tells_the_time(label, stamps):
        return False
    returns = len(blocks) > len(np.unique(codes))
    # Under an unknown heading, A and B may as well be stations.
    letters = r"|^.{0,2}$|^\w\W\w$" * (not label.heading)
    coded = all(re.search(rf"^(true|false)$|{_RAW}|{_CHECKED}{letters}", plain(name)) for name in names)
    if label.offset > 0 and (returns or "" in label.names):
        return False
    if returns or (coded and label.offset > 0):  # like a quality code, unless the flows change with it
        return any(_breaks(flows[max(edge - 5, 0) : edge], flows[edge : edge + 5]) for edge in edges.tolist())
    return True


def _tells_the_time(label: Label, stamps: Array) -> bool:
    """Whether it holds the rows' years, water years or months."""
    codes, firsts = np.unique(label.codes, return_index=True)
    names, days = [label.names[code] for code in codes], stamps[firsts] // DAY
    years = [re.search(r"(?<!\d)\d{4}(?!\d)", name) for name in names]
    if all(found and abs(int(found[0]) - year) < 2 for found, year in zip(years, year_of(days), strict=True)):
        return True
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    return len(months) > 2 and list(map(month_number, names)) == months.tolist()


def _breaks(before: Sequence[str], after: Sequence[str]) -> bool:
    """Whether the flows on one side are all over twice those on the other."""
    one, other = ([flow for flow in rough_values(cells) if flow > 0] for cells in (before, after))
    return bool(one and other) and (min(one) > 2 * max(other) or min(other) > 2 * max(one))


def _question(label: Label, stamps: Array) -> str:
    def span(name: str) -> str:
        days = stamps[label.codes == label.names.index(name)] // DAY
        return f"{name[:40]!r} ({day_text(days.min())} to {day_text(days.max())})"

    names = label.used
    return (
        f"it may mix several stations: {label.title} holds {', '.join(map(span, names[:6]))}"
        f"{f' and {len(names) - 6:,} more' * (len(names) > 6)}. "
        f"Choose one with --station NAME, or pass --station {ALL} if the rows are all of one gauge."
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:12]) + " and others" * (len(names) > 12)
