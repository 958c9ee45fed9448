"""Behaviour cloning in one file of torch: fit the dataset's actions by least squares, and ignore its rewards.

python examples/behaviour_cloning.py --out clone.onnx        needs the extras `offline`, `rl` (for torch) and `onnx`
"""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from minari import EpisodeData
from torch import nn

import hydro_gym


@dataclass(frozen=True)
class Settings:
    steps: int = 3000
    batch: int = 256
    learning_rate: float = 3e-3  # falls along a cosine to zero
    weight_decay: float = 0.1
    seed: int = 0


def network(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs))


class Actor(nn.Module):
    """A network between scalings, which come from the data's own means and spreads."""

    def __init__(self, observations: torch.Tensor, actions: torch.Tensor) -> None:
        super().__init__()
        self.layers = network(observations.shape[1], actions.shape[1])
        self.layers[-1].weight.data *= 0.1
        self.centre, self.width = observations.asinh().mean(0), observations.asinh().std(0) + 1e-3
        self.usual, self.spread = actions.mean(0), actions.std(0)

    def features(self, observations: torch.Tensor) -> torch.Tensor:
        """Floods are far from the usual, so a value's size goes in roughly as its logarithm."""
        return ((observations.asinh() - self.centre) / self.width).clamp(-5, 5)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (self.usual + self.spread * self.layers(self.features(observations))).clamp(-1, 1)


def joined(parts: Iterable[np.ndarray]) -> torch.Tensor:
    return torch.tensor(np.concatenate(list(parts)), dtype=torch.float32)


def train(episodes: list[EpisodeData], settings: Settings) -> Actor:
    torch.manual_seed(settings.seed)
    observations = joined(each.observations[:-1] for each in episodes)  # The last one has no action.
    actions = joined(each.actions for each in episodes)
    actor = Actor(observations, actions)
    seen, done = actor.features(observations), (actions - actor.usual) / actor.spread
    optimiser = torch.optim.AdamW(actor.parameters(), settings.learning_rate, weight_decay=settings.weight_decay)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, settings.steps)
    for _ in range(settings.steps):
        some = torch.randint(len(seen), (settings.batch,))
        optimiser.zero_grad()
        (actor.layers(seen[some]) - done[some]).square().mean().backward()
        optimiser.step()
        schedule.step()
    return actor


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--dataset", default="hydro/cascade/poor-small-v0", help="see `hydro-gym dataset list`")
    parser.add_argument("--data", help="for the operators' dataset, a folder of ResOpsUS files")
    parser.add_argument("--steps", type=int, default=Settings.steps)
    parser.add_argument("--seed", type=int, default=Settings.seed)
    parser.add_argument("--out", type=Path, help="write the policy as an ONNX model")
    args = parser.parse_args()
    if args.out and args.out.exists():
        parser.error(f"{args.out} exists. Choose another --out.")
    torch.set_num_threads(1)  # Such small layers gain nothing from more.
    try:
        dataset = hydro_gym.datasets.load(args.dataset, args.data)
        actor, env = train(list(dataset), Settings(steps=args.steps, seed=args.seed)), dataset.recover_environment()
        print(hydro_gym.evaluate(actor, env=env))
        if args.out:
            hydro_gym.export_onnx(actor, args.out, env=env)
    except hydro_gym.InputError as error:
        parser.error(str(error))
