"""From a table's column to a flow for each day, with an account of what was read and why."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_gym.base.errors import InputError, unknown, whole_number
from hydro_gym.base.units import Array
from hydro_gym.records.columns import check_titles
from hydro_gym.records.days import DUPLICATES, is_weekly, to_days
from hydro_gym.records.jumps import find_jump
from hydro_gym.records.markers import find_markers
from hydro_gym.records.record import Record
from hydro_gym.records.stated_unit import find_unit
from hydro_gym.records.stations import of_flows, of_station, one_gauge
from hydro_gym.records.suspects import Suspect, coded_zeros, odd_runs
from hydro_gym.records.tables.cells import DECIMALS
from hydro_gym.records.tables.dates import DATE_ORDERS, span_text
from hydro_gym.records.tables.table import Table
from hydro_gym.records.units import M3S, Unit, unit_named
from hydro_gym.records.years import complete_years, gaps_text, in_span

MAX_FLOW = 1e6
"""In m³/s: about three times the Amazon in flood."""


@dataclass
class Settings:
    """The options of `read_record` but for `series`, checked."""

    years: tuple[int, int] | None = None
    units: str | None = None
    column: str | int | None = None
    date_order: str | None = None
    duplicates: str | None = None
    fill_gaps: int = 0
    decimal: str | None = None
    sheet: str | None = None
    station: str | int | None = None

    def __post_init__(self) -> None:
        if self.years is not None:
            if not isinstance(self.years, tuple | list) or len(self.years) != 2:
                raise InputError(f"--years takes a first and a last year, such as (1957, 2012), not {self.years!r}.")
            first = whole_number("The first of --years", self.years[0], 1, 9999)
            whole_number("The last of --years", self.years[1], first, 9999)
        whole_number("--fill-gaps", self.fill_gaps, 0, 366)
        for name, choices in ("date_order", DATE_ORDERS), ("duplicates", DUPLICATES), ("decimal", tuple(DECIMALS)):
            if getattr(self, name) not in (None, *choices):
                raise unknown(f"--{name.replace('_', '-')}", getattr(self, name), choices)
        self.unit = None if self.units is None else unit_named(self.units)
        self.place = None if self.station is None else str(self.station)


@dataclass(frozen=True, eq=False)
class Gauge:
    """All the days of a gauge file, in complete years or not."""

    name: str
    series: str
    """Its name in a record of several series, or else empty."""
    settings: Settings
    flows: pd.Series
    """In m³/s, or NaN, on every day of the years that have a flow."""
    facts: dict[str, str]
    """What was read, and why: the column, the unit, the span and so on."""
    marked: Array
    """The days on which a marker or a word stood for the flow."""
    suspects: list[Suspect]
    fault: str
    """Why the years that were asked for cannot be used, if they cannot."""
    notes: list[str]

    def record(self) -> Record:
        """The complete years. It is an `InputError` if there is none."""
        if self.fault:
            raise InputError(self.fault)
        notes = [*map(str, self.suspects), *self.notes]
        years, weeks = complete_years(self.flows, self.settings.years, self.settings.fill_gaps, notes)
        if dips := (self.flows[self.flows.index.year.isin(years)] < 0).sum():
            notes.append(_floor_note(weeks, dips))
        summary = "; ".join(f"{key}: {fact}" for key, fact in self.facts.items())
        days, mean = int(self.flows.count()), float(self.flows.mean())
        return Record(self.name, weeks.clip(0), years, days, mean, tuple(notes), summary)


def read_gauge(name: str, whole: Table, column: int, series: str, why: str, settings: Settings) -> Gauge:
    """Settle a column's rows, then its unit, then its markers."""
    notes, whole = [*whole.notes], whole.of_column(column)
    table, station = of_station(whole, column, settings.place)
    others = len(whole.times) - len(table.times)
    table, heading = of_flows(table, column)
    others += len(table.times)
    if settings.column is None:
        check_titles(table, heading)
    table = one_gauge(table, column, settings.place, settings.duplicates, notes)
    unit, source = find_unit(table, column, heading, settings.unit, notes)
    size = unit.size / (_period(table, unit, notes) if unit.kind == "volume" else 1)
    if unit != M3S and unit.kind == "flow":
        notes.append(f"Flows were converted from {unit.name} to m³/s.")

    values, words = table.numbers(column, settings.decimal, notes)
    missing = find_markers(values, table.times)
    markers = words + [f"{value:.10g}" for value in np.unique(values[missing])[:6]]
    listed = ", ".join(map(repr, markers[:5])) + " and others" * (len(markers) > 5)
    if markers:
        notes.append(f"Read as missing, not as flows: {listed}.")
    missing |= np.isnan(values) & (table.cells[column] != "").to_numpy()
    flows = np.where(missing, np.nan, values * size)
    for at in np.flatnonzero(flows > MAX_FLOW):
        raise InputError(
            f"line {table.cells.index[at]}: {flows[at]:.4g} m³/s is more than any river carries. "
            "Correct it, or name the file's unit with --units."
        )

    daily = to_days(table, flows, settings.duplicates, notes)
    known = daily[daily.first_valid_index() : daily.last_valid_index()]
    dropped = {
        f"marked {listed}": int(missing.sum()),
        "of other stations or unchecked": others - len(flows),
        "without a date": table.undated,
    }
    facts = {
        "column": f"{table.title(column)}, {why}",
        **({"station": repr(station[:60])} if station else {}),
        "unit": f"{unit.name}, from {source}",
        "span": span_text(known.index),
        "missing": gaps_text(known.isna().to_numpy()),
        "dropped": " and ".join(f"{count:,} {what}" for what, count in dropped.items() if count) or "nothing",
    }
    suspects = [*coded_zeros(table, column, flows), *odd_runs(daily, is_weekly(table))]
    fault = find_jump(daily[in_span(daily, settings.years)], unit)
    marked = np.unique(table.times[missing].astype("M8[D]"))
    return Gauge(name, series, settings, daily, facts, marked, suspects, fault, notes)


def _floor_note(weeks: Array, dips: int) -> str:
    """What raising the weeks below zero to it adds. A computed inflow dips a little, but much more is no inflow."""
    added = abs(weeks[weeks < 0].sum())
    if added > weeks.sum():
        raise InputError("its flows are often far below zero, unlike an inflow. Check the column and its sign.")
    return (
        f"Days below zero, as a computed inflow has, were kept in their weeks' means: {dips:,}. Weeks still below zero "
        f"were raised to it: {(weeks < 0).sum():,}. That floor adds {added / (weeks.sum() or 1):.3%} to the water."
    )


def _period(table: Table, unit: Unit, notes: list[str]) -> int:
    """The seconds over which each row's volume flowed."""
    steps = np.diff(np.unique(table.times)).astype(np.int64)
    step = int(np.median(steps)) if len(steps) else 86_400
    if is_weekly(table) or step > 0.9 * 86_400:
        step, period = (7 * 86_400, "7 days") if is_weekly(table) else (86_400, "a day")
    elif (steps % step == 0).mean() > 0.99:
        period = f"{step / 3600:g} h"
    else:
        raise InputError(f"its volumes in {unit.name} come at uneven times, so their periods are unknown. Give flows.")
    notes.append(f"Volumes in {unit.name} were converted to m³/s, each over {period}.")
    return step
