"""The dataset of what the training dams' operators did before the years that score: an episode for each dam."""

import gymnasium as gym
import numpy as np
from scipy.special import ndtr

from hydro_gym.base.files import PathLike
from hydro_gym.base.fixed_noise import FixedNoise
from hydro_gym.base.units import WEEKS, Array
from hydro_gym.dams.inflow_years import DamReplay
from hydro_gym.dams.records import CREDIT, SCORED_YEARS, recorded
from hydro_gym.datasets.recording import Episode, Source, record
from hydro_gym.records.operations import Operations
from hydro_gym.rivers.river import River
from hydro_gym.tasks import DAMS, get_task


def source(data: PathLike | None) -> Source:
    """The reference scores are of random actions and of the operators, on the same real inflows."""
    task, episodes, at_random = get_task(DAMS), [], []
    for dam in task.rivers:
        weeks = recorded(dam.name, data)
        weeks = weeks.between(weeks.years[0], SCORED_YEARS[0] - 1)
        episodes.append(_run(dam, weeks, 2 * np.cbrt(weeks.release / dam.top_flows) - 1))
        draws = FixedNoise("hydro-gym actions", "references", dam.name).standard_normal(weeks.release.shape)
        at_random.append(_run(dam, weeks, 2 * ndtr(draws) - 1))
    random, expert = (
        task.years * WEEKS * float(np.mean([each["rewards"].mean() for each in runs])) for runs in (at_random, episodes)
    )
    return Source(gym.make(DAMS), len(episodes), episodes, random, expert, CREDIT)


def _run(dam: River, weeks: Operations, actions: Array) -> Episode:
    envs = gym.make_vec(DAMS, 1, inflows=DamReplay(weeks.inflow[None], weeks.years, dam=dam))
    options = {"dam": dam.name, "volumes": weeks.start[:1]}
    (episode,) = record(envs, lambda week, _: actions.reshape(-1, 1, 1)[week], options)
    episode["infos"]["dam"] = episode["infos"]["dam"].tolist()  # Minari stores Python's strings, and not NumPy's.
    return episode
