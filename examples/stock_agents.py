"""Stock agents for a board: two PPOs on every task's twin, three seeds each, within 200,000 steps.

python examples/stock_agents.py --out runs/stock --board leaderboard        needs the extras `rl` and `onnx`

Each finished run is kept in the folder, and is not run again. The test inflows only score: nothing is chosen by them.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import single_file_ppo
import torch
from stable_baselines3 import PPO

import hydro_gym
from benchmarks.leaderboard.board import add, entry_folder
from hydro_gym.sb3 import HydroVecEnv
from hydro_gym.tasks import DAMS, STANDARD, SUITE, DamsTask, twin_id
from hydro_gym.wrappers import vector
from hydro_gym.wrappers.step_count import save_steps

ROLLOUT = 2048  # the steps between two updates, of both agents
ENVS = 8
SEEDS = 3


def sb3_ppo(twin: str, steps: int, seed: int, record: Path) -> Any:
    envs = vector.StepCounter(gym.make_vec(f"hydro_gym:{twin}", ENVS))
    model = PPO("MlpPolicy", HydroVecEnv(envs), n_steps=ROLLOUT // ENVS, seed=seed).learn(steps)
    save_steps(record, envs, overwrite=True)
    return model


def one_file_ppo(twin: str, steps: int, seed: int, record: Path) -> Any:
    return single_file_ppo.train(single_file_ppo.Settings(task=twin, steps=steps, seed=seed), record=record)


AGENTS = {
    "sb3-ppo": (sb3_ppo, f"Stable-Baselines3's default PPO, but with each rollout shared among {ENVS} environments"),
    "single-file-ppo": (one_file_ppo, "A plain PPO with common defaults, from examples/single_file_ppo.py"),
}


def enter(name: str, id: str, args: argparse.Namespace) -> None:
    (train, summary), task = AGENTS[name], hydro_gym.get_task(id)
    # The unseen dams, and a shift, must be a surprise.
    twin = twin_id(DAMS if isinstance(task, DamsTask) else id if task.known == task.model else STANDARD)
    files = [args.out / twin / f"{name}-{args.rollouts}-{seed}.onnx" for seed in range(SEEDS)]
    for seed, file in enumerate(files):
        if not file.exists():
            print(f"Training {file}", flush=True)
            agent = train(twin, args.rollouts * ROLLOUT, seed, file.with_suffix(".json"))
            hydro_gym.export_onnx(agent, file, twin, env=gym.make(f"hydro_gym:{twin}"))
    if args.board:
        print(f"Scoring {name} on {id}", flush=True)
        add(
            args.board,
            name,
            files,
            id,
            notes=f"{summary}. Trained on {twin}, with no forecast, by examples/stock_agents.py.",
            training_cost=f"{args.rollouts} rollouts of {ROLLOUT:,} steps for each seed, on one core.",
            steps=[file.with_suffix(".json") for file in files],
            model_free=True,
            baseline=True,
            overwrite=args.overwrite,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, required=True, help="the folder for the agents and their step records")
    parser.add_argument("--board", type=Path, help="add the entries that this board lacks")
    parser.add_argument("--overwrite", action="store_true", help="and replace those that it has")
    parser.add_argument("--task", action="append", choices=list(SUITE), help="only this task; may be repeated")
    parser.add_argument("--agent", action="append", choices=list(AGENTS), help="only this agent; likewise")
    parser.add_argument("--rollouts", type=int, default=97, choices=range(1, 489), metavar="N", help="of 2,048 steps")
    args = parser.parse_args()
    torch.set_num_threads(1)
    try:
        for name in args.agent or AGENTS:
            for id in args.task or SUITE:
                if args.board and entry_folder(args.board, id, name).exists() and not args.overwrite:
                    print(f"The board has {name} on {id}. Pass --overwrite to replace it.")
                else:
                    enter(name, id, args)
    except hydro_gym.InputError as error:
        sys.exit(f"error: {error}")
