"""Write a Minari dataset from a policy, and read it back. Needs `pip install "minari[create,hdf5]"`.

Datasets go to Minari's own folder, ~/.minari/datasets, or to $MINARI_DATASETS_PATH.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import minari
import numpy as np

import hydro_gym


def collect(
    policy: Callable[[Any], Any], env: gym.Env, dataset_id: str, episodes: int, noise: float, seed: int
) -> minari.MinariDataset:
    """Record any function from an observation to an action, with Gaussian `noise` on its actions."""
    rng = np.random.default_rng(seed)
    collector = minari.DataCollector(env, record_infos=True)
    for _ in range(episodes):
        observation, _ = collector.reset(seed=int(rng.integers(2**63)))
        truncated = False
        while not truncated:
            action = np.clip(rng.normal(policy(observation), noise), -1, 1).astype(np.float32)
            observation, _, _, truncated, _ = collector.step(action)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`.*` is set to None")  # The author and the like matter only to publish.
        dataset = collector.create_dataset(dataset_id, description=f"hydro-gym, with action noise {noise}")
    collector.close()
    return dataset


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default="rule", help="a shipped name, or a policy file")
    parser.add_argument("--id", default="hydro/cascade-v0", help="the dataset's name")
    parser.add_argument("--episodes", type=int, default=10)
    parser.add_argument("--years", type=int, default=10, help="in each episode")
    parser.add_argument("--noise", type=float, default=0.05, help="the standard deviation added to actions")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.episodes < 1 or not args.noise >= 0:
        parser.error("--episodes must be at least 1, and --noise at least 0.")
    if args.id in minari.list_local_datasets():
        parser.error(f"The dataset {args.id} exists. Choose another --id, or run `minari delete {args.id}`.")
    try:
        policy = hydro_gym.load_policy(args.policy)
        env = gym.make("hydro_gym:HydroCascade-v0", years=args.years, **policy.env_kwargs)
    except hydro_gym.InputError as error:
        parser.error(str(error))
    collect(policy, env, args.id, args.episodes, args.noise, args.seed)

    dataset = minari.load_dataset(args.id)
    energy = np.mean([episode.infos["energy"].sum() for episode in dataset]) / args.years
    print(f"{args.id}: {dataset.total_episodes} episodes, {dataset.total_steps} weeks, {energy:,.0f} GWh a year")
