"""Given inflows and prices, checked: what is replayed, scored on and bounded."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydro_gym import records
from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.inflows.model import InflowModel, Noise
from hydro_gym.inflows.prices import PriceModel
from hydro_gym.records import Record
from hydro_gym.rivers.checks import MAX_NUMBER
from hydro_gym.rivers.river import River


@dataclass(frozen=True, eq=False)
class Replay:
    """Some episodes. Indexing it picks episodes, and gives a `Replay` again."""

    table: Array  # (episodes, years, 52), or (episodes, years, 52, series), m³/s
    calendar: tuple[int, ...]  # the name of each year: a record's own, or else from 1
    prices: Array | None = None  # (episodes, years, 52), per MWh

    @classmethod
    def of(cls, inflows: "Replay | Record | Any", river: River, prices: Any = None) -> "Replay":
        """From a record or an array. The years of `prices` are repeated in turn."""
        if isinstance(inflows, Record):
            inflows = cls(check_inflows(inflows.with_series(river.series_names).weeks, river), inflows.years)
        elif not isinstance(inflows, Replay):
            table = check_inflows(inflows, river)
            inflows = cls(table, tuple(range(1, table.shape[1] + 1)))
        if prices is None:
            return inflows
        prices = check_prices(prices, river)
        if len(prices) > 1 and len(inflows) == 1:
            inflows = inflows[np.zeros(len(prices), int)]
        if len(prices) not in (1, len(inflows)):
            raise InputError(f"prices holds {len(prices)} episodes, and inflows {len(inflows)}. Give one, or as many.")
        years = np.arange(inflows.years) % prices.shape[1]
        return replace(inflows, prices=prices[np.arange(len(inflows)) % len(prices)][:, years])

    @classmethod
    def drawn(
        cls, river: River, model: InflowModel, episodes: int, years: int, rng: Noise, price_rng: Noise
    ) -> "Replay":
        table = model.sample_episodes(episodes, years, rng)
        return cls(table, tuple(range(1, years + 1))).priced(river, price_rng)

    def priced(self, river: River, rng: Noise | None = None) -> "Replay":
        """With drawn prices, if the river needs some and it has none. Without `rng`, they are always the same."""
        if self.prices is not None or not river.random_price:
            return self
        if rng is None:
            from hydro_gym.base.fixed_noise import FixedNoise  # SciPy is slow to import.

            rng = FixedNoise("hydro-gym", "prices")
        return replace(self, prices=PriceModel(river.random_price).sample_episodes(len(self), self.years, rng))

    @property
    def years(self) -> int:
        return self.table.shape[1]

    @property
    def series(self) -> Array:
        """(episodes, weeks, series), where one total inflow is one series."""
        return self.table.reshape(len(self), self.years * WEEKS, -1)

    @property
    def given(self) -> Array:
        """`series`, with any prices as one more."""
        return self.series if self.prices is None else np.dstack([self.series, self.prices.reshape(len(self), -1)])

    def with_years(self, keep: slice | Array) -> "Replay":
        prices = None if self.prices is None else self.prices[:, keep]
        calendar = tuple(np.array(self.calendar)[keep].tolist())
        return replace(self, table=self.table[:, keep], calendar=calendar, prices=prices)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, episodes: slice | Array) -> "Replay":
        return replace(self, table=self.table[episodes], prices=None if self.prices is None else self.prices[episodes])

    def __iter__(self) -> Iterator["Replay"]:
        return (self[k : k + 1] for k in range(len(self)))


def check_inflows(inflows: Any, river: River) -> Array:
    """Weekly flows as a fresh float64 array (episodes, years, 52), with one more axis for a river's several series."""
    names = river.series_names
    if names:
        wanted = f"inflows must be weekly flows in m³/s, of the shape (years, {WEEKS}, {len(names)}) for the series "
        wanted += ", ".join(names)
    else:
        wanted = f"inflows must be weekly total flows in m³/s, of the shape (years, {WEEKS})"
    others = "or a model, a model's name or a record's path"
    return _check("inflows", inflows, (WEEKS, len(names)) if names else (WEEKS,), wanted, others, names)


def check_prices(prices: Any, river: River) -> Array:
    """Weekly prices, from an array or a file, as (episodes, years, 52)."""
    if not river.random_price:
        raise InputError(f"The river {river.name!r} has no `random_price` in its `market`, so it takes no prices.")
    if isinstance(prices, str | os.PathLike) or (hasattr(prices, "iloc") and prices.ndim == 1):
        prices = records.read_prices(prices)
    wanted = f"prices must be weekly means per MWh, of the shape (years, {WEEKS})"
    return _check("prices", prices, (WEEKS,), wanted, "or a file's path")


def _check(
    what: str, given: Any, year: tuple[int, ...], wanted: str, others: str, names: tuple[str, ...] = ()
) -> Array:
    try:
        table = np.array(given, float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, {others}; not {given!r:.80}.") from None
    if table.ndim - len(year) not in (1, 2) or table.shape[-len(year) :] != year or not table.size:
        flat = ", ".join(map(str, year))
        raise InputError(f"{wanted}, not {table.shape}. A flat series of whole years needs .reshape(-1, {flat}).")
    table = table.reshape(-1, *table.shape[-1 - len(year) :])
    bad = ~((table >= 0) & (table <= MAX_NUMBER))
    if bad.any():
        place = np.argwhere(bad)[0]
        where = f"year {place[1] + 1}, week {place[2] + 1}" + (f" of {names[place[3]]}" if names else "")
        raise InputError(
            f"{what} has {table[bad][0]} in {where}. {what.removeprefix('in').capitalize()} must be finite and not "
            "negative: drop or fill the years that have gaps."
        )
    return table
