"""A release's seeded episodes and saved specs. To record them, run this file with that release installed:

python tests/released/recording.py tests/released/vN
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from hydro_gym import wrappers

IDS = ["HydroCascade-v0", "HydroSingle-v0", "HydroCascadeSnowpack-v0", "HydroCascadeDry-v0", "HydroCascadeLarge-v0"]


def _numbers(observation, reward, truncated, info):
    parts = [observation, reward, truncated, *(info[key] for key in sorted(info) if "final" not in key)]
    return np.concatenate([np.ravel(part).astype(float) for part in parts])


def _play(env, weeks, between=lambda week, truncated: None, **reset):
    """Every number of every week goes into a few sums, each with its own fixed weights."""
    observation, info = env.reset(**reset)
    rows, shape = [_numbers(observation, 0, 0, info)], env.action_space.shape
    for week in range(weeks):
        action = 0.8 * np.sin(0.7 * week + np.arange(np.prod(shape))).reshape(shape)
        observation, reward, _, truncated, info = env.step(action)
        rows.append(_numbers(observation, reward, truncated, info))
        between(week, truncated)
    return np.array([np.arcsinh(row) @ (2 + np.cos(np.arange(len(row)))) for row in rows])


def episodes(id):
    """Seeded episodes by every route that draws random numbers."""
    found = {
        "plain": _play(gym.make(id), 520, seed=0),
        "psr": _play(gym.make(id, forecast="psr", forecast_horizon=3, forecast_spread=True), 110, seed=1),
        "oracle": _play(gym.make(id, forecast="oracle"), 60, seed=2, options={"week": 40, "volumes": "random"}),
        "wrapped": _play(wrappers.ShapedReward(wrappers.PSRForecast(gym.make(id))), 60, seed=3),
        "next step": _play(gym.make_vec(id, 70, years=1, forecast="psr"), 110, seed=4),
        "same step": _play(gym.make_vec(id, 3, years=1, autoreset_mode="SameStep"), 110, seed=[5, 6, 7]),
    }
    envs = gym.make_vec(id, 3, years=1, autoreset_mode="Disabled")

    def reset_by_hand(week, truncated):
        mask = truncated | [week == 20, False, False]
        if mask.any():
            envs.reset(options={"reset_mask": mask, "volumes": "random"})

    return found | {"by hand": _play(envs, 130, reset_by_hand, seed=8)}


def specs():
    made = [gym.make(id, forecast="psr") for id in IDS]
    made += [getattr(wrappers, name)(gym.make(IDS[2])) for name in wrappers.__all__]
    return [env.spec.to_json() for env in made]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    (folder / "specs.json").write_text(json.dumps(specs(), indent=0) + "\n", encoding="utf-8")
    played = {f"{id} {route}": values for id in IDS for route, values in episodes(id).items()}
    np.savez_compressed(folder / "episodes.npz", **played)
