"""A dataset's episodes, as other programs take them."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.units import WEEKS

if TYPE_CHECKING:
    from minari import MinariDataset


def replay_env(dataset: "MinariDataset", index: int) -> gym.Env[Any, Any]:
    """An environment at the start of `dataset[index]`, with that episode's dam, volume, inflows and prices.

    It has been reset. Stepping it with the episode's actions gives the episode's observations and rewards.
    """
    episode = dataset[whole_number("index", index, 0, len(dataset) - 1)]
    infos = episode.infos

    def by_year(key: str) -> Any:
        return infos[key][1:].reshape(-1, WEEKS, *infos[key].shape[1:])

    given = {"inflows": by_year("inflows" if "inflows" in infos else "inflow")}
    if "price" in infos:
        given["prices"] = by_year("price")
    if "dam" in infos:
        given["dams"] = [infos["dam"][0].decode()]
    env = dataset.recover_environment(**given)
    (about,) = dataset.storage.get_episode_metadata([episode.id])
    env.reset(options=about.get("options"))
    return env


def to_d3rlpy(dataset: "MinariDataset") -> Any:
    """A `d3rlpy.dataset.ReplayBuffer` with every transition of one of our datasets, none of which is terminal."""
    try:
        import d3rlpy
    except ImportError:
        raise InputError(
            "This needs d3rlpy: pip install d3rlpy. It pins an old Gymnasium, so give it an environment of its own."
        ) from None

    # In d3rlpy, the last row of an episode that timed out gives only its observation, as the end of the last
    # transition. So each episode gets one more row, whose action and reward start no transition.
    episodes = [
        d3rlpy.dataset.Episode(
            observations=episode.observations,
            actions=np.vstack([episode.actions, episode.actions[-1]]),
            rewards=np.append(episode.rewards, 0).astype(np.float32)[:, None],
            terminated=False,
        )
        for episode in dataset
    ]
    return d3rlpy.dataset.ReplayBuffer(
        d3rlpy.dataset.InfiniteBuffer(),
        episodes=episodes,
        action_space=d3rlpy.ActionSpace.CONTINUOUS,
        action_size=episodes[0].actions.shape[1],
    )
