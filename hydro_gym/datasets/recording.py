"""Running a behaviour, and keeping what happened as Minari lays an episode out."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from hydro_gym.base.units import Array

Episode = dict[str, Any]
"""The fields of Minari's `EpisodeBuffer`. Observations and infos begin at the reset, so they are one row longer."""


class Source(NamedTuple):
    """All that is stored of a dataset."""

    env: gym.Env[Any, Any]  # what `recover_environment` makes again
    length: int  # in episodes
    episodes: Iterable[Episode]  # which may be run only as they are read
    random_return: float  # Minari's two reference scores: mean undiscounted returns over an episode of `env`
    expert_return: float
    credit: str = ""  # for the records that it holds


def record(
    envs: gym.vector.VectorEnv, act: Callable[[int, Array], Array], options: dict[str, Any] | None = None
) -> list[Episode]:
    """An episode of each environment, all equally long. `act` takes the count of weeks run, and the observations."""
    observation, info = envs.reset(seed=0, options=options)
    observations, infos, over = [observation], [info], False
    steps: list[tuple[Array, ...]] = []
    while not over:
        action = np.clip(act(len(steps), observation), -1, 1).astype(np.float32)
        observation, reward, terminated, truncated, info = envs.step(action)
        observations.append(observation)
        infos.append(info)
        steps.append((action, reward, terminated, truncated))
        over = bool(truncated.any())
    fields = dict(zip(("actions", "rewards", "terminations", "truncations"), zip(*steps, strict=True), strict=True))
    columns = {key: np.stack(rows, 1) for key, rows in (fields | {"observations": observations}).items()}
    told = {key: np.stack([each[key] for each in infos], 1) for key in info if not key.startswith("_")}
    return [
        {key: rows[k] for key, rows in columns.items()}
        | {"infos": {key: rows[k] for key, rows in told.items()}, "options": options}
        for k in range(envs.num_envs)
    ]
