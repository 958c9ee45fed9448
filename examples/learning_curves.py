"""The manual's learning curves: stock algorithms on the standard task's twin, scored as they train.

python examples/learning_curves.py --out runs/curves        over an hour of one core; needs the extra `rl`

Each finished run is kept in the folder, and is not run again. The test inflows only score: nothing is chosen by them.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import gymnasium as gym
import single_file_ppo
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO, SAC

import hydro_gym
from hydro_gym.base.files import write_file

TWIN = "hydro_gym:HydroCascadeShaped-v0"
ROLLOUT = 2048  # PPO's steps between updates, at which every agent is scored too
AGENTS = {  # the rollouts of each, and those between two scores
    "single-file": ("PPO in one file", 97, 6),
    "ppo": ("Stable-Baselines3's PPO", 97, 6),
    "sac": ("Stable-Baselines3's SAC", 24, 2),
}


def curve(name: str, seed: int, rollouts: int, every: int) -> dict[int, float]:
    """Scores on all the test episodes, by the steps taken."""
    due, scores = [ROLLOUT * k for k in (*range(every, rollouts, every), rollouts)], {}

    def watch(steps: int, agent: Any) -> None:
        if steps in due:
            scores[steps] = hydro_gym.evaluate(agent, env=gym.make(TWIN)).score

    if name == "single-file":
        single_file_ppo.train(single_file_ppo.Settings(steps=due[-1], seed=seed), watch)
        return scores
    model = {"ppo": PPO, "sac": SAC}[name]("MlpPolicy", gym.make(TWIN), seed=seed)
    for steps in due:
        watch(steps, model.learn(steps - model.num_timesteps, reset_num_timesteps=False))
    return scores


def draw(curves: dict[str, list[dict[str, float]]], linear: float, path: Path) -> None:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for colour, (name, runs) in zip(("#009e73", "#0072b2", "#d55e00"), curves.items(), strict=False):
        for seed, run in enumerate(runs):
            label = None if seed else AGENTS[name][0]
            axes.plot([int(steps) / 1000 for steps in run], list(run.values()), color=colour, lw=1.2, label=label)
    axes.axhline(linear, color="0.3", ls="--", lw=1, label="linear, the paper's policy")
    axes.set(xlabel="thousands of steps", ylabel="score, GWh a year", xlim=(0, None), ylim=(linear - 800, linear + 300))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, required=True, help="the folder for the runs and curves.png")
    parser.add_argument("--agent", action="append", choices=list(AGENTS), help="only this one; may be repeated")
    parser.add_argument("--seeds", type=int, default=3, choices=range(1, 11), metavar="N")
    parser.add_argument(
        "--rollouts", type=int, choices=range(1, 501), metavar="N", help="of 2,048 steps, for every run"
    )
    args = parser.parse_args()
    torch.set_num_threads(1)
    linear, curves = hydro_gym.evaluate("linear").score, {}
    print(f"linear scores {linear:,.0f}.\n")
    print("| agent | steps | scores at the end | first above `linear` at |\n|---|---:|---|---|")
    for name in args.agent or AGENTS:
        label, rollouts, every = AGENTS[name]
        rollouts = args.rollouts or rollouts
        files = [args.out / f"{name}-{rollouts}-{seed}.json" for seed in range(args.seeds)]
        for seed, file in enumerate(files):
            if not file.exists():
                write_file(file, json.dumps(curve(name, seed, rollouts, every)))
        runs = curves[name] = [json.loads(file.read_text(encoding="utf-8")) for file in files]
        ends = "; ".join(f"{list(run.values())[-1]:,.0f}" for run in runs)
        passed = "; ".join(next((f"{int(k):,}" for k in run if run[k] > linear), "never") for run in runs)
        print(f"| {label} | {rollouts * ROLLOUT:,} | {ends} | {passed} |", flush=True)
    draw(curves, linear, args.out / "curves.png")
