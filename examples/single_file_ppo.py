"""PPO in one file of torch, on a twin for learning. It ends with the true score, and a file for a leaderboard.

python examples/single_file_ppo.py --out ppo.onnx        needs the extras `rl` (for torch) and `onnx`
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import hydro_gym
from hydro_gym.wrappers import vector
from hydro_gym.wrappers.step_count import save_steps


@dataclass(frozen=True)
class Settings:
    task: str = "HydroCascadeShaped-v0"
    steps: int = 200_000  # weeks of experience
    envs: int = 32  # side by side
    weeks: int = 64  # of each, between updates
    epochs: int = 10  # passes over those weeks
    batch: int = 256
    learning_rate: float = 2e-3  # falls in a line to zero
    discount: float = 0.99
    smoothing: float = 0.9  # λ of generalised advantage estimation
    clip: float = 0.2  # on the change in an action's probability
    noise: float = 0.5  # the first standard deviation of the actions
    seed: int = 0


def network(inputs: int, outputs: int) -> nn.Sequential:
    layers = nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))
    layers[-1].weight.data *= 0.01  # Every gate starts half open, whatever is seen.
    return layers


def train(
    settings: Settings, watch: Callable[[int, nn.Module], None] = lambda steps, actor: None, record: Path | None = None
) -> nn.Module:
    """The network that gives the mean action. `watch` is called after every update. `record` gets the steps' count."""
    torch.manual_seed(settings.seed)
    envs = vector.StepCounter(gym.make_vec(f"hydro_gym:{settings.task}", settings.envs, autoreset_mode="SameStep"))
    (inputs,), (outputs,) = envs.single_observation_space.shape, envs.single_action_space.shape
    actor, critic = network(inputs, outputs), network(inputs, 1)
    log_noise = nn.Parameter(torch.full((outputs,), float(np.log(settings.noise))))
    weights = [*actor.parameters(), *critic.parameters(), log_noise]
    optimiser = torch.optim.Adam(weights, eps=1e-5)

    def policy(seen: torch.Tensor) -> torch.distributions.Distribution:
        return torch.distributions.Normal(actor(seen), log_noise.exp(), validate_args=False)

    observations, _ = envs.reset(seed=settings.seed)
    size = settings.envs * settings.weeks
    updates = max(settings.steps // size, 1)
    for update in range(updates):
        with torch.no_grad():
            played = []
            for _ in range(settings.weeks):
                seen = torch.tensor(observations)
                action = policy(seen).sample()
                observations, reward, _, truncated, info = envs.step(action.numpy())
                after = observations.copy()
                if truncated.any():  # The river goes on after an episode, so its last state has a value too.
                    after[truncated] = np.stack(info["final_obs"][truncated])
                played.append((seen, action, *map(torch.tensor, (after, reward.astype(np.float32), ~truncated))))
            seen, action, after, reward, goes_on = map(torch.stack, zip(*played, strict=True))

            value = critic(seen)[..., 0]
            advantage = reward + settings.discount * critic(after)[..., 0] - value
            for week in reversed(range(settings.weeks - 1)):
                advantage[week] += settings.discount * settings.smoothing * goes_on[week] * advantage[week + 1]
            seen, action, target = seen.flatten(0, 1), action.flatten(0, 1), (value + advantage).flatten()
            advantage = ((advantage - advantage.mean()) / (advantage.std() + 1e-8)).flatten()
            before = policy(seen).log_prob(action).sum(1)

        optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - update / updates)
        for _ in range(settings.epochs):
            for some in torch.randperm(size).split(settings.batch):
                ratio = (policy(seen[some]).log_prob(action[some]).sum(1) - before[some]).exp()
                clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
                gain = torch.minimum(ratio * advantage[some], clipped * advantage[some]).mean()
                error = (critic(seen[some])[:, 0] - target[some]).square().mean()
                optimiser.zero_grad()
                (error / 2 - gain).backward()
                nn.utils.clip_grad_norm_(weights, 0.5)
                optimiser.step()
        watch((update + 1) * size, actor)
    if record:
        save_steps(record, envs, overwrite=True)
    return actor


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--task", default=Settings.task, choices=[id for id in gym.registry if "Shaped-v" in id])
    parser.add_argument("--steps", type=int, default=Settings.steps)
    parser.add_argument("--seed", type=int, default=Settings.seed)
    parser.add_argument("--out", type=Path, help="write the agent as an ONNX model, and its step record beside it")
    args = parser.parse_args()
    if "Unseen" in args.task:
        parser.error("The unseen dams only score. Train on HydroDamsShaped-v0, and evaluate the file of --out on them.")
    record = args.out and args.out.with_suffix(".steps.json")
    if args.out and (args.out.exists() or record.exists()):
        parser.error(f"{args.out} or its step record exists. Choose another --out.")
    torch.set_num_threads(1)  # Such small layers gain nothing from more.
    actor = train(Settings(task=args.task, steps=args.steps, seed=args.seed), record=record)
    env = gym.make(f"hydro_gym:{args.task}")
    print(hydro_gym.evaluate(actor, args.task, env=env))
    if args.out:
        hydro_gym.export_onnx(actor, args.out, args.task, env=env)
