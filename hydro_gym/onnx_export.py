"""A Stable-Baselines3 model as one ONNX file, which a leaderboard takes. Needs the extras `rl` and `onnx`."""

import io
import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from hydro_gym.actors import action_table, as_actor
from hydro_gym.errors import InputError
from hydro_gym.files import PathLike, check_writable, write_file
from hydro_gym.onnx_model import onnx_actor, require_onnx
from hydro_gym.tasks import STANDARD, Task, TaskLike, get_task
from hydro_gym.vector import HydroCascadeVectorEnv

__all__ = ["export_onnx"]


def export_onnx(model: Any, path: PathLike, task: TaskLike = STANDARD, *, overwrite: bool = False) -> None:
    """Write the deterministic policy of a PPO, A2C, SAC, TD3, DDPG, DQN or RecurrentPPO model.

    The file includes the `VecNormalize` of the model's environment, and is written only if it acts as the model does.
    """
    require_onnx()
    check_writable(path, overwrite)
    task = get_task(task)
    if not hasattr(model, "get_vec_normalize_env"):
        raise InputError(f"export_onnx takes a Stable-Baselines3 model, such as PPO(...), not {model!r:.80}.")
    as_actor(model, task.river)  # Refuses spaces that do not fit the task.
    content = _trace(model, task)
    _check_alike(model, content, task)
    write_file(path, content, overwrite=overwrite)


def _trace(model: Any, task: Task) -> bytes:
    import torch

    policy, space, normaliser = model.policy, model.action_space, model.get_vec_normalize_env()
    lstm = getattr(policy, "lstm_actor", None)

    def constant(values: Any) -> Any:
        return torch.tensor(np.asarray(values), dtype=torch.float32, device=model.device)

    class Acting(torch.nn.Module):
        def __init__(self) -> None:
            super().__init__()
            self.policy = policy

        def forward(self, seen: Any, *memory: Any) -> tuple[Any, ...]:
            if normaliser is not None and normaliser.norm_obs:
                spread = np.sqrt(normaliser.obs_rms.var + normaliser.epsilon)
                seen = (seen - constant(normaliser.obs_rms.mean)) / constant(spread)
                seen = seen.clamp(-normaliser.clip_obs, normaliser.clip_obs)
            if lstm is None:
                action = policy._predict(seen, deterministic=True)
            else:  # RecurrentPPO's own step branches on episode starts, which tracing cannot follow.
                latent, memory = lstm(policy.pi_features_extractor(seen)[None], memory)
                latent = policy.mlp_extractor.forward_actor(latent[0])
                action = policy._get_action_dist_from_latent(latent).get_actions(deterministic=True)
            if isinstance(space, gym.spaces.Discrete):
                action = constant(action_table(space, task.river))[action]
            elif not policy.squash_output:
                action = (action - constant((space.high + space.low) / 2)) / constant((space.high - space.low) / 2)
            return action.clamp(-1, 1), *memory

    memory = [constant(np.zeros((lstm.num_layers, 2, lstm.hidden_size))) for _ in range(2)] if lstm else []
    names = ["hidden", "cell"][: len(memory)]
    inputs, outputs = ["observation", *names], ["action", *(f"next_{name}" for name in names)]
    axes = {name: {int(k > 0): "batch"} for group in (inputs, outputs) for k, name in enumerate(group)}
    buffer: Any = io.BytesIO()
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")  # The tracer warns of what it might miss; `_check_alike` finds what it did.
        torch.onnx.export(
            Acting().eval(),
            (constant(np.zeros((2, *model.observation_space.shape))), *memory),
            buffer,
            input_names=inputs,
            output_names=outputs,
            dynamic_axes=axes,
            opset_version=17,
            dynamo=False,
        )
    return buffer.getvalue()


def _check_alike(model: Any, content: bytes, task: Task) -> None:
    live, exported = as_actor(model, task.river), onnx_actor(content, task.river)
    envs = HydroCascadeVectorEnv(16, river=task.river, inflows=task.known, forecast=live.forecast)
    observations, _ = envs.reset(seed=0)
    theirs, ours, gaps = live.begin(), exported.begin(), []
    for _ in range(52):
        actions = theirs(observations)
        gaps.append(np.abs(ours(observations) - actions).max(axis=1))
        observations = envs.step(actions)[0]
    if np.quantile(gaps, 0.99) > 1e-3:  # Not the largest, as rounding may tip a choice between discrete actions.
        raise InputError(
            f"The exported model would act otherwise than this one, by up to {np.max(gaps):.3g}, so nothing was "
            "written. Its policy does something that tracing cannot follow: export it with torch.onnx yourself."
        )
