"""The native vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from hydro_gym.cascade import ALL, Cascade, Snapshot, read_actions
from hydro_gym.errors import InputError, unknown, whole_number
from hydro_gym.face import METADATA, Face
from hydro_gym.forecast.base import Forecast
from hydro_gym.plant import REWARD
from hydro_gym.river_file import STANDARD, RiverLike, load_river
from hydro_gym.stepping import TRUNCATED, WEEKS_LEFT
from hydro_gym.supply import InflowsLike
from hydro_gym.units import Array

MAX_ENVS = 1_000_000


class HydroCascadeVectorEnv(Face, gym.vector.VectorEnv[Array, Array, Array]):
    """Many `HydroCascadeEnv`s in one call to compiled code, with the same arguments, results and reset options.

    `autoreset_mode` is any of Gymnasium's three, and `reset(options={"reset_mask": mask})` restarts some environments.
    An array of `inflows` may be (num_envs × years × 52), and the `volumes` option (num_envs × reservoirs), to give each
    environment its own. One seed feeds one stream, from which every environment draws different inflows.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        river: RiverLike = STANDARD,
        inflows: InflowsLike = None,
        forecast: str | Forecast | None = None,
        forecast_horizon: int = 1,
        forecast_spread: bool = False,
        years: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        modes = [mode.value for mode in AutoresetMode]
        if getattr(autoreset_mode, "value", autoreset_mode) not in modes:
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        self.num_envs = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        cascade = Cascade(load_river(river), inflows, forecast, forecast_horizon, forecast_spread, years, self.num_envs)
        super().__init__(cascade, render_mode)
        self.single_observation_space = self._cascade.observer.space()
        self.single_action_space = gym.spaces.Box(-1, 1, (len(self.river.dams),), np.float32)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._action_shape = (self.num_envs, len(self.river.dams))
        self._masks = [f"_{key}" for key in (*self._cascade.number_rows, *self._cascade.vector_rows)]
        self._waiting = True  # whether some environment needs a reset

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        options = dict(options or {})
        mask = self._read_mask(options.pop("reset_mask", None))
        start = self._cascade.read_options(options)
        super().reset(seed=self._read_seed(seed))
        lanes = ALL if mask is None else np.flatnonzero(mask)
        self._cascade.reset(self.np_random, start, lanes)
        self._waiting = bool(self._ended().any())
        self._show(None, lanes)
        return self._cascade.observe(), self._info(self._cascade.blank_ledger(), mask)

    def _read_mask(self, mask: Any) -> Array | None:
        if mask is None:
            return None
        mask = np.array(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, not {mask.dtype} of the shape {mask.shape}."
            )
        if not (mask | self._cascade.started).all():
            raise gym.error.ResetNeeded("The first reset must start every environment. Leave out reset_mask.")
        return mask

    def _read_seed(self, seed: Any) -> int | None:
        """A seed for each environment, as Gymnasium's own vector environments take, is folded into one."""
        if seed is None or np.ndim(seed) == 0:
            return seed
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be one integer, or one for each of the {self.num_envs} environments.")
        given = [each for each in seed if each is not None]
        return int(np.random.SeedSequence(given).generate_state(1, np.uint64)[0]) if given else None

    def _ended(self) -> Array:
        return self._cascade.clock[WEEKS_LEFT] <= 0

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        cascade, ended = self._cascade, None
        if self._waiting:
            if self.autoreset_mode is not AutoresetMode.NEXT_STEP or not cascade.started.all():
                raise gym.error.ResetNeeded("Some environments have not begun, or have ended. Call reset() for them.")
            ended = np.flatnonzero(self._ended())
        observations, ledger, events = cascade.step(read_actions(actions, self._action_shape), self.np_random)
        if ended is not None:  # Their step is discarded for the start of a new episode.
            observations = self._restart(ended, ledger)
        truncated = self._ended() if events & TRUNCATED else np.zeros(self.num_envs, bool)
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
        self._cascade.reset(self.np_random, lanes=lanes)
        ledger[:, lanes] = self._cascade.blank_ledger()[:, lanes]
        return self._cascade.observe()

    def _info(self, ledger: Array, mask: Array | None = None) -> dict[str, Any]:
        values = ledger[:, : self.num_envs]
        by_env = values.T
        masks = np.empty((len(self._masks), self.num_envs), bool)
        masks[:] = True if mask is None else mask
        info = dict(zip(self._masks, masks, strict=False))
        for key, row in self._cascade.number_rows.items():
            info[key] = values[row]
        for key, rows in self._cascade.vector_rows.items():
            info[key] = by_env[:, rows]
        return info

    @property
    def volumes(self) -> Array:
        """What each environment's reservoirs hold now, in hm³, as (num_envs, reservoirs)."""
        return self._cascade.state[self._cascade.plant.volume, : self.num_envs].T.copy()

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a snapshot of this environment, or of one made with the same arguments."""
        self._cascade.restore(snapshot, self.np_random)
        self._waiting = bool(self._ended().any())
        self._show(None, ALL)

    def render(self) -> Any:
        """A frame or a text for each environment. The "human" mode shows the first one."""
        if self.render_mode in (None, "human"):
            return self._draw(0)
        return tuple(map(self._draw, range(self.num_envs)))

    def close_extras(self, **kwargs: Any) -> None:
        self._close_renderer()
