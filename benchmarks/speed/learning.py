"""The environment's share of PPO's training time."""

import time
from typing import Any

import numpy as np

from hydro_gym.inflows.catalogue import default_model
from hydro_gym.rivers.river import River
from optimizers.common import stable_baselines
from optimizers.common.problem import Problem
from optimizers.methods import ppo


def measure(river: River) -> dict[str, Any]:
    """The environment's time includes the adapter and the twin's wrappers."""
    if not stable_baselines.available():
        return {"absent": "the extra rl is not installed"}
    settings = ppo.BUDGETS["full"]
    learner = ppo.make_learner(Problem(river, default_model(river)), settings, np.random.default_rng(0))
    update = settings.envs * settings.rollout_weeks
    learner.learn(update)  # Compiles and warms.
    step, inside = learner.env.step, 0.0

    def timed_step(actions: Any) -> Any:
        nonlocal inside
        began = time.perf_counter()
        result = step(actions)
        inside += time.perf_counter() - began
        return result

    learner.env.step = timed_step
    began = time.perf_counter()
    learner.learn(10 * update)
    seconds = time.perf_counter() - began
    return {"steps_per_second": 10 * update / seconds, "environment_share": inside / seconds, "target": 0.05}


def text(result: dict[str, Any]) -> str:
    if "absent" in result:
        return f"Not measured: {result['absent']}."
    speed, share = result["steps_per_second"], result["environment_share"]
    return f"PPO trains on {speed:,.0f} steps a second. The environment takes {share:.1%}; the target is under 5%."
