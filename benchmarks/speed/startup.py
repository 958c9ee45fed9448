"""A new process, from import to first step, with the kernels cached."""

import subprocess
import sys
from typing import Any

from benchmarks.speed.timing import Contender, interleave, spread, spread_text

FIRST_STEP = "import gymnasium as gym; env = gym.make({!r}); env.reset(seed=0); env.step(env.action_space.sample())"


def _process(name: str) -> Contender:
    def run() -> int:
        subprocess.run([sys.executable, "-c", FIRST_STEP.format(name)], check=True)
        return 1

    return run


def measure(rounds: int) -> dict[str, Any]:
    rates = interleave({"ours": _process("hydro_gym:HydroCascade-v0"), "CartPole": _process("CartPole-v1")}, rounds)
    seconds = {name: spread(1 / each) for name, each in rates.items()}
    return {"seconds": seconds, "ratio": spread(rates["CartPole"] / rates["ours"]), "target": 4}


def text(result: dict[str, Any]) -> str:
    ours, theirs = (result["seconds"][name]["median"] for name in ("ours", "CartPole"))
    ratio, quartiles = spread_text(result["ratio"])
    return f"{ours:.2f} s against CartPole's {theirs:.2f} s: {ratio} times ({quartiles}); the target is under 4."
