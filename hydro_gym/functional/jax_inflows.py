"""Inflows and prices a week at a time in JAX, for one environment, from the tables of the models that NumPy runs."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.dams.inflow_years import GeneratedByDam
from hydro_gym.episodes.inflow_years import Generated, Replayed
from hydro_gym.functional.jax_numpy import in_jax, table
from hydro_gym.inflows import joint, par1, snowpack
from hydro_gym.inflows.prices import PriceModel


class Source:
    """Turns standard normal noise into what a river is given. Weeks count from 0.

    Its `models` are of one kind: a river's one, or one for each dam. Their tables are stacked, and `k` picks one.
    """

    start_draws = week_draws = 1  # how many normals each takes
    lead = 0  # the weeks that are run and thrown away, before its state is one from the long run

    def __init__(self, models: Sequence[Any]) -> None:
        self.models = models

    def start(self, noise: Any, k: Any = 0) -> Any:
        """Its state at New Year, before the `lead`."""
        raise NotImplementedError

    def week(self, state: Any, week: Any, noise: Any, k: Any = 0) -> tuple[Any, Any]:
        """The next state, and the week's values (rows,)."""
        raise NotImplementedError


def _stacked(tables: Sequence[Array]) -> Array:
    """With zeros after the last column of those that are narrower."""
    width = max(each.shape[1] for each in tables)
    return np.array([np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in tables])


class _Par1(Source):
    def __init__(self, models: Sequence[par1.PAR1]) -> None:
        super().__init__(models)
        self._rows, self._scales = np.array([each._table for each in models]), np.array([each.scale for each in models])

    def start(self, noise: Any, k: Any = 0) -> Any:
        return noise

    def week(self, state: Any, week: Any, noise: Any, k: Any = 0) -> tuple[Any, Any]:
        log, shift, centre, width, floor, phi, ceiling = table(self._rows)[k, week]
        state = phi * state + jnp.sqrt(1 - phi * phi) * noise
        flow = in_jax(par1._backward)(log, centre + width * state) - shift
        return state, table(self._scales)[k] * jnp.clip(flow, floor, ceiling)


class _Snowpack(Source):
    start_draws, lead = 0, WEEKS

    def __init__(self, models: Sequence[snowpack.Snowpack]) -> None:
        super().__init__(models)
        self._rows = np.concatenate(_stacked([each._rows for each in models]))
        self._figures = np.array([(len(each.weeks[0].residuals), each.season_opens, each.scale) for each in models])
        self._starts = np.hstack([snowpack._mean_state(np.array(each.means), each.season_opens, 1) for each in models])

    def start(self, noise: Any, k: Any = 0) -> Any:
        return table(self._starts)[:, k]

    def week(self, state: Any, week: Any, noise: Any, k: Any = 0) -> tuple[Any, Any]:
        count, season_opens, scale = table(self._figures)[k]
        pick = jnp.minimum(count * jax.scipy.special.ndtr(noise[0]), count - 1).astype(int)
        root = in_jax(snowpack._next_root)(table(self._rows), k * WEEKS + week, *state, pick)
        passed = root * root + jnp.where(week == season_opens, 0, state[1])
        return jnp.stack([root, passed]), scale * (root * root)[None]


class _Joint(Source):
    """As matrices, where the kernel has loops that would unroll into thousands of operations."""

    def __init__(self, models: Sequence[joint.Joint]) -> None:
        super().__init__(models)
        self._memory, self._shocks, self._settled = (
            _stacked([each._arrays[name] for each in models]) for name in ("memory", "shocks", "settled")
        )
        self._flows = np.concatenate([each._flows for each in models])
        self.start_draws, self.week_draws = self._settled.shape[-1], self._shocks.shape[-1]

    def start(self, noise: Any, k: Any = 0) -> Any:
        return (table(self._settled)[k] @ noise).reshape(-1, joint.PARTS)

    def week(self, state: Any, week: Any, noise: Any, k: Any = 0) -> tuple[Any, Any]:
        scores = (state * table(self._memory)[k]).sum(axis=1) + table(self._shocks)[k] @ noise
        rows = (k * WEEKS + week) * len(scores) + jnp.arange(len(scores))
        flows = in_jax(joint._flow)(table(self._flows), rows, scores)
        return state + (scores[:, None] - state) * table(joint.ENTRY), flows


class _Prices(Source):
    def start(self, noise: Any, k: Any = 0) -> Any:
        return self.models[0]._spread * noise

    def week(self, state: Any, week: Any, noise: Any, k: Any = 0) -> tuple[Any, Any]:
        [model] = self.models
        state = model._persistence * state + model._spread * math.sqrt(1 - model._persistence**2) * noise
        return state, jnp.maximum(table(model._roots)[week] + state, 0) ** 2


class _Replay(Source):
    """Its one model is an array (years, 52, rows), and its state counts the years that have ended."""

    start_draws = week_draws = 0

    def start(self, noise: Any, k: Any = 0) -> Any:
        return jnp.zeros((), int)

    def week(self, state: Any, week: Any, noise: Any, k: Any = 0) -> tuple[Any, Any]:
        [years] = self.models
        return state + (week == WEEKS - 1), table(years)[state % len(years), week]


_SOURCES = {par1.PAR1: _Par1, snowpack.Snowpack: _Snowpack, joint.Joint: _Joint, PriceModel: _Prices}


class _Mixed(Source):
    """For dams whose models are of several kinds. It runs a source of each kind, and keeps the flow of the dam's."""

    def __init__(self, models: Sequence[Any]) -> None:
        super().__init__(models)
        kinds = list(dict.fromkeys(map(type, models)))
        self._parts = [_SOURCES[kind]([each for each in models if type(each) is kind]) for kind in kinds]
        self._own = np.array([[type(each) is kind for kind in kinds] for each in models])
        self._places = (self._own.cumsum(axis=0) - 1) * self._own  # (dams, kinds): in its own kind's source, or 0
        self.start_draws = max(part.start_draws for part in self._parts)
        self.week_draws = max(part.week_draws for part in self._parts)
        self.lead = max(part.lead for part in self._parts)  # Whole years, which leave a settled state so.

    def start(self, noise: Any, k: Any = 0) -> Any:
        places = jnp.asarray(self._places, int)[k]
        return tuple(part.start(noise[: part.start_draws], places[j]) for j, part in enumerate(self._parts))

    def week(self, state: Any, week: Any, noise: Any, k: Any = 0) -> tuple[Any, Any]:
        places = jnp.asarray(self._places, int)[k]
        drawn = (part.week(state[j], week, noise[: part.week_draws], places[j]) for j, part in enumerate(self._parts))
        states, flows = zip(*drawn, strict=True)
        return states, jnp.stack(flows)[table(self._own)[k].argmax()]


def source_for(years: Generated | GeneratedByDam | Replayed) -> Source:
    """The counterpart of one of an environment's sources."""
    if isinstance(years, Replayed):
        return _Replay([years.table[0]])
    models: Sequence[Any] = years.models if isinstance(years, GeneratedByDam) else [years.model]
    kinds = set(map(type, models))
    for kind in kinds - _SOURCES.keys():
        raise InputError(
            f"The inflow model {kind.__name__} cannot be drawn in JAX. Pass years that it has drawn, as "
            "inflows=model.sample(years, rng)."
        )
    return _SOURCES[kinds.pop()](models) if len(kinds) == 1 else _Mixed(models)
