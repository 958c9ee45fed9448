"""A `VecEnv` and a scoring callback for Stable-Baselines3. Needs the extra `rl`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import iterate
from stable_baselines3.common.callbacks import BaseCallback, EventCallback
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from hydro_gym.base.autoreset_mode import AutoresetMode
from hydro_gym.base.errors import InputError, whole_number
from hydro_gym.base.units import Array
from hydro_gym.evaluation.protocol import run_protocol
from hydro_gym.evaluation.resolve import Stated, resolve
from hydro_gym.tasks import TaskLike
from hydro_gym.vector import HydroCascadeVectorEnv
from hydro_gym.wrappers.actions import action_grid, choose
from hydro_gym.wrappers.base import flat_box, shaping_for
from hydro_gym.wrappers.vector import NativeWrapper

__all__ = ["HydroVecEnv", "ScoreCallback"]


class HydroVecEnv(VecEnv):
    """Adapts `gym.make_vec(...)` to Stable-Baselines3, whose vector interface is not Gymnasium's.

    With `shaped`, rewards are those of `wrappers.ShapedReward`, which a twin has already. With `infos`, each
    environment's dict has all of `info`; that is off by default, because building the dicts takes far longer than the
    step. With `levels`, actions are those of `wrappers.DiscreteActions`, for DQN.
    """

    def __init__(
        self, envs: gym.vector.VectorEnv, *, shaped: bool = False, infos: bool = False, levels: int | None = None
    ) -> None:
        base = envs.unwrapped
        if not isinstance(base, HydroCascadeVectorEnv):
            raise InputError('HydroVecEnv takes gym.make_vec("hydro_gym:HydroCascade-v0", num_envs=...).')
        inner = envs
        while isinstance(inner, NativeWrapper):
            inner = inner.env
        if not isinstance(inner, gym.vector.VectorWrapper):  # This adapter does the resetting.
            base.autoreset_mode = base.metadata["autoreset_mode"] = AutoresetMode.DISABLED
        elif base.autoreset_mode is not AutoresetMode.DISABLED:
            raise InputError('Under vector wrappers, HydroVecEnv needs gym.make_vec(..., autoreset_mode="Disabled").')
        self.envs, self._infos = envs, infos
        self._shaping = shaping_for(base.batch) if shaped else None
        actions = envs.single_action_space
        self.grid = None if levels is None else action_grid(flat_box(actions, self, "action"), levels)
        if self.grid is not None:
            actions = gym.spaces.Discrete(len(self.grid))
        super().__init__(envs.num_envs, envs.single_observation_space, actions)

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        if isinstance(options, list):
            raise InputError("These environments are reset together. Give set_options one dict, not a list.")
        super().set_options(options)

    def reset(self) -> Array:
        observations, info = self.envs.reset(seed=self._seeds[0], options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        self._volumes = info["volumes"]
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions if self.grid is None else choose(self.grid, actions, (self.num_envs,))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, ended, info = self.envs.step(self._actions)
        if self._shaping:
            rewards = self._shaping(self._volumes, info)
        self._volumes = info["volumes"]
        infos = _split(info if self._infos else {}, self.num_envs)
        if ended.any():
            last = list(iterate(self.envs.observation_space, observations))
            for lane in np.flatnonzero(ended):
                infos[lane] |= {"terminal_observation": last[lane], "TimeLimit.truncated": True}
            observations, info = self.envs.reset(options={"reset_mask": ended})
            self._volumes = info["volumes"]
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self._whole(indices), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        return [getattr(self._whole(indices), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _whole(self, indices: VecEnvIndices) -> gym.vector.VectorEnv:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("These environments are one object, and cannot be changed one by one. Leave out indices.")
        return self.envs.unwrapped


class ScoreCallback(EventCallback):
    """In place of `EvalCallback`: logs the true score as `eval/score`, after every `every` steps of all environments.

    The model runs through its own wrappers on `episodes` validation episodes of its task, or of `task`, which any dams
    share among them. Those never change, and are apart from the test inflows, so a model may be selected by them.
    `scores` keeps each score by its step, and `on_best` is a callback that runs whenever the score is the best so far.
    """

    def __init__(
        self,
        every: int = 10_000,
        episodes: int = 100,
        task: TaskLike | None = None,
        on_best: BaseCallback | None = None,
        verbose: int = 1,
    ) -> None:
        super().__init__(on_best, verbose)
        self.every, self.episodes = whole_number("every", every, 1, 10**15), whole_number("episodes", episodes, 2, 2000)
        self.task, self.scores = task, dict[int, float]()

    def _on_training_start(self) -> None:
        self._round = self.num_timesteps // self.every

    def _on_step(self) -> bool:
        if self.num_timesteps // self.every == self._round:
            return True
        self._round = self.num_timesteps // self.every
        agent, task = resolve(self.model, Stated(self.task))
        count = max(self.episodes // len(task.rivers), 2)
        summary = vars(run_protocol(agent, task, task.validation_episodes(count), count))
        best = all(summary["score"] > earlier for earlier in self.scores.values())
        self.scores[self.num_timesteps] = summary["score"]
        for key in "score", "energy", "share_broken":
            self.logger.record(f"eval/{key}", summary[key])
        self.logger.dump(self.num_timesteps)
        if self.verbose:
            score = f"{summary['score']:,.{task.decimals}f} {task.unit}" + " a year" * (not summary["dams"])
            print(f"After {self.num_timesteps:,} steps: {score} on validation inflows{', the best so far' * best}.")
        return self._on_event() if best else True


def _split(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """A dict for each environment, however deep `info` is. A key's mask says which of them have it."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, values in info.items():
        if key.startswith("_") and key[1:] in info:
            continue
        if isinstance(values, dict):
            values = _split(values, count)
        elif ((len(values),) if isinstance(values, list | tuple) else np.shape(values)[:1]) != (count,):
            values = [values] * count  # A wrapper's word on the whole batch.
        for each, value, has in zip(infos, values, info.get(f"_{key}", [True] * count), strict=True):
            if has:
                each[key] = value
    return infos
