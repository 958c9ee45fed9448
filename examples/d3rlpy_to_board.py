"""Train one of d3rlpy's algorithms on a dataset, score it, and write it as a file for a leaderboard.

python examples/d3rlpy_to_board.py --out d3rlpy.onnx        needs d3rlpy, and the extras `offline` and `onnx`
"""

import argparse
from pathlib import Path

import d3rlpy
import torch
from torch import nn

import hydro_gym
from hydro_gym.datasets import DATASETS


class Greedy(nn.Module):
    """What `algorithm.predict` computes, as a module. d3rlpy's `save_policy` cannot write ONNX under a recent torch."""

    def __init__(self, algorithm: d3rlpy.algos.QLearningAlgoBase) -> None:
        super().__init__()
        self.policy, self.observations = algorithm.impl.policy, algorithm.observation_scaler

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return self.policy(self.observations.transform(observations)).squashed_mu


def train(buffer: d3rlpy.dataset.ReplayBuffer, steps: int, seed: int) -> d3rlpy.algos.IQL:
    d3rlpy.seed(seed)
    small = d3rlpy.models.VectorEncoderFactory([64, 64])
    algorithm = d3rlpy.algos.IQLConfig(
        observation_scaler=d3rlpy.preprocessing.StandardObservationScaler(),
        reward_scaler=d3rlpy.preprocessing.StandardRewardScaler(),
        actor_encoder_factory=small,
        critic_encoder_factory=small,
        value_encoder_factory=small,
        actor_learning_rate=3e-3,
    ).create()
    algorithm.fit(buffer, steps, steps, logger_adapter=d3rlpy.logging.NoopAdapterFactory(), show_progress=False)
    return algorithm


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--dataset", default="hydro/cascade/middling-small-v0", choices=list(DATASETS), metavar="NAME")
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="write the policy as an ONNX model")
    args = parser.parse_args()
    if args.out and args.out.exists():
        parser.error(f"{args.out} exists. Choose another --out.")
    dataset = hydro_gym.datasets.load(args.dataset)
    algorithm = train(hydro_gym.datasets.to_d3rlpy(dataset), args.steps, args.seed)
    env = dataset.recover_environment()
    print(hydro_gym.evaluate(algorithm.predict, env=env, batched=True))
    if args.out:
        hydro_gym.export_onnx(Greedy(algorithm), args.out, env=env)
