"""How long PPO takes to pass `linear`: `jax_ppo.py` against Stable-Baselines3's, both with the latter's defaults.

python examples/jax_against_sb3.py        about ten minutes of one core; needs the extras `jax` and `rl`

The two train in turn, so that a machine whose speed drifts treats them alike. JAX compiles afresh for every seed, on
the clock. Imports, Numba's compiling and the scoring are off it. The test inflows only stop the clock.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import jax
import jax_ppo
import torch
from stable_baselines3 import PPO

import hydro_gym

TWIN = "hydro_gym:HydroCascadeShaped-v0"
ROLLOUT = 2048  # the steps between two updates
TARGET = 10  # times as fast


def sb3_ppo(seed: int) -> Iterator[tuple[int, Any]]:
    model = PPO("MlpPolicy", gym.make(TWIN), seed=seed)
    while True:
        model.learn(ROLLOUT, reset_num_timesteps=False)
        yield model.num_timesteps, model


@dataclass
class Runner:
    name: str
    training: Iterator[tuple[int, Any]]
    steps: int = 0
    wall: float = 0.0  # seconds
    cpu: float = 0.0
    score: float = -float("inf")

    def advance(self, rollouts: int) -> None:
        wall, cpu = time.perf_counter(), time.process_time()
        for _ in range(rollouts):
            self.steps, agent = next(self.training)
        self.wall += time.perf_counter() - wall
        self.cpu += time.process_time() - cpu
        self.score = hydro_gym.evaluate(agent, env=gym.make(TWIN), batched=True).score


def race(seed: int, goal: float, every: int, most: int) -> list[Runner]:
    """Both, once each has passed `goal` or has had `most` rollouts."""
    jax.clear_caches()
    ours = jax_ppo.train(jax_ppo.Settings(task=TWIN, steps=most * ROLLOUT, seed=seed))
    runners = [Runner("JAX", ours), Runner("Stable-Baselines3", sb3_ppo(seed))]
    for done in range(0, most, every):
        for runner in runners:
            if runner.score <= goal:
                runner.advance(min(every, most - done))
    return runners


def verdict(races: list[list[Runner]], goal: float) -> str:
    if any(runner.score <= goal for runners in races for runner in runners):
        return "Not every run passed `linear`, so there is no ratio. Give more --rollouts."
    ours, theirs = zip(*races, strict=True)
    wall, cpu = (sum(vars(r)[clock] for r in theirs) / sum(vars(r)[clock] for r in ours) for clock in ("wall", "cpu"))
    return (
        f"Over all the seeds, JAX is {wall:.1f} times as fast by the wall clock and {cpu:.1f} times by CPU time. "
        f"The target of {TARGET} is {'met' if min(wall, cpu) >= TARGET else 'missed'}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, choices=range(1, 11), metavar="N")
    parser.add_argument("--every", type=int, default=4, choices=range(1, 101), metavar="N", help="rollouts to a score")
    parser.add_argument("--rollouts", type=int, default=100, choices=range(1, 501), metavar="N", help="at the most")
    args = parser.parse_args()
    torch.set_num_threads(1)
    PPO("MlpPolicy", gym.make(TWIN), n_steps=64).learn(64)  # Loads the kernels, and what torch imports late.
    linear, races = hydro_gym.evaluate("linear").score, []
    print(f"linear scores {linear:,.0f}.\n")
    print("| seed | PPO | steps | score | wall, s | CPU, s |\n|---|---|---:|---:|---:|---:|")
    for seed in range(args.seeds):
        races.append(race(seed, linear, args.every, args.rollouts))
        for r in races[-1]:
            print(f"| {seed} | {r.name} | {r.steps:,} | {r.score:,.0f} | {r.wall:.1f} | {r.cpu:.1f} |", flush=True)
    print(f"\n{verdict(races, linear)}")
