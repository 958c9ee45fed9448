"""Where an environment's inflows and prices come from: a model that generates them, or years that are replayed.

Both write a year at a time, into rows of an array (52, rows, lanes). `state` is all that changes in them, with a column
for each lane.
"""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.prices import PriceModel
from hydro_gym.inflows.sources import InflowSource
from hydro_gym.rivers.river import River

Lanes = slice | Array
"""Some of a batch's lanes: `slice(None)` for all of them, or their indices."""


class Generated:
    """Endless fresh years from a model."""

    def __init__(self, model: InflowModel | PriceModel, lanes: int, rows: slice) -> None:
        self.model, self.rows = model, rows
        self.state = np.zeros((len(model.start(np.random.default_rng(0), 1)), lanes))

    def start(self, lanes: Lanes, rng: np.random.Generator, first_year: int) -> None:
        self.state[:, lanes] = self.model.start(rng, self.state[:, lanes].shape[1])

    def write_year(self, out: Array, lanes: Lanes, rng: np.random.Generator) -> None:
        if isinstance(lanes, slice) and isinstance(self.model, InflowModel):
            return self.model.run_into(self.state, rng, out)
        state = np.ascontiguousarray(self.state[:, lanes])
        out[:, self.rows, lanes] = self.model.run(state, rng).reshape(WEEKS, self.rows.stop - self.rows.start, -1)
        self.state[:, lanes] = state


class Replayed:
    """Given years, in order, and then again. Its state is the place of each lane's next year."""

    def __init__(self, table: Array, lanes: int, rows: slice, what: str) -> None:
        if len(table) not in (1, lanes):
            raise InputError(
                f"{what} holds {len(table)} episodes for {lanes} environment{'s' * (lanes > 1)}. "
                "Give one array of years, or one episode for each environment."
            )
        self.table, self.rows = table.reshape(*table.shape[:3], -1), rows
        self.episode = np.arange(lanes) % len(table)
        self.state = np.zeros((1, lanes), int)

    def start(self, lanes: Lanes, rng: np.random.Generator, first_year: int) -> None:
        self.state[:, lanes] = first_year

    def write_year(self, out: Array, lanes: Lanes, rng: np.random.Generator) -> None:
        year = self.state[0, lanes] % self.table.shape[1]
        self.state[0, lanes] = year + 1
        out[:, self.rows, lanes] = np.moveaxis(self.table[self.episode[lanes], year], 0, -1)


def years_of(river: River, source: InflowSource, prices: Array | None, lanes: int) -> list[Generated | Replayed]:
    """The inflows, and then any prices: those given, or the replay's own, or else drawn."""
    count = len(river.joins)
    inflow_rows, price_rows = slice(0, count), slice(count, count + 1)
    if isinstance(source, InflowModel):
        years: list[Generated | Replayed] = [Generated(source, lanes, inflow_rows)]
    else:
        years, prices = (
            [Replayed(source.table, lanes, inflow_rows, "inflows")],
            source.prices if prices is None else prices,
        )
    if prices is not None:
        years.append(Replayed(prices, lanes, price_rows, "prices"))
    elif river.random_price:
        years.append(Generated(PriceModel(river.random_price), lanes, price_rows))
    return years
