"""The environment in the calling convention of gymnax 1, with everything inside `jit`. It does not import gymnax."""

import inspect
import sys
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from hydro_gym.base.errors import InputError, unknown
from hydro_gym.base.units import WEEKS
from hydro_gym.env import HydroCascadeEnv
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.episodes.variation import read_water
from hydro_gym.functional.jax_forecasts import forecast_for
from hydro_gym.functional.jax_inflows import source_for
from hydro_gym.functional.jax_twin import Twin
from hydro_gym.functional.simulator import Simulator
from hydro_gym.task_envs import make_env


class EnvParams(NamedTuple):
    """What may be traced, and so differ among the environments of a batch."""

    max_steps_in_episode: Any
    figures: Mapping[str, Any]  # for `Simulator.with_figures`

    def replace(self, **changes: Any) -> "EnvParams":
        for name in changes.keys() - set(self._fields):
            raise unknown("parameter", name, self._fields)
        return self._replace(**changes)


class EnvState(NamedTuple):
    time: Any  # the episode's steps so far
    river: Any  # the simulator's state
    sources: tuple[Any, ...]  # of the inflows, and of any prices
    forecast: Any
    drawn: dict[str, Any]  # what `info` tells of the episode, such as its `water`


class Start(NamedTuple):
    """All that chance decides about how an episode begins."""

    dam: Any  # its place among the dams, or 0 on a river
    week: Any  # from 0
    filled: Any  # the share of each reservoir's live storage, where volumes are random
    water: Any
    sources: tuple[Any, ...]


class Box(NamedTuple):
    """Stands for gymnax's box in a program that has not imported gymnax."""

    low: Any
    high: Any
    shape: tuple[int, ...]
    dtype: Any

    def sample(self, key: Any) -> Any:
        return jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)

    def contains(self, value: Any) -> Any:
        return jnp.all((self.low <= value) & (value <= self.high))


