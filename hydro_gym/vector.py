"""The native vector environment."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from hydro_gym.base.autoreset_mode import AutoresetMode
from hydro_gym.base.errors import InputError, unknown, whole_number
from hydro_gym.base.units import Array
from hydro_gym.episodes.batch import ALL, EpisodeBatch, Snapshot, read_actions
from hydro_gym.episodes.env_base import METADATA, EnvBase, open_batch
from hydro_gym.episodes.forecast_columns import Sight
from hydro_gym.forecast.base import Forecast
from hydro_gym.inflows.sources import InflowsLike
from hydro_gym.rivers.river_file import STANDARD, RiverLike
from hydro_gym.simulator.kernel_layout import REWARD
from hydro_gym.simulator.step_kernels import TRUNCATED, WEEKS_LEFT

MAX_ENVS = 1_000_000


class HydroCascadeVectorEnv(EnvBase, gym.vector.VectorEnv[Array, Array, Array]):
    """Many `HydroCascadeEnv`s in one call to compiled code, with the same arguments, results and reset options.

    `autoreset_mode` is any of Gymnasium's three, and `reset(options={"reset_mask": mask})` restarts some environments.
    An array of `inflows` may be (num_envs × years × 52), and the `volumes` option (num_envs × reservoirs), to give each
    environment its own. One seed feeds one stream, from which every environment draws different inflows. A seed
    with a mask gives just those environments streams of their own. `max_episode_steps` is an episode's length in weeks.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        river: RiverLike = STANDARD,
        inflows: InflowsLike = None,
        prices: Any = None,
        forecast: str | Forecast | None = None,
        forecast_horizon: int = 1,
        forecast_spread: bool = False,
        forecast_model: Any = None,
        years: int | None = None,
        water: float | tuple[float, float] | None = None,
        start_week: int | str | None = None,
        start_volumes: Any = None,
        weights: Mapping[str, float] | None = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        batch = open_batch(
            river,
            inflows,
            prices,
            forecast_model,
            weights,
            sight=Sight(forecast, forecast_horizon, forecast_spread),
            years=years,
            lanes=whole_number("num_envs", num_envs, 1, MAX_ENVS),
            water=water,
            start_week=start_week,
            start_volumes=start_volumes,
            max_weeks=max_episode_steps,
        )
        self._open(batch, render_mode, autoreset_mode)

    def _open(self, batch: EpisodeBatch, render_mode: str | None, autoreset_mode: AutoresetMode | str) -> None:
        modes = [mode.value for mode in AutoresetMode]
        if getattr(autoreset_mode, "value", autoreset_mode) not in modes:
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.autoreset_mode, self.num_envs = AutoresetMode(autoreset_mode), batch.lanes
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        self._hold(batch, render_mode)
        self.single_observation_space, self.single_action_space = self._spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._action_shape = (self.num_envs, len(batch.rivers[0].dams))
        self._waiting = True  # whether some environment needs a reset

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        options = dict(options or {})
        mask = self._read_mask(options.pop("reset_mask", None))
        start = self.batch.read_options(options)
        self._seed(seed, mask)
        lanes = ALL if mask is None else np.flatnonzero(mask)
        self.batch.reset(self.np_random, start, lanes)
        self._waiting = bool(self.ended.any())
        self._show(None, lanes)
        return self.batch.observe(), self._info(self.batch.blank_ledger(), mask)

    def _read_mask(self, mask: Any) -> Array | None:
        if mask is None:
            return None
        mask = np.array(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, not {mask.dtype} of the shape {mask.shape}."
            )
        if not (mask | self.batch.started).all():
            raise gym.error.ResetNeeded("The first reset must start every environment. Leave out reset_mask.")
        return mask

    def _seed(self, seed: Any, mask: Array | None) -> None:
        """Without a mask, a seed for each environment, as Gymnasium's own vectors take, is folded into one."""
        if seed is None:
            return
        several = np.ndim(seed) > 0
        if several and len(seed) != self.num_envs:
            raise InputError(f"seed must be one integer, or one for each of the {self.num_envs} environments.")
        given = [each for each in (seed if several else [seed]) if each is not None]
        if not all(isinstance(each, int | np.integer) and each >= 0 for each in given):
            raise InputError(f"A seed must be a whole number from 0, not {seed!r:.80}.")
        if mask is not None and not mask.all():
            lanes = [lane for lane in np.flatnonzero(mask).tolist() if not several or seed[lane] is not None]
            spawn = np.random.SeedSequence
            self.batch.seed_apart({k: spawn(seed[k]) if several else spawn(seed, spawn_key=[k]) for k in lanes})
        elif given:
            self.batch.streams = None
            super().reset(seed=int(np.random.SeedSequence(given).generate_state(1, np.uint64)[0] if several else seed))

    @property
    def ended(self) -> Array:
        """Which environments' episodes are over."""
        return self.batch.clock[WEEKS_LEFT] <= 0

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        batch, ended = self.batch, None
        if self._waiting:
            if self.autoreset_mode is not AutoresetMode.NEXT_STEP or not batch.started.all():
                raise gym.error.ResetNeeded("Some environments have not begun, or have ended. Call reset() for them.")
            ended = np.flatnonzero(self.ended)
        observations, ledger, events = batch.step(read_actions(actions, self._action_shape), self.np_random)
        if ended is not None:  # Their step is discarded for the start of a new episode.
            observations = self._restart(ended, ledger)
        truncated = self.ended if events & TRUNCATED else np.zeros(self.num_envs, bool)
        self._waiting = bool(events & TRUNCATED and truncated.any())

        rewards, final = ledger[REWARD, : self.num_envs], {}
        if self._waiting and self.autoreset_mode is AutoresetMode.SAME_STEP:
            ended, final_obs = np.flatnonzero(truncated), np.full(self.num_envs, None)
            for lane in ended:
                final_obs[lane] = observations[lane]
            final = {"final_obs": final_obs, "final_info": self._info(ledger, truncated)}
            final |= {"_final_obs": truncated.copy(), "_final_info": truncated.copy()}
            ledger = ledger.copy()
            observations, self._waiting = self._restart(ended, ledger), False
        if self.render_mode is not None:
            self._show(ledger, ended)
        info = self._info(ledger)
        if final:
            info |= final
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, info

    def _restart(self, lanes: Array, ledger: Array) -> Array:
        """Begin new episodes in `lanes`, blank their part of `ledger`, and return all observations."""
        which = ALL if len(lanes) == self.num_envs else lanes  # A slice is quicker.
        self.batch.reset(self.np_random, lanes=which)
        ledger[:, which] = self.batch.blank_ledger()[:, which]
        return self.batch.observe()

    def _info(self, ledger: Array, mask: Array | None = None) -> dict[str, Any]:
        values = ledger[:, : self.num_envs]
        by_env = values.T
        masks = np.empty((len(self.batch.mask_keys), self.num_envs), bool)
        masks[:] = True if mask is None else mask
        info = dict(zip(self.batch.mask_keys, masks, strict=False))
        for key, row in self.batch.number_rows.items():
            info[key] = values[row]
        for key, rows in self.batch.vector_rows.items():
            info[key] = by_env[:, rows]
        if self.batch.drawn:
            for key, drawn in self.batch.drawn.items():
                info[key], info[f"_{key}"] = drawn.copy(), masks[0].copy()
        return info

    @property
    def volumes(self) -> Array:
        """What each environment's reservoirs hold now, in hm³, as (num_envs, reservoirs)."""
        return self.batch.state[self.batch.plant.volume, : self.num_envs].T.copy()

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a snapshot of this environment, or of one made with the same arguments."""
        self.batch.restore(snapshot, self.np_random)
        self._waiting = bool(self.ended.any())
        self._show(None, ALL)

    def render(self) -> Any:
        """A frame or a text for each environment. The "human" mode shows the first one."""
        if self.render_mode in (None, "human"):
            return self._draw(0)
        return tuple(map(self._draw, range(self.num_envs)))

    def close_extras(self, **kwargs: Any) -> None:
        self._close_renderers()
