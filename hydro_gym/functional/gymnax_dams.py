"""The dams in gymnax's calling convention. A dam is a place in stacked tables, so more of them add no operations."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import WEEKS
from hydro_gym.dam_envs import HydroDamsEnv
from hydro_gym.dams.observation import recalled_after
from hydro_gym.dams.tables import tables_of
from hydro_gym.episodes.batch import EpisodeBatch
from hydro_gym.functional.dam_simulator import DamSimulator, DamState
from hydro_gym.functional.gymnax_env import EnvParams, GymnaxEnv, Start
from hydro_gym.functional.jax_numpy import table


class GymnaxDams(GymnaxEnv):
    """One dam after another; `jax.vmap` sets many side by side. See `make_gymnax`."""

    _like = HydroDamsEnv

    def __init__(self, id: str, **arguments: Any) -> None:
        super().__init__(id, **arguments)
        self.dams = self.simulator.dams
        self._tables = tables_of(self.dams)

    @staticmethod
    def _simulator_of(batch: EpisodeBatch) -> DamSimulator:
        return DamSimulator(batch.rivers, "jax")

    def _simulator(self, params: EnvParams | None) -> DamSimulator:
        if self._checked(params).figures:
            raise InputError("The dams take no figures. Pass dams=, with a dam for each plant that you want to try.")
        return self.simulator

    def _first_state(self, start: Start, simulator: DamSimulator) -> DamState:
        tables, given = self._tables, self._start
        if start.filled is not None:
            dead, full = (table(each)[start.dam] for each in (tables.dead, tables.full))
            volumes = dead + start.filled * (full - dead)
        else:
            volumes = given.volumes.ravel() if given.volumes.size else None
        state = simulator.initial(dam=start.dam, week=start.week + 1, volumes=volumes, dtype=jnp.result_type(float))
        if given.before is None:
            return state
        recalled = [recalled_after(tables.usual_recall[given.dam], week, given.before) for week in range(WEEKS)]
        return state._replace(recalled=table(np.array(recalled))[start.week])