class GymnaxEnv:
    """One river; `jax.vmap` makes many. See `make_gymnax`."""

    _like: Any = HydroCascadeEnv  # whose arguments it takes

    def __init__(self, id: str, **arguments: Any) -> None:
        names = [
            name for name in inspect.signature(self._like.__init__).parameters if name not in ("self", "render_mode")
        ]
        for name in arguments.keys() - set(names):
            raise unknown("argument", name, names)
        batch = make_env(task=id, **arguments).batch  # So both read and check their arguments alike.
        self.name, self.observation_names = id.removeprefix("hydro_gym:"), batch.observer.names
        self.simulator, self.num_actions = self._simulator_of(batch), len(batch.rivers[0].dams)
        self._several, self._series = len(batch.rivers), bool(batch.rivers[0].series)
        self._weeks, self._told = batch.weeks, tuple(batch.drawn)
        self._start: Any = batch.read_options(None)
        self._water = read_water(arguments["water"] if "water" in self._told else 1)
        self._sources = [source_for(years) for years in batch.sources]
        self._record_years = len(self._sources[0].models[0]) if batch.replaying else None
        self._forecast = batch.shown and forecast_for(batch.shown)
        self._twin = Twin(batch) if "Shaped-v" in id else None
        self._space = self._twin.space if self._twin else batch.observer.space()

    @property
    def default_params(self) -> EnvParams:
        return EnvParams(self._weeks, {})

    def action_space(self, params: EnvParams | None = None) -> Any:
        return _box(-np.ones(self.num_actions), np.ones(self.num_actions))

    def observation_space(self, params: EnvParams | None = None) -> Any:
        return _box(self._space.low, self._space.high)

    @partial(jax.jit, static_argnums=0)
    def reset(self, key: Any, params: EnvParams | None = None) -> tuple[Any, EnvState]:
        return self.reset_env(key, params)

    @partial(jax.jit, static_argnums=0)
    def step(
        self, key: Any, state: EnvState, action: Any, params: EnvParams | None = None
    ) -> tuple[Any, EnvState, Any, Any, Any, dict[str, Any]]:
        last, state, reward, terminated, info = self.step_env(key, state, action, params)
        truncated = self.is_truncated(state, params)

        # Under `vmap` a condition runs both ways in every step, but this loop only when some episode has ended.
        def draw(_: Any) -> tuple[Any, Start]:
            return False, self._draw_start(jax.random.fold_in(key, 2**31))

        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(self._draw_start, key))
        fresh = self._begin(jax.lax.while_loop(lambda carry: carry[0], draw, (truncated, blank))[1], params)
        observation, state = jax.tree.map(partial(jnp.where, truncated), fresh, (last, state))
        info |= {"terminated": terminated, "truncated": truncated, "final_observation": last}
        return observation, state, reward, terminated, truncated, info

    def reset_env(self, key: Any, params: EnvParams | None = None) -> tuple[Any, EnvState]:
        return self._begin(self._draw_start(key), params)

    def step_env(
        self, key: Any, state: EnvState, action: Any, params: EnvParams | None = None
    ) -> tuple[Any, EnvState, Any, Any, dict[str, Any]]:
        """A week, with no reset: the observation, the state, the reward, `terminated` (never) and `info`."""
        if not isinstance(state, EnvState):
            raise InputError(f"state must be what reset() or step() returned second, not {state!r:.80}.")
        action, week = jnp.asarray(action, float), state.river.week - 1
        if action.shape != (self.num_actions,) or week.shape:
            raise InputError(
                f"A step takes one state, and an action of the shape {(self.num_actions,)}; not the batch {week.shape} "
                f"and the shape {action.shape}. For many environments, use jax.vmap."
            )
        sources, (inflow, *price) = self._draw_week(key, state.sources, week, getattr(state.river, "dam", 0))
        inflow = state.drawn.get("water", 1) * (inflow if self._series else inflow[0])
        if self._twin:
            action = self._twin.plain_action(action, week, partial(self.simulator.observe, state.river))
        river, plain, reward, info = self._simulator(params).step(state.river, action, inflow, *(p[0] for p in price))
        if self._twin:
            reward = self._twin.reward(state.river.volumes, info)
        forecast = self._forecast and self._forecast.observe(state.forecast, week, river.recalled[0])
        state = EnvState(state.time + 1, river, sources, forecast, state.drawn)
        return self._shown(plain, state), state, reward, jnp.array(False), info | state.drawn

    def is_truncated(self, state: EnvState, params: EnvParams | None = None) -> Any:
        over = state.time >= self._checked(params).max_steps_in_episode
        return over if self._record_years is None else over | (state.sources[0] >= self._record_years)

    def get_obs(self, state: EnvState, params: EnvParams | None = None, key: Any = None) -> Any:
        return self._shown(self._simulator(params).observe(state.river), state)

    def _checked(self, params: EnvParams | None) -> EnvParams:
        if not isinstance(params, EnvParams | None):
            raise InputError(f"params must be env.default_params or come from its replace(), not {params!r:.80}.")
        return params or self.default_params

    @staticmethod
    def _simulator_of(batch: EpisodeBatch) -> Any:
        return Simulator(batch.river, "jax")

    def _simulator(self, params: EnvParams | None) -> Any:
        figures = self._checked(params).figures
        for name, value in figures.items():
            if jnp.ndim(jnp.asarray(value)) > 1:
                raise InputError(f"The figure {name} has batch axes. For many environments, use jax.vmap over params.")
        return self.simulator.with_figures(**figures) if figures else self.simulator

    def _shown(self, plain: Any, state: EnvState) -> Any:
        """The simulator's observation with the forecast, and as any twin has it."""
        week = state.river.week - 1
        if self._forecast:
            plain = jnp.concatenate([plain, self._forecast.columns(state.forecast, week)])
        plain = plain.astype(jnp.float32)
        return self._twin.observation(plain, week) if self._twin else plain

    def _draw_week(self, key: Any, states: tuple[Any, ...], week: Any, dam: Any) -> tuple[Any, Any]:
        """Each source's next state, and what each gives."""
        noises = _normals(key, [source.week_draws for source in self._sources])
        drawn = [source.week(states[k], week, noises[k], dam) for k, source in enumerate(self._sources)]
        return tuple(each[0] for each in drawn), tuple(each[1] for each in drawn)

    def _draw_start(self, key: Any) -> Start:
        week, (low, high), dam = self._start.week, self._water, getattr(self._start, "dam", 0)
        counts = [*(source.start_draws for source in self._sources), 2 + self.num_actions + (dam is None)]
        *noises, even = _normals(key, counts)
        even = jax.scipy.special.ndtr(even)  # uniform
        if dam is None:
            dam, even = _one_of(self._several, even[-1]), even[:-1]
        sources = tuple(source.start(noise, dam) for source, noise in zip(self._sources, noises, strict=True))
        lead = max(source.lead for source in self._sources)
        if week is None:
            week = _one_of(WEEKS, even[0])
        if lead or self._start.week != 0:  # Every source begins at New Year.

            def run(t: Any, states: tuple[Any, ...]) -> tuple[Any, ...]:
                moved = self._draw_week(jax.random.fold_in(key, 2**30 + t), states, t % WEEKS, dam)[0]
                due = [partial(jnp.where, t >= lead - source.lead) for source in self._sources]
                return tuple(map(jax.tree.map, due, moved, states))

            sources = jax.lax.fori_loop(0, lead + week, run, sources)
        filled = even[2:] if self._start.volumes is None else None
        water = low + (high - low) * even[1] if low < high else None
        return Start(jnp.asarray(dam, int), jnp.asarray(week, int), filled, water, sources)

    def _first_state(self, start: Start, simulator: Any) -> Any:
        volumes = None
        if start.filled is not None:
            dead = simulator.river.dead_volumes
            volumes = dead + start.filled * (jnp.asarray(simulator.figures["full"]) - dead)
        elif "start_volumes" in self._told and self._start.volumes is not None:
            volumes = self._start.volumes.ravel()
        return simulator.initial(week=start.week + 1, volumes=volumes, dtype=jnp.result_type(float))

    def _begin(self, start: Start, params: EnvParams | None) -> tuple[Any, EnvState]:
        river = self._first_state(start, self._simulator(params))
        water = jnp.asarray(self._water[0], float) if start.water is None else start.water
        drawn = {"water": water, "start_week": river.week, "start_volumes": river.volumes, "dam_index": start.dam}
        forecast = self._forecast and self._forecast.start(start.week)
        state = EnvState(jnp.zeros((), int), river, start.sources, forecast, {key: drawn[key] for key in self._told})
        return self.get_obs(state, params), state


def _one_of(count: int, uniform: Any) -> Any:
    return jnp.minimum((count * uniform).astype(int), count - 1)


def _normals(key: Any, counts: list[int]) -> list[Any]:
    """So many standard normals for each user, from one draw: each draw takes long to compile."""
    return jnp.split(jax.random.normal(key, (sum(counts),)), np.cumsum(counts)[:-1])


def _box(low: Any, high: Any) -> Any:
    """gymnax's wrappers ask for its own class, and whoever uses them has imported it."""
    kind = getattr(sys.modules.get("gymnax.environments.spaces"), "Box", Box)
    return kind(np.array(low, np.float32), np.array(high, np.float32), low.shape, jnp.float32)
