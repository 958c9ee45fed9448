"""An agent and its wrappers as one ONNX graph, from the plain observation to the plain action. Needs torch."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import torch

from hydro_gym.agents.adapters import detached_copy, frozen_module, is_model, module_actions
from hydro_gym.agents.traced import Traced
from hydro_gym.agents.trees import each_leaf
from hydro_gym.agents.view import View


class _Whole(torch.nn.Module):
    """Its memory is the view's, and then the hidden and the cell state of each layer of any LSTM."""

    def __init__(self, agent: Any, view: View, actions: gym.Space[Any]) -> None:
        super().__init__()
        self._view, self._actions, self._is_model = view, actions, is_model(agent)
        self.network = detached_copy(getattr(agent, "policy", agent)) if self._is_model else frozen_module(agent)
        lstm = getattr(self.network, "lstm_actor", None) if self._is_model else None
        self.memory = view.memory + ([lstm.hidden_size] * 2 * lstm.num_layers if lstm else [])

    def forward(self, observation: torch.Tensor, memory: list[torch.Tensor]) -> tuple[torch.Tensor, ...]:
        own = len(self._view.memory)
        seen, week = self._view.see(Traced(observation), [Traced(each) for each in memory[:own]])
        seen, state = each_leaf(lambda leaf: leaf.tensor, seen), memory[own:]
        if week.time is not None:
            state = [each * (week.time.tensor != 0) for each in state]
        action = self._predict(seen, state) if self._is_model else module_actions(self.network, seen, self._actions)
        plain = self._view.act(Traced(action), week).tensor
        return plain.clamp(-1, 1), *(each.tensor for each in week.kept), *state

    def _predict(self, seen: Any, state: list[torch.Tensor]) -> torch.Tensor:
        """Stable-Baselines3's `predict`. `state` is moved on in place."""
        policy, space = self.network, self._actions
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
        if not isinstance(space, gym.spaces.Box):
            return action
        low, high = (torch.tensor(bound, dtype=torch.float32) for bound in (space.low, space.high))
        return low + (action + 1) * (high - low) / 2 if policy.squash_output else action.maximum(low).minimum(high)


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


def to_onnx(agent: Any, view: View, actions: gym.Space[Any], columns: int) -> Any:
    """An `onnx.ModelProto`, for plain observations of `columns` values."""
    whole = _Whole(agent, view, actions).eval()
    inputs = torch.zeros(5, columns), [torch.zeros(5, length) for length in whole.memory]
    names, batch = [f"memory_{k + 1}" for k in range(len(whole.memory))], {0: torch.export.Dim("batch")}
    with _quietly():
        whole(*inputs)  # What cannot be followed says so here, in few words.
        program = torch.onnx.export(
            whole,
            inputs,
            input_names=["observation", *names],
            output_names=["action", *(f"next_{name}" for name in names)],
            dynamic_shapes=(batch, [batch] * len(names)),
            dynamo=True,
            verbose=False,
        )
    assert program is not None
    model = program.model_proto
    graph = model.graph
    for each in model, graph, *graph.node, *graph.value_info, *graph.input, *graph.output, *graph.initializer:
        each.ClearField("metadata_props")  # They quote the user's source and its paths, and the file is for sharing.
    return model
