"""Some dams side by side, as the arrays that the kernel and the traced step read."""

from functools import lru_cache

import numpy as np

from hydro_gym.dams.catalogue import in_usual_weeks
from hydro_gym.dams.observation import NAMES, ONE, observation_table, usual_recall
from hydro_gym.inflows.catalogue import model_for
from hydro_gym.rivers.river import River
from hydro_gym.simulator.kernel_layout import Plant


class DamTables:
    """Every array has the dams on its first axis. Get one from `tables_of`."""

    def __init__(self, dams: tuple[River, ...]) -> None:
        self.dams, self.names = dams, np.array([dam.name for dam in dams], object)
        self.counted = tuple(map(in_usual_weeks, dams))
        self.models = tuple(model_for(dam, None) for dam in dams)
        self.plants = np.array([Plant(river).data for river in self.counted])
        self.observations = np.array(list(map(observation_table, dams, self.models)))  # (dams, 52, terms, columns)
        self.usual_recall = np.array(list(map(usual_recall, self.models)))
        self.worth = np.array([river.inflow_worth for river in self.counted])  # usual weeks, for 1 m³/s for a week
        self.water_values = np.concatenate([river.water_values for river in self.counted])  # likewise, for 1 hm³ left
        self.dead, self.full, self.start = np.array(
            [np.r_[dam.dead_volumes, dam.full_volumes, dam.start_volumes] for dam in dams]
        ).T
        self.tolerances = np.array([[rule.broken_past for rule in dam.constraints] for dam in dams])
        least, gate = (self.observations[:, :, ONE, NAMES.index(name)] for name in ("least_1", "gate"))
        self.least_shares = least / gate  # (dams, 52)

    def __reduce__(self) -> tuple[object, ...]:
        return tables_of, (self.dams,)


@lru_cache(maxsize=8)
def tables_of(dams: tuple[River, ...]) -> DamTables:
    """For what `load_dams` returns."""
    return DamTables(dams)
