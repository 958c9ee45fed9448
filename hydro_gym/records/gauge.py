"""From a table to a flow for each day, with an account of what was read and why."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.records.dates import DAY, day_text, read_dates
from hydro_gym.records.days import is_weekly, to_days
from hydro_gym.records.flow_units import M3S, Unit
from hydro_gym.records.flows import read_flows
from hydro_gym.records.labels import Label
from hydro_gym.records.markers import find_markers
from hydro_gym.records.record import Record
from hydro_gym.records.stated_unit import find_unit
from hydro_gym.records.stations import one_series
from hydro_gym.records.suspects import Suspect, coded_zeros, odd_stretches
from hydro_gym.records.table import Column, Table
from hydro_gym.records.water_years import check_order
from hydro_gym.records.years import complete_years, gaps_text

MAX_FLOW = 1e6
"""In m³/s: about three times the Amazon in flood."""


@dataclass(frozen=True)
class Settings:
    """The checked options of `read_record` that apply to a table."""

    years: tuple[int, int] | None
    units: Unit | None
    station: str | None
    date_order: str | None
    duplicates: str | None
    fill_gaps: int
    decimal: str | None


@dataclass(frozen=True, eq=False)
class Gauge:
    """All the days of a gauge file, in complete years or not. Days are counted since 1970."""

    name: str
    series: str
    """Its name in a record of several series, or else empty."""
    settings: Settings
    days: Array
    """Every day of the years that have a flow."""
    flows: Array
    """In m³/s, or NaN."""
    facts: dict[str, str]
    """What was read, and why: the column, the unit, the span and so on."""
    marked: Array
    """The days on which a marker or a word stood for the flow."""
    suspects: list[Suspect]
    notes: list[str]

    def record(self) -> Record:
        """The complete years. It is an `InputError` if there is none."""
        notes = [*map(str, self.suspects), *self.notes]
        years, weeks = complete_years(self.days, self.flows, self.settings.years, self.settings.fill_gaps, notes)
        measured = self.flows[~np.isnan(self.flows)]
        summary = "; ".join(f"{key}: {fact}" for key, fact in self.facts.items())
        return Record(self.name, weeks, years, len(measured), float(measured.mean()), tuple(notes), summary)


class Readings(NamedTuple):
    """A column's cells in the rows of one station, with their times."""

    table: Table
    column: Column
    cells: list[str]
    stamps: Array
    lines: Array
    labels: list[Label]
    station: str
    weekly: bool
    notes: list[str]


def readings(table: Table, settings: Settings) -> Iterator[Readings]:
    """Settle a table's dates and station, once for all its columns."""
    stamps = read_dates(table.dates, table.lines, settings.date_order, table.notes)
    table.dates.clear()  # they are much of the memory
    rows, station = one_series(table, stamps, settings.station, settings.duplicates, table.notes)
    stamps, lines, labels = stamps[rows], np.asarray(table.lines)[rows], [each.of_rows(rows) for each in table.labels]
    if table.numbered:
        check_order(stamps, lines)
    weekly = table.weekly or is_weekly(stamps)
    for column in table.columns:
        cells = column.cells if len(rows) == len(column.cells) else [column.cells[row] for row in rows]
        beside = [replace(each, offset=each.offset + table.columns[0].place - column.place) for each in labels]
        yield Readings(table, column, cells, stamps, lines, beside, station, weekly, [*table.notes])


def read_days(name: str, read: Readings, settings: Settings) -> Gauge:
    """Settle a column's unit and markers, in that order."""
    table, column, cells, stamps, lines, labels, station, weekly, notes = read
    unit, source = find_unit(column.heading, labels, table.titles, settings.units, notes)
    size = unit.size / (_period(stamps, weekly, unit, notes) if unit.is_volume else 1)
    if unit != M3S and not unit.is_volume:
        notes.append(f"Flows were converted from {unit.name} to m³/s.")

    values, words = read_flows(cells, lines, settings.decimal, table.sheet.delimiter, notes)
    missing = find_markers(values, stamps, table.sheet.markers)
    markers = words + [f"{value:.10g}" for value in np.unique(values[missing])[:6]]
    listed = ", ".join(map(repr, markers[:5])) + " and others" * (len(markers) > 5)
    if markers:
        notes.append(f"Read as missing, not as flows: {listed}.")
    missing[[row for row in np.flatnonzero(np.isnan(values)) if cells[row]]] = True
    flows = np.where(missing, np.nan, values * size)
    if (huge := np.flatnonzero(flows > MAX_FLOW)).size:
        raise InputError(
            f"line {lines[huge[0]]}: {flows[huge[0]]:.4g} m³/s is more than any river carries. "
            "Correct it, or name the file's unit with --units."
        )

    days, daily = to_days(stamps, flows, lines, weekly, settings.duplicates, notes)
    known = np.flatnonzero(~np.isnan(daily))
    dropped = {
        f"marked {listed}": int(missing.sum()),
        "of other stations or unchecked": len(column.cells) - len(cells),
        "without a date": table.undated,
    }
    facts = {
        "column": column.account,
        **({"station": repr(station[:60])} if station else {}),
        "unit": f"{unit.name}, from {source}" if source else "m3/s, assumed",
        "span": f"{day_text(days[known[0]])} to {day_text(days[known[-1]])}",
        "missing": gaps_text(np.isnan(daily[known[0] : known[-1]])),
        "dropped": " and ".join(f"{count:,} {what}" for what, count in dropped.items() if count) or "nothing",
    }
    suspects = coded_zeros(stamps, flows, labels) + odd_stretches(days, daily, weekly)
    return Gauge(name, column.series, settings, days, daily, facts, np.unique(stamps[missing] // DAY), suspects, notes)


def _period(stamps: Array, weekly: bool, unit: Unit, notes: list[str]) -> int:
    """The seconds over which each row's volume flowed."""
    steps = np.diff(np.unique(stamps))
    step = int(np.median(steps)) if len(steps) else DAY
    if weekly or step > 0.9 * DAY:
        step, period = (7 * DAY, "7 days") if weekly else (DAY, "a day")
    elif (steps % step == 0).mean() > 0.99:
        period = f"{step / 3600:g} h"
    else:
        raise InputError(f"its volumes in {unit.name} come at uneven times, so their periods are unknown. Give flows.")
    notes.append(f"Volumes in {unit.name} were converted to m³/s, each over {period}.")
    return step
