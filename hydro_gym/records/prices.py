"""Reading a file or a pandas series of electricity prices into complete years of weekly means."""

import re
import warnings
from functools import partial
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.base.files import PathLike
from hydro_gym.base.units import Array
from hydro_gym.records.columns import Choice, free_columns, has_numbers, listed, named_column, role
from hydro_gym.records.days import to_days
from hydro_gym.records.flow_units import spaced, units_in
from hydro_gym.records.flows import read_flows
from hydro_gym.records.gauge import Readings, Settings, readings
from hydro_gym.records.headings import mentions
from hydro_gym.records.layout import Layout, NoFlows, Rows
from hydro_gym.records.markers import find_nines
from hydro_gym.records.reader import checked_settings, content_of, naming, tables_in
from hydro_gym.records.years import complete_years

_PRICE = r"price|\b(?:spot|prix|pre[ic][csoz]\w*|pris|rrp|lmp|tariff?)\b|(?:/|per |[$€£]|eur |usd |nzd ) ?[kmg]wh"
_OTHER_UNIT = r"[kg]wh\b|\b(?:c|ct|cents?|p|øre|ore) ?(?:/|per ) ?[kmg]wh"


def read_prices(
    source: PathLike | Any,
    *,
    years: tuple[int, int] | None = None,
    column: str | int | None = None,
    date_order: str | None = None,
    duplicates: str | None = None,
    fill_gaps: int = 0,
    decimal: str | None = None,
    sheet: str | None = None,
    station: str | int | None = None,
) -> Array:
    """Weekly mean prices per MWh, years × 52, for the complete years of a table or a pandas series indexed by date.

    The options are those of `read_record`; `station` chooses a region or a node. What was assumed or left out is told
    by an `InputWarning`.
    """
    settings = checked_settings(years, None, station, date_order, duplicates, fill_gaps, decimal)
    if hasattr(source, "to_frame") and hasattr(source, "rename") and getattr(source, "name", "") is None:
        source = source.rename("price")
    content = content_of(source)
    with naming(source):
        try:
            (table,) = tables_in(content, sheet, partial(_choose, asked=column), "" if column is None else "--column")
            (read,) = readings(table, settings)
            weeks = _weekly(read, settings)
        except InputError as error:
            raise InputError(_of_prices(str(error))) from None
    if read.notes:
        warnings.warn(f"Prices: {_of_prices(' '.join(read.notes))}", InputWarning, stacklevel=2)
    return weeks


def _choose(layout: Layout, rows: Rows, more_rows: bool, notes: list[str], asked: str | int | None) -> Choice:
    names, free = free_columns(layout, rows)
    if asked is not None:
        return Choice({named_column(names, free, str(asked)): ""}, names, "chosen with --column")
    free = [i for i in free if role(names[i]) not in ("station", "flag")]
    named, numeric = [i for i in free if _is_price(names[i])], [i for i in free if has_numbers(rows, i)]
    found = [i for i in named if i in numeric] or named or numeric
    if not found:
        raise NoFlows(f"no column of prices was found among: {listed(names, free)}.")
    if len(found) > 1:
        raise InputError(f"more than one column may hold the price: {listed(names, found)}. Choose one with --column.")
    return Choice({found[0]: ""}, names, "the only one that can be a price")


def _weekly(read: Readings, settings: Settings) -> Array:
    _check_words(read)
    notes = read.notes
    prices, markers = read_flows(read.cells, read.lines, settings.decimal, read.table.sheet.delimiter, notes)
    # A price below zero is real, and so is a spike that returns to the market's cap: only nines are markers.
    nines = find_nines(prices) | find_nines(-prices)
    if markers := markers + [f"{value:.10g}" for value in np.unique(prices[nines])]:
        notes.append(f"Read as missing: {', '.join(map(repr, markers[:5]))}.")
    prices[nines] = np.nan
    days, daily = to_days(read.stamps, prices, read.lines, read.weekly, settings.duplicates, notes)
    years, weeks = complete_years(days, daily, settings.years, settings.fill_gaps, notes)
    for year, week in np.argwhere(~((weeks >= 0) & np.isfinite(weeks)))[:1]:
        raise InputError(
            f"week {week + 1} of {years[year]} has a mean price of {weeks[year, week]:.5g}, and a river takes only "
            "finite prices of zero or more. Correct that week, or leave its year out with --years."
        )
    return weeks


def _check_words(read: Readings) -> None:
    """Refuse what is said to be no price, or one by another unit. The heading speaks first, and then the titles."""
    units = [name for label in read.labels if label.role == "unit" for name in label.used]
    heading, titles = " ".join([read.column.heading, *units]), read.table.titles.splitlines()
    priced = [text for text in (heading, *titles) if _is_price(text)]
    for text in [] if heading in priced else [heading] if priced else [heading, *titles]:
        water = units_in(text) or mentions(spaced(text), "flow") or mentions(text, "level")
        if water or re.search(r"\b[kmgt]wh?\b", _simple(text)):
            what = "water" if water else "energy"
            raise InputError(f"it holds {what}, not prices: it says {text[:80]!r}. Give a file of prices per MWh.")
    for text in map(_simple, [heading, *priced, *titles]):
        if found := re.search(_OTHER_UNIT, text):
            raise InputError(
                f"it says {found[0]!r}, which is no price per MWh. Convert the prices: 0.1 a kWh is 100 a MWh."
            )
        if "mwh" in text:
            return
    read.notes.append("No unit is stated, so they were read as prices per MWh.")


def _simple(text: str) -> str:
    return text[:500].lower().replace("_", " ")


def _is_price(text: str) -> bool:
    return re.search(_PRICE, _simple(text)) is not None


def _of_prices(message: str) -> str:
    """The shared machinery speaks of flows. What it quotes from the file stays as it is."""
    return re.sub(
        r"(?<!\w)'[^']*'|\b[Ff]low(?=s?\b)", lambda at: {"flow": "price", "Flow": "Price"}.get(at[0], at[0]), message
    )
