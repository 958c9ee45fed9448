"""Running an ONNX model as a policy. Needs the extra `onnx`.

Its first input is the observation and its first output the action. Any further inputs are its memory: they start each
episode at zero, and are then fed the further outputs, in order. The metadata `hydro_gym` names its forecast.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from hydro_gym.agents.plain_agent import Act, Actor
from hydro_gym.base.errors import InputError
from hydro_gym.base.files import MAX_ARCHIVE_BYTES, PathLike, read_bytes
from hydro_gym.base.units import Array
from hydro_gym.episodes.forecast_columns import NO_SIGHT, Sight
from hydro_gym.rivers.river import River
from hydro_gym.simulator.observation import Observer

VERSION = 1
_KEY = "hydro_gym"
_DOMAINS = ("", "ai.onnx", "ai.onnx.ml")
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


def check_is_onnx(content: bytes, name: str, refusal: type[InputError] = InputError) -> None:
    """Tell at a glance what cannot be a model, so that only a likely one asks for the extra."""
    if not content.startswith(b"\x08"):  # The tag of `ir_version`, with which every writer begins.
        pickled = " It looks like a pickle, which is never opened." * content.startswith(b"\x80")
        raise refusal(f"{name} is damaged, or is neither a hydro-gym policy file nor an ONNX model.{pickled}")
    require_onnx()


def load_onnx(path: PathLike, river: River, stated: Sight = NO_SIGHT) -> Actor:
    content = read_bytes(path, "policy", MAX_ARCHIVE_BYTES)
    check_is_onnx(content, str(path))
    try:
        return onnx_actor(content, river, stated)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def onnx_actor(content: bytes, river: River, stated: Sight = NO_SIGHT) -> Actor:
    session = _open(content)
    inputs, outputs = session.get_inputs(), [output.name for output in session.get_outputs()]
    if not 1 <= len(inputs) <= len(outputs) or any(each.type not in _TYPES or not each.shape for each in inputs):
        raise InputError(
            "The model has the wrong inputs or outputs. It must take the observation and give the action, as arrays of "
            "floats, with one further output for each further input."
        )
    seen, *memories = inputs
    sight = _sight_of(session.get_modelmeta().custom_metadata_map, stated, seen.shape[len(seen.shape) > 1 :], river)
    batched = not isinstance(seen.shape[0], int)
    if len(seen.shape) > 1 and not batched and seen.shape[0] != 1:
        raise InputError(f"The model has the wrong shape: its batch axis is fixed at {seen.shape[0]}. Make it dynamic.")

    def blank(lanes: int) -> list[Array]:
        shapes = ([size if isinstance(size, int) else lanes for size in each.shape] for each in memories)
        return [np.zeros(shape, _TYPES[each.type]) for shape, each in zip(shapes, memories, strict=True)]

    def call(observations: Array, memory: list[Array]) -> Array:
        """The actions. `memory` is moved on in place."""
        feed = {each.name: value for each, value in zip(inputs, [observations, *memory], strict=True)}
        try:
            actions, *memory[:] = session.run(outputs[: len(inputs)], feed)
        except Exception as error:  # onnxruntime's errors have no common class.
            raise InputError(f"The model fails when it runs: {error!s:.300}") from None
        return actions

    def begin() -> Act:
        kept: list[list[Array]] = []

        def act(observations: Array) -> Any:
            observations = observations.astype(_TYPES[seen.type])
            if batched:
                kept[:] = kept or [blank(len(observations))]
                return call(observations, kept[0])
            kept[:] = kept or [blank(1) for _ in observations]
            actions = np.array([call(*each) for each in zip(observations.reshape(-1, *seen.shape), kept, strict=True)])
            return actions[:, 0] if actions.ndim == 3 and actions.shape[1] == 1 else actions

        return act

    return Actor(begin, sight)


def state_sight(model: Any, sight: Sight) -> None:
    """Write in an `onnx.ModelProto` which forecast it reads."""
    model.metadata_props.add(key=_KEY, value=json.dumps({"version": VERSION, **sight.labels}))


def _sight_of(metadata: dict[str, str], stated: Sight, shape: list[Any], river: River) -> Sight:
    """As the file says, or as its owner does. Where neither does, the format gives one more column to the PSR."""
    size, sight = len(Observer(river).names), stated
    if _KEY in metadata:
        try:
            said = json.loads(metadata[_KEY])
            if said["version"] > VERSION:
                raise InputError("The model was exported by a newer release. Upgrade hydro-gym.")
            sight = Sight(*(said[key] for key in stated.arguments)).checked()
        except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
            raise InputError(f"The model's metadata {_KEY!r} is damaged. Export it again.") from None
        if stated.forecast is not None and stated not in (sight, Sight(sight.forecast)):
            raise InputError(f"The model says that it reads {sight.labels}, and not {stated.labels}. Leave those out.")
    elif stated.forecast is None and shape == [size + 1]:
        sight = Sight("psr")
    if shape != [size + len(sight.names)]:
        raise InputError(
            f"The model takes observations of the shape {tuple(shape)}, but those of the river {river.name!r} have "
            f"{size + len(sight.names)} values{' with that forecast' * bool(sight.names)}. Check that it was trained "
            "for this task, and state any forecast with its horizon and spread."
        )
    return sight


def _open(content: bytes) -> Any:
    """A session on one thread, for a model that is whole in itself, and always gives the same answer."""
    onnx, onnxruntime = require_onnx()
    try:
        model = onnx.load_model_from_string(content)
    except Exception as error:
        raise InputError(f"The ONNX model is damaged: {error!s:.200}") from None
    functions = {(function.domain, function.name) for function in model.functions}
    for part in _parts(model):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
            raise InputError("The model refers to other files for its weights (external data). Save it as one file.")
        if isinstance(part, onnx.NodeProto):
            _check_operator(part, functions)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise InputError(f"The ONNX model is damaged, or too new for onnxruntime: {error!s:.300}") from None


def _check_operator(node: Any, functions: set[tuple[str, str]]) -> None:
    name = f"{node.op_type!r:.60}"
    if node.domain not in _DOMAINS and (node.domain, node.op_type) not in functions:
        raise InputError(f"The model uses the operator {name} of {node.domain!r:.60}. Only ONNX's own are run.")
    if node.op_type.startswith(_RANDOM) or (node.op_type == "Dropout" and any(node.input[2:])):
        raise InputError(f"The model draws random numbers ({name}), so no score could be verified. Export its mean.")
    if node.op_type == "Loop":
        raise InputError("The model has a Loop, which may be too slow or never end. Unroll it, or use Scan.")


def _parts(message: Any) -> Iterator[Any]:
    """Every message within, however deep: tensors also sit in attributes, branches and functions."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(inner)
