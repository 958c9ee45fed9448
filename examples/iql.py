"""Implicit Q-learning (IQL) in one file of torch. It copies the dataset's actions, and the better ones the more.

python examples/iql.py --out iql.onnx        needs the extras `offline`, `rl` (for torch) and `onnx`

A week's reward depends far more on its inflow than on its action, and real operators see that inflow as it comes. The
usual IQL then takes luck for skill. So this one differs in three ways, all from the dataset's own columns:

- It learns from what is left of the reward once the water and the price are accounted for.
- Its critics are told the week's inflow. The policy is not.
- An action's advantage is over the policy's own action in that same week, and not over the state's value.

The settings were chosen by scores in the simulator, on validation inflows.
"""

import argparse
import copy
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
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
    weight_decay: float = 0.1  # of the policy
    discount: float = 0.98
    expectile: float = 0.7  # above 0.5, a state is worth what its better actions are
    greed: float = 3.0  # the inverse temperature of the weights on actions; 0 is cloning
    following: float = 0.05  # the share of the way that the target critics move at each step
    knee: float = 10.0  # a cost grows as its logarithm past this many standard deviations of the revenue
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


def rewards_and_luck(episodes: list[EpisodeData], knee: float) -> np.ndarray:
    """Two columns for the weeks of one plant: the reward to learn from, and how wet the week was.

    The revenue is fitted by least squares to the change in the volumes, the inflows and any price. What is left says
    how well the water was used: to store it is no loss, and a wet week is no gain.
    """

    def column(key: str) -> np.ndarray:
        return np.concatenate([each.infos[key][1:] for each in episodes])  # The first row is that of the reset.

    revenue, inflow = column("revenue"), column("inflow")
    stored = np.concatenate([np.diff(each.infos["volumes"], axis=0) for each in episodes])
    given = [column(key) for key in ("inflow", "inflows", "price") if key in episodes[0].infos]
    causes = np.column_stack([stored, *given, np.ones(len(revenue))])
    unexplained, knee = revenue - causes @ np.linalg.lstsq(causes, revenue)[0], knee * revenue.std()
    return np.column_stack([unexplained - knee * np.log1p(column("cost") / knee), np.log1p(inflow / inflow.mean())])


def train(episodes: list[EpisodeData], settings: Settings) -> Actor:
    torch.manual_seed(settings.seed)
    observations = joined(each.observations[:-1] for each in episodes)
    actions = joined(each.actions for each in episodes)
    actor = Actor(observations, actions)
    seen, done = actor.features(observations), (actions - actor.usual) / actor.spread
    after = actor.features(joined(each.observations[1:] for each in episodes))  # No week is terminal.
    plants = groupby(episodes, lambda each: each.infos.get("dam", [None])[0])
    both = joined(rewards_and_luck(list(own), settings.knee) for _, own in plants)
    reward, luck = ((both - both.mean(0)) / both.std(0)).split(1, dim=1)
    hindsight = torch.cat([seen, luck], 1)

    critics = nn.ModuleList(network(hindsight.shape[1] + done.shape[1], 1) for _ in range(2))
    value, targets = network(seen.shape[1], 1), copy.deepcopy(critics)
    groups = [
        {"params": actor.parameters(), "weight_decay": settings.weight_decay},
        {"params": [*critics.parameters(), *value.parameters()], "weight_decay": 0},
    ]
    optimiser = torch.optim.AdamW(groups, settings.learning_rate, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, settings.steps)
    followers = list(zip(targets.parameters(), critics.parameters(), strict=True))

    for _ in range(settings.steps):
        some = torch.randint(len(seen), (settings.batch,))
        chosen = actor.layers(seen[some])
        theirs, ours = (torch.cat([hindsight[some], action], 1) for action in (done[some], chosen))
        with torch.no_grad():
            their_worth, our_worth = (torch.minimum(targets[0](pair), targets[1](pair)) for pair in (theirs, ours))
            weight = (settings.greed * (their_worth - our_worth)).exp().clamp(max=100)
            backed_up = reward[some] + settings.discount * value(after[some])
        gap = their_worth - value(seen[some])
        value_loss = (torch.where(gap > 0, settings.expectile, 1 - settings.expectile) * gap.square()).mean()
        critic_loss = sum((critic(theirs) - backed_up).square().mean() for critic in critics)
        actor_loss = (weight * (chosen - done[some]).square()).mean()
        optimiser.zero_grad()
        (value_loss + critic_loss + actor_loss).backward()
        optimiser.step()
        schedule.step()
        for target, leader in followers:
            target.data.lerp_(leader.data, settings.following)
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
