"""The stock agents of the repository's board: two PPOs on every task's twin, three seeds each, within 200,000 steps.

python examples/stock_agents.py --out runs/stock

Each finished run is kept in the folder, and is not run again. Needs the extras `rl` and `onnx`.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import single_file_ppo
import torch
from stable_baselines3 import PPO

import hydro_gym
from hydro_gym.sb3 import HydroVecEnv
from hydro_gym.tasks import STANDARD, SUITE
from hydro_gym.wrappers import save_steps, vector

ROLLOUT = 2048  # the steps between two updates, of both agents
ENVS = 8


def sb3_ppo(twin: str, steps: int, seed: int, record: Path) -> Any:
    envs = vector.StepCounter(gym.make_vec(f"hydro_gym:{twin}", ENVS))
    model = PPO("MlpPolicy", HydroVecEnv(envs), n_steps=ROLLOUT // ENVS, seed=seed).learn(steps)
    save_steps(record, envs, overwrite=True)
    return model


def one_file_ppo(twin: str, steps: int, seed: int, record: Path) -> Any:
    return single_file_ppo.train(single_file_ppo.Settings(task=twin, steps=steps, seed=seed), record=record)


AGENTS = {"sb3-ppo": sb3_ppo, "single-file-ppo": one_file_ppo}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--task", action="append", choices=list(SUITE))
    parser.add_argument("--agent", action="append", choices=list(AGENTS))
    parser.add_argument("--rollouts", type=int, default=97)
    args = parser.parse_args()
    torch.set_num_threads(1)
    for name in args.agent or AGENTS:
        for id in args.task or SUITE:
            task = hydro_gym.get_task(id)
            twin = (id if task.known == task.model else STANDARD).replace("-v", "Shaped-v")
            for seed in range(3):
                file = args.out / twin / f"{name}-{args.rollouts}-{seed}.onnx"
                if not file.exists():
                    began = time.process_time()
                    agent = AGENTS[name](twin, args.rollouts * ROLLOUT, seed, file.with_suffix(".json"))
                    hydro_gym.export_onnx(agent, file, twin, env=gym.make(f"hydro_gym:{twin}"))
                    print(f"{file}: {time.process_time() - began:.0f} s", flush=True)
