"""Reading a file or a pandas series of electricity prices into complete years of weekly means."""

import re
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hydro_gym.base.errors import InputError, InputWarning
from hydro_gym.base.files import PathLike
from hydro_gym.base.units import Array
from hydro_gym.records.columns import has_numbers, listed, named_column
from hydro_gym.records.days import to_days
from hydro_gym.records.gauge import Settings
from hydro_gym.records.markers import find_nines
from hydro_gym.records.stations import of_station, one_gauge
from hydro_gym.records.tables.cells import each
from hydro_gym.records.tables.layout import NoTable
from hydro_gym.records.tables.source import naming, read_table
from hydro_gym.records.tables.table import Table
from hydro_gym.records.units import has_flow_unit
from hydro_gym.records.words import names_flow, quantity_in, role_of, speaking_of
from hydro_gym.records.years import complete_years

_PRICE = r"price|\b(?:spot|prix|pre[ic][csoz]\w*|pris|rrp|lmp|tariff?)\b|(?:/|per |[$€£]|eur |usd |nzd ) ?[kmg]wh"
_OTHER_UNIT = r"[kg]wh\b|(?:¢|\b(?:c|ct|cents?|p|øre|öre|ore)) ?(?:/|per ) ?[kmg]wh"
_CURRENCY = (
    r"(?:[A-Z]{0,3}[$£¥\u20a0-\u20c0฿円元원]|(?![KMG]WH|CFS|CMS)[A-Z]{3}|(?:kr|zł|Kč|Ft|lei|Fr|Rs?|руб|лв)\.?)(?:/MWh)?"
)
_MONEY = re.compile(rf"([-−(]?)(?:({_CURRENCY})\s?)?([-−]?[\d.,\s'’]*\d)(?:\s?({_CURRENCY}))?(\)?)")
"""An amount with its currency on either side. Accounts put one below zero in brackets."""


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
    settings = Settings(years, None, column, date_order, duplicates, fill_gaps, decimal, sheet, station)
    try:
        table, chosen = read_table(source, partial(_choose, asked=column), sheet, date_order)
        with naming(source):
            weeks = _weekly(table.of_column(chosen), chosen, settings)
    except InputError as error:
        name, colon, fault = str(error).partition(": ")
        raise InputError(name + colon + speaking_of("price", fault)) from None
    if table.notes:
        warnings.warn(f"Prices: {speaking_of('price', ' '.join(table.notes))}", InputWarning, stacklevel=2)
    return weeks


def _choose(table: Table, asked: str | int | None) -> int:
    if asked is not None:
        return named_column(table, str(asked))
    free = [i for i, name in table.headings.items() if role_of(name) not in ("station", "flag")]
    numeric = [i for i in free if has_numbers(table, i) or any(map(_MONEY.fullmatch, table.values(i)[:100]))]
    named = [i for i in free if _is_price(table.headings[i])]
    found = [i for i in named if i in numeric] or named or numeric
    if not found:
        raise NoTable(f"no column of prices was found among: {listed(table, free)}.")
    if len(found) > 1:
        raise InputError(f"more than one column may hold the price: {listed(table, found)}. Choose one with --column.")
    return found[0]


def _weekly(table: Table, column: int, settings: Settings) -> Array:
    notes = table.notes
    table, _ = of_station(table, column, settings.place)
    table = one_gauge(table, column, settings.place, settings.duplicates, notes)
    currencies = {found[2] or found[4] for cell in table.values(column) if (found := _MONEY.fullmatch(cell))} - {None}
    if len(currencies) > 1:
        raise InputError(f"it mixes currencies ({', '.join(sorted(currencies)[:3])}). Convert them to the river's.")
    _check_words(table, column, [*currencies])
    cells = table.cells.copy()
    cells[column] = each(cells[column], _amount)
    prices, markers = replace(table, cells=cells).numbers(column, settings.decimal, notes)
    # A price below zero is real, and so is a spike that returns to the market's cap: only nines are markers.
    nines = find_nines(prices) | find_nines(-prices)
    if markers := markers + [f"{value:.10g}" for value in np.unique(prices[nines])]:
        notes.append(f"Read as missing: {', '.join(map(repr, markers[:5]))}.")
    daily = to_days(table, np.where(nines, np.nan, prices), settings.duplicates, notes)
    years, weeks = complete_years(daily, settings.years, settings.fill_gaps, notes)
    for year, week in np.argwhere(~((weeks >= 0) & np.isfinite(weeks)))[:1]:
        raise InputError(
            f"week {week + 1} of {years[year]} has a mean price of {weeks[year, week]:.5g}, and a river takes only "
            "finite prices of zero or more. Correct that week, or leave its year out with --years."
        )
    return weeks


def _amount(cell: str) -> str:
    """A price without its currency."""
    found = _MONEY.fullmatch(cell)
    return found[1].replace("(", "-") + found[3] if found and (found[1] == "(") == bool(found[5]) else cell


def _check_words(table: Table, column: int, currencies: list[str]) -> None:
    """Refuse what is said to be no price, or one by another unit. The heading speaks first, and then the titles."""
    units = [name for i in table.labels if role_of(table.headings[i]) == "unit" for name in table.values(i)[:10]]
    heading = " ".join([table.headings[column], *units, *currencies])
    priced = [text for text in (heading, *table.titles) if _is_price(text)]
    for text in [] if heading in priced else [heading] if priced else [heading, *table.titles]:
        water = has_flow_unit(text) or names_flow(text) or quantity_in(text)
        if water or re.search(r"\b[kmgt]wh?\b", _simple(text)):
            what = "water" if water else "energy"
            raise InputError(f"it holds {what}, not prices: it says {text[:80]!r}. Give a file of prices per MWh.")
    for text in map(_simple, [heading, *priced, *table.titles]):
        if found := re.search(_OTHER_UNIT, text):
            raise InputError(
                f"it says {found[0]!r}, which is no price per MWh. Convert the prices: 0.1 a kWh is 100 a MWh."
            )
        if re.search(r"mwh|megawatt|мвт|兆瓦", text):
            return
    if not table.in_memory:
        raise InputError("it states no unit. If its prices are per MWh, say so in their heading: Price (EUR/MWh).")
    table.notes.append("No unit is stated, so they were read as prices per MWh.")


def _simple(text: str) -> str:
    return text[:500].lower().replace("_", " ")


def _is_price(text: str) -> bool:
    return re.search(_PRICE, _simple(text)) is not None
