"""Counting the steps of a training, and the record of them that a board's sample-efficient tracks ask for."""

import json
from typing import Any

import gymnasium as gym

from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.files import PathLike, read_json, write_file
from hydro_gym.wrappers.base import base_of

FORMAT = "step record"
VERSION = 1
MAX_STEPS = 10**15


class StepCounter(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Counts in `steps_taken` every step since it was made. Apply it under any wrapper that repeats an action."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        base_of(env, self, "use wrappers.vector.StepCounter")
        gym.Wrapper.__init__(self, env)
        self.steps_taken = 0

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        result = self.env.step(action)
        self.steps_taken += 1
        return result


def save_steps(path: PathLike, *envs: Any, overwrite: bool = False) -> int:
    """Write the record of the steps that `envs` took in all, and return them.

    Each is an environment, a vector one or a Stable-Baselines3 `VecEnv`, with a `StepCounter` anywhere within.
    """
    steps = sum(_counted(env) for env in {id(env): env for env in envs}.values())
    if not steps:
        raise InputError("No step was counted. Pass the very environments that the agent was trained in.")
    record = {"format": f"hydro-gym {FORMAT}", "version": VERSION, "steps": steps}
    write_file(path, json.dumps(record) + "\n", overwrite=overwrite)
    return steps


def read_steps(path: PathLike) -> int:
    return whole_number(f"The steps in {path}", read_json(path, FORMAT, VERSION, 10**6).get("steps"), 1, MAX_STEPS)


def _counted(env: Any) -> int:
    layer = env
    while layer is not None:
        held = getattr(layer, "__dict__", {})
        if "steps_taken" in held:
            return int(held["steps_taken"])
        if isinstance(held.get("envs"), list):
            return sum(map(_counted, held["envs"]))
        if "processes" in held:
            if layer.closed:
                raise InputError("The environments' processes have ended. Save the steps before you call close().")
            call = getattr(layer, "env_method", None) or layer.call  # A worker dies if it is asked for what it lacks.
            if all(call("has_wrapper_attr", "steps_taken")):
                return sum(layer.get_attr("steps_taken"))
        layer = next((held[key] for key in ("venv", "env", "envs") if key in held), None)
    raise InputError(f"There is no StepCounter in {env!r:.80}. Wrap each environment in one before the training.")
