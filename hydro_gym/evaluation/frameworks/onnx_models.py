"""ONNX models, which may come from strangers. Needs the extra `onnx`.

The first input is the observation and the first output the action. Any further inputs are the memory: they start each
episode at zero, and are then fed the further outputs, in order. Our exports also have the metadata `hydro_gym`.
"""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from hydro_gym.base.errors import InputError
from hydro_gym.base.units import Array
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.evaluation.trees import batch_first, batch_on, part
from hydro_gym.inflows.catalogue import load_model
from hydro_gym.rivers.river_file import load_river, river_to_dict
from hydro_gym.tasks import Task, get_task, make_task

VERSION = 2  # 1 did not record the task
FIRST_BYTE = b"\x08"  # the tag of `ir_version`, with which every writer begins

_KEY = "hydro_gym"
_RANDOM = ("Random", "Bernoulli", "Multinomial")
_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64}


def require_onnx() -> tuple[Any, Any]:
    try:
        import onnx
        import onnxruntime
    except ImportError:
        raise InputError(
            'ONNX models need onnxruntime. Install the extra: pip install ".[onnx]" in the clone.'
        ) from None
    return onnx, onnxruntime


class Label(NamedTuple):
    """What an export records. Its wrappers are inside it, so it takes the plain observation with this forecast."""

    sight: Sight
    task: Task | None

    def write(self, model: Any) -> None:
        """In an `onnx.ModelProto`. A task outside the suite is given by its river and its inflow model."""
        assert self.task
        task = self.task
        named = task.id if task.official else {"river": river_to_dict(task.river), "inflows": task.known.to_dict()}
        said = {"version": VERSION, **self.sight.labels, "task": named}
        model.metadata_props.add(key=_KEY, value=json.dumps(said))

    @classmethod
    def read(cls, text: str) -> "Label":
        try:
            said = json.loads(text)
            if said["version"] > VERSION:
                raise InputError("The model was exported by a newer release. Upgrade hydro-gym.")
            sight = Sight(*(said[key] for key in NO_SIGHT.arguments)).checked()
            if said["version"] == 1:
                return cls(sight, None)
            if isinstance(task := said["task"], str):
                return cls(sight, get_task(task))
            # As dicts only, since a string would be opened as a path.
            return cls(sight, make_task(load_river({**task["river"]}), load_model({**task["inflows"]}), episodes=2))
        except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
            raise InputError(f"The model's metadata {_KEY!r} is damaged. Export it again.") from None


