"""Inflows and prices a week at a time in JAX, for one river, from the tables of the models that NumPy runs."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS
from hydro_gym.episodes.inflow_years import Generated, Replayed
from hydro_gym.functional.jax_numpy import in_jax, table
from hydro_gym.inflows import joint, par1, snowpack
from hydro_gym.inflows.prices import PriceModel


class Source:
    """Turns standard normal noise into what a river is given. Weeks count from 0."""

    start_draws = week_draws = 1  # how many normals each takes
    lead = 0  # the weeks that are run and thrown away, before its state is one from the long run

    def __init__(self, model: Any) -> None:
        self.model = model

    def start(self, noise: Any) -> Any:
        """Its state at New Year, before the `lead`."""
        raise NotImplementedError

    def week(self, state: Any, week: Any, noise: Any) -> tuple[Any, Any]:
        """The next state, and the week's values (rows,)."""
        raise NotImplementedError


class _Par1(Source):
    def start(self, noise: Any) -> Any:
        return noise

    def week(self, state: Any, week: Any, noise: Any) -> tuple[Any, Any]:
        log, shift, centre, width, floor, phi, ceiling = table(self.model._table)[week]
        state = phi * state + jnp.sqrt(1 - phi * phi) * noise
        flow = in_jax(par1._backward)(log, centre + width * state) - shift
        return state, self.model.scale * jnp.clip(flow, floor, ceiling)


class _Snowpack(Source):
    start_draws, lead = 0, WEEKS

    def start(self, noise: Any) -> Any:
        return table(snowpack._mean_state(np.array(self.model.means), self.model.season_opens, 1)[:, 0])

    def week(self, state: Any, week: Any, noise: Any) -> tuple[Any, Any]:
        count = len(self.model.weeks[0].residuals)
        pick = jnp.minimum((count * jax.scipy.special.ndtr(noise[0])).astype(int), count - 1)
        root = in_jax(snowpack._next_root)(table(self.model._rows), week, *state, pick)
        passed = root * root + jnp.where(week == self.model.season_opens, 0, state[1])
        return jnp.stack([root, passed]), self.model.scale * (root * root)[None]


class _Joint(Source):
    """As matrices, where the kernel has loops that would unroll into thousands of operations."""

    def __init__(self, model: joint.Joint) -> None:
        super().__init__(model)
        self.start_draws, self.week_draws = len(model.settled[0]), len(model.shocks[0])

    def start(self, noise: Any) -> Any:
        return (table(self.model._arrays["settled"]) @ noise).reshape(-1, joint.PARTS)

    def week(self, state: Any, week: Any, noise: Any) -> tuple[Any, Any]:
        arrays = self.model._arrays
        scores = (state * table(arrays["memory"])).sum(axis=1) + table(arrays["shocks"]) @ noise
        rows = week * len(scores) + jnp.arange(len(scores))
        flows = in_jax(joint._flow)(table(self.model._flows), rows, scores)
        return state + (scores[:, None] - state) * table(joint.ENTRY), flows


class _Prices(Source):
    def start(self, noise: Any) -> Any:
        return self.model._spread * noise

    def week(self, state: Any, week: Any, noise: Any) -> tuple[Any, Any]:
        persistence = self.model._persistence
        state = persistence * state + self.model._spread * math.sqrt(1 - persistence**2) * noise
        return state, jnp.maximum(table(self.model._roots)[week] + state, 0) ** 2


class _Replay(Source):
    """Its model is an array (years, 52, rows), and its state counts the years that have ended."""

    start_draws = week_draws = 0

    def start(self, noise: Any) -> Any:
        return jnp.zeros((), int)

    def week(self, state: Any, week: Any, noise: Any) -> tuple[Any, Any]:
        return state + (week == WEEKS - 1), table(self.model)[state % len(self.model), week]


_SOURCES = {par1.PAR1: _Par1, snowpack.Snowpack: _Snowpack, joint.Joint: _Joint, PriceModel: _Prices}


def source_for(years: Generated | Replayed) -> Source:
    """The counterpart of one of an environment's sources."""
    if isinstance(years, Replayed):
        return _Replay(years.table[0])
    if type(years.model) not in _SOURCES:
        raise InputError(
            f"The inflow model {type(years.model).__name__} cannot be drawn in JAX. Pass years that it has drawn, as "
            "inflows=model.sample(years, rng)."
        )
    return _SOURCES[type(years.model)](years.model)
