"""A policy by gradients through the river, in torch: no critic, and no exploring. It ends with the true score.

python examples/torch_gradients.py        needs the extra `rl`, for torch
"""

import argparse
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import hydro_gym
from hydro_gym.functional import Simulator
from hydro_gym.tasks import DAMS, SUITE, DamsTask


@dataclass(frozen=True)
class Settings:
    task: str = "HydroCascade-v0"
    updates: int = 300
    rivers: int = 208  # side by side
    years: int = 1  # of each, in an update
    learning_rate: float = 1e-2  # falls in a line to zero
    seed: int = 0


class Asinh(nn.Module):
    """Linear near 0 and a logarithm far from it, for the dams' observations, some of which run into the hundreds."""

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return values.asinh()


def train(settings: Settings) -> nn.Module:
    """The network from the plain observation to the action."""
    torch.manual_seed(settings.seed)
    rng, task = np.random.default_rng(settings.seed), hydro_gym.get_task(settings.task)
    on_dams = isinstance(task, DamsTask)  # The unseen ones only score, so both tasks train on the others.
    simulator = Simulator(DAMS if on_dams else task.river, backend="torch")
    inputs, outputs = len(simulator.observation_names), len(task.rivers[0].reservoirs)
    layers = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs), nn.Tanh()
    actor = nn.Sequential(Asinh() if on_dams else nn.Identity(), *layers)
    optimiser = torch.optim.Adam(actor.parameters(), betas=(0.9, 0.99))

    # The gradient sees no further than an update's last week. Each river has another, so no season is short-sighted.
    rivers = np.arange(settings.rivers)
    state = simulator.initial(week=rivers % 52 + 1)  # They take any dams in turn.
    usual = 1 if on_dams else task.river.usual_income / 52  # what a week earns
    source = {"dam": state.dam} if on_dams else {"model": task.known}
    for update in range(settings.updates):
        inflows, prices = simulator.draw(rng, settings.rivers, settings.years + 1, **source)
        state = state._make(field.detach() for field in state)
        observation, gain = simulator.observe(state), -simulator.water_worth(state)
        for week in range(52 * settings.years):
            now = rivers % 52 + week, rivers
            price = None if prices is None else prices[now]
            state, observation, _, info = simulator.step(state, actor(observation), inflows[now], price)
            # A cost counts by its logarithm once it is large, or one dry year would drown the others.
            gain = gain + info["revenue"] - usual * torch.log1p(info["cost"] / usual)
        gain = gain + simulator.water_worth(state)

        optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - update / settings.updates)
        optimiser.zero_grad()
        (-gain.mean() / usual).backward()
        nn.utils.clip_grad_norm_(actor.parameters(), 1.0)
        optimiser.step()
    return actor


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--task", default=Settings.task, choices=list(SUITE))
    parser.add_argument("--updates", type=int, default=Settings.updates)
    parser.add_argument("--seed", type=int, default=Settings.seed)
    args = parser.parse_args()
    torch.set_num_threads(1)  # Such small arrays gain nothing from more.
    actor = train(Settings(task=args.task, updates=args.updates, seed=args.seed))
    print(hydro_gym.evaluate(actor, args.task, env=gym.make(f"hydro_gym:{args.task}")))
