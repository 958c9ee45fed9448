"""A torch module or a Stable-Baselines3 policy as an ONNX model, by torch's own exporter."""

import contextlib
import importlib.util
import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from hydro_gym.base.errors import InputError
from hydro_gym.evaluation.export.graph import OPSET
from hydro_gym.evaluation.frameworks.onnx_models import OnnxModel
from hydro_gym.evaluation.frameworks.torch_modules import TorchPolicy, detached_copy
from hydro_gym.evaluation.trees import batch_first, batch_on, each_leaf, leaves, rebuilt


class SB3Policy:
    """Stable-Baselines3's `predict`, on tensors. Its memory is the hidden and cell state of each LSTM layer."""

    def __init__(self, model: Any) -> None:
        self.module, self._space = detached_copy(getattr(model, "policy", model)), model.action_space
        lstm = getattr(self.module, "lstm_actor", None)
        self.start = (np.zeros((1, lstm.hidden_size), np.float32),) * 2 * lstm.num_layers if lstm else ()
        self.axes = (0,) * len(self.start)

    def on_tensors(self, seen: Any, memory: tuple[torch.Tensor, ...]) -> tuple[torch.Tensor, Any]:
        policy, space, state = self.module, self._space, list(memory)
        if state:  # RecurrentPPO's own step branches on episode starts, which no graph can follow.
            latent = policy.extract_features(seen)
            latent = latent if policy.share_features_extractor else latent[0]
            for k, (into, back, *biases) in enumerate(policy.lstm_actor.all_weights):
                keep, forget, new, out = (latent @ into.T + state[2 * k] @ back.T + sum(biases)).chunk(4, dim=1)
                state[2 * k + 1] = forget.sigmoid() * state[2 * k + 1] + keep.sigmoid() * new.tanh()
                state[2 * k] = latent = out.sigmoid() * state[2 * k + 1].tanh()
            action = policy._get_action_dist_from_latent(policy.mlp_extractor.forward_actor(latent)).mode()
        else:
            action = policy._predict(seen, deterministic=True)
        action = action.reshape(-1, *(space.shape or ()))
        if isinstance(space, gym.spaces.Box):
            low, high = (torch.tensor(bound, dtype=torch.float32) for bound in (space.low, space.high))
            action = (
                low + (action + 1) * (high - low) / 2 if policy.squash_output else action.maximum(low).minimum(high)
            )
        return action, tuple(state)


class _Flat(torch.nn.Module):
    """A policy that takes all the arrays of its observation in one row, and its memory with the batch first."""

    def __init__(self, policy: TorchPolicy | SB3Policy, seen: Any) -> None:
        super().__init__()
        self.network, self._policy = policy.module, policy
        self._form, self.shapes = each_leaf(lambda _: None, seen), [each.shape for each in leaves(seen)]

    def forward(self, row: torch.Tensor, stacks: Sequence[torch.Tensor]) -> tuple[torch.Tensor, ...]:
        axes, parts = self._policy.axes, row.split(list(map(prod, self.shapes)), dim=1)
        seen = rebuilt(self._form, (each.reshape(-1, *shape) for each, shape in zip(parts, self.shapes, strict=True)))
        action, memory = self._policy.on_tensors(seen, each_leaf(batch_on, rebuilt(axes, stacks), axes))
        return action, *(each.float() for each in leaves(each_leaf(batch_first, memory, axes)))


def torch_to_onnx(policy: TorchPolicy | SB3Policy, seen: Any) -> OnnxModel:
    """`seen` has the form and the shapes of one observation."""
    if importlib.util.find_spec("onnxscript") is None:
        raise InputError('Exporting needs onnxscript. Install the extra: pip install ".[onnx]" in the clone.')
    flat, batch = _Flat(policy, seen).eval(), {0: torch.export.Dim("batch")}
    stacks = [torch.zeros(5, *each.shape) for each in leaves(policy.start)]
    inputs = torch.zeros(5, sum(map(prod, flat.shapes))), stacks
    try:
        with _quietly():
            flat(*inputs)  # What cannot be followed says so here, in few words.
            shapes = batch, [batch] * len(stacks)
            program = torch.onnx.export(flat, inputs, dynamic_shapes=shapes, opset_version=OPSET, dynamo=True)
    except (ImportError, TypeError) as error:
        if isinstance(error, ImportError) or "'dynamo'" in str(error):
            raise InputError(f"torch's exporter cannot start: {error}. Run: pip install -U torch onnxscript") from None
        raise
    assert program is not None
    return OnnxModel(program.model_proto.SerializeToString())


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """The exporter warns of what it might miss, and the check finds what it did. Distributions must not test values."""
    validating, hushed = torch.distributions.Distribution._validate_args, logging.root.manager.disable
    torch.distributions.Distribution.set_default_validate_args(False)
    logging.disable(logging.ERROR)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            torch.no_grad(),
            torch.random.fork_rng([]),
        ):
            yield
    finally:
        logging.disable(hushed)
        torch.distributions.Distribution.set_default_validate_args(validating)