class OnnxModel:
    """A session on one thread, for a model that is whole in itself, and always gives the same answer."""

    def __init__(self, content: bytes) -> None:
        self.proto = _parsed(content)
        self._session = _session_for(self.proto)
        self.inputs, outputs = self._session.get_inputs(), self._session.get_outputs()
        self.outputs = [each.name for each in outputs[: len(self.inputs)]]
        if not 1 <= len(self.inputs) <= len(outputs) or any(x.type not in _TYPES or not x.shape for x in self.inputs):
            raise InputError(
                "The model has the wrong inputs or outputs. It must take the observation and give the action, as "
                "arrays of floats, with one further output for each further input."
            )
        self.types = [_TYPES[each.type] for each in self.inputs]
        # Each input's shape for a batch of one, and its named axis, which is the batch.
        self.shapes = [tuple(size if isinstance(size, int) else 1 for size in each.shape) for each in self.inputs]
        named = [[k for k, size in enumerate(each.shape) if not isinstance(size, int)] for each in self.inputs]
        self.axes = [axes[0] for axes in named] if all(named) else None
        self.start = tuple(map(np.zeros, self.shapes[1:], self.types[1:]))
        metadata = self._session.get_modelmeta().custom_metadata_map
        self.label = Label.read(metadata[_KEY]) if _KEY in metadata else None

    def check_takes(self, observations: gym.Space[Any]) -> None:
        shape, given = self.shapes[0], observations.shape
        if shape[1:] == given and shape[0] > 1:
            raise InputError(f"The model has the wrong shape: its batch axis is fixed at {shape[0]}. Make it dynamic.")
        if shape not in (given, (1, *(given or ()))):
            found = f"{given[0]} values" if given and len(given) == 1 else f"the form {observations!s:.100}"
            raise InputError(
                f"The model takes observations of the shape {shape[len(shape) > 1 :]}, but here they have {found}. "
                "Check that it was trained for this task. If it reads a forecast, state that with its horizon and "
                'spread: --forecast psr, or forecast="psr" in Python.'
            )

    def step(self, observations: Array, memory: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        """A model without a batch axis runs one row at a time."""
        stacks = observations.reshape(-1, *self.shapes[0]), *memory
        if self.axes:
            actions, *kept = self._run(*map(batch_on, stacks, self.axes))
            return actions, tuple(map(batch_first, kept, self.axes[1:]))
        actions, *kept = map(np.array, zip(*(self._run(*row) for row in zip(*stacks, strict=True)), strict=True))
        has_batch = self.shapes[0] != observations.shape[1:] and actions.shape[1:2] == (1,)
        return actions[:, 0] if has_batch else actions, tuple(kept)

    def action_shape(self, observation_shape: tuple[int, ...]) -> tuple[int, ...]:
        return self.step(np.zeros((1, *observation_shape)), part(self.start, None))[0].shape[1:]

    def _run(self, *arrays: Array) -> list[Array]:
        feed = {each.name: np.asarray(x, kind) for each, x, kind in zip(self.inputs, arrays, self.types, strict=True)}
        try:
            results = self._session.run(self.outputs, feed)
        except Exception as error:  # onnxruntime's errors have no common class.
            raise InputError(f"The model fails when it runs: {error!s:.300}") from None
        if [np.shape(each) for each in results[1:]] != [each.shape for each in arrays[1:]]:
            raise InputError("The model's further outputs do not have the shapes of its further inputs, in order.")
        return results


def _parsed(content: bytes) -> Any:
    """The model with its local functions written out, so that the operators that are checked are those that run."""
    onnx, _ = require_onnx()
    from onnx.inliner import inline_local_functions

    try:
        model = onnx.load_model_from_string(content)
        if model.functions:
            model = inline_local_functions(model, convert_version=True)
            model.ClearField("functions")
    except Exception as error:
        raise InputError(f"The ONNX model is damaged: {error!s:.200}") from None
    for each in _parts(model):
        if isinstance(each, onnx.TensorProto) and (each.external_data or each.data_location):
            raise InputError(
                "The model refers to other files for its weights (external data). Save it as one file: give "
                "torch.onnx.export the argument external_data=False."
            )
        if isinstance(each, onnx.NodeProto):
            _check_operator(each, onnx)
    return model


def _check_operator(node: Any, onnx: Any) -> None:
    name, domain = f"{node.op_type!r:.60}", "" if node.domain == "ai.onnx" else node.domain
    if domain not in ("", "ai.onnx.ml") or not onnx.defs.has(node.op_type, domain):
        raise InputError(f"The model uses the operator {name} of {node.domain!r:.60}. Only ONNX's own are run.")
    if node.op_type.startswith(_RANDOM) or (node.op_type == "Dropout" and any(node.input[2:])):
        raise InputError(f"The model draws random numbers ({name}), so no score could be verified. Export its mean.")
    if node.op_type == "Loop":
        raise InputError("The model has a Loop, which may be too slow or never end. Unroll it, or use Scan.")


def _session_for(model: Any) -> Any:
    _, onnxruntime = require_onnx()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        return onnxruntime.InferenceSession(model.SerializeToString(), options, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise InputError(f"The ONNX model is damaged, or too new for onnxruntime: {error!s:.300}") from None


def _parts(message: Any) -> Iterator[Any]:
    """Every message within, however deep: tensors and nodes also sit in attributes and branches."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(inner)
