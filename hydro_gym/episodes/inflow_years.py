"""Where an environment's inflows come from: a model that generates them, or a record that is replayed.

Both hand out a year at a time, as (52, lanes). `state` is all that changes in them, with a column for each lane.
"""

import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.inflows.model import InflowModel
from hydro_gym.inflows.sources import InflowSource

Lanes = slice | Array
"""Some of a batch's lanes: `slice(None)` for all of them, or their indices."""


class Generated:
    """Endless fresh years from a model."""

    def __init__(self, model: InflowModel, lanes: int) -> None:
        self.model = model
        self.state = np.zeros((len(model.start(np.random.default_rng(0), 1)), lanes))

    def start(self, lanes: Lanes, rng: np.random.Generator, first_year: int) -> None:
        self.state[:, lanes] = self.model.start(rng, self.state[:, lanes].shape[1])

    def next_year(self, lanes: Lanes, rng: np.random.Generator) -> Array:
        state = np.ascontiguousarray(self.state[:, lanes])
        inflows = self.model.run(state, rng)
        self.state[:, lanes] = state
        return inflows


class Replayed:
    """Given years, in order. Its state is the place of each lane's next year."""

    def __init__(self, inflows: Array, years: tuple[int, ...], lanes: int) -> None:
        if len(inflows) not in (1, lanes):
            raise InputError(
                f"inflows holds {len(inflows)} episodes for {lanes} environment{'s' * (lanes > 1)}. "
                "Give one (years × 52) array, or one episode for each environment."
            )
        self.inflows, self.years = inflows, years
        self.episode = np.arange(lanes) % len(inflows)
        self.state = np.zeros((1, lanes), int)

    def start(self, lanes: Lanes, rng: np.random.Generator, first_year: int) -> None:
        self.state[:, lanes] = first_year

    def next_year(self, lanes: Lanes, rng: np.random.Generator) -> Array:
        year = self.state[0, lanes] % len(self.years)  # The year fetched after the last is never run.
        self.state[0, lanes] = year + 1
        return self.inflows[self.episode[lanes], year].T


def inflow_years_of(source: InflowSource, lanes: int) -> Generated | Replayed:
    return Generated(source, lanes) if isinstance(source, InflowModel) else Replayed(*source, lanes)
