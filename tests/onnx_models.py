"""Small ONNX models, sound and faulty, for the river with one reservoir."""

import numpy as np
import pytest

onnx = pytest.importorskip("onnx", reason="needs the extra `onnx`")
pytest.importorskip("onnxruntime", reason="needs the extra `onnx`")
node, FLOAT = onnx.helper.make_node, onnx.TensorProto.FLOAT

SIZE = 10  # values in an observation
VOLUME = 6  # the place of the reservoir's


def model(nodes, weights, inputs, outputs):
    graph = onnx.helper.make_graph(
        nodes,
        "policy",
        [onnx.helper.make_tensor_value_info(name, FLOAT, shape) for name, shape in inputs.items()],
        [onnx.helper.make_tensor_value_info(name, FLOAT, None) for name in outputs],
        [onnx.numpy_helper.from_array(np.asarray(value), name) for name, value in weights.items()],
    )
    return onnx.helper.make_model(graph, opset_imports=[onnx.helper.make_opsetid("", 17)], ir_version=8)


def linear(bias=-0.5, *, size=SIZE, actions=1, batch=("n",), then=(), weights=None, memory=None):
    """action = volume + bias, or what the nodes in `then` make of that `sum`."""
    matrix = np.zeros((size, actions), np.float32)
    matrix[VOLUME] = 1
    nodes = [node("MatMul", ["seen", "w"], ["product"]), node("Add", ["product", "b"], ["sum"])]
    return model(
        [*nodes, *(then or [node("Identity", ["sum"], ["action"])])],
        {"w": matrix, "b": np.float32(bias), **(weights or {})},
        {"seen": [*batch, size], **(memory or {})},
        ["action", *(f"next_{name}" for name in memory or {})],
    )


def smoothing(batch="n"):
    """Recurrent: the mean of `linear`'s action and its own last one."""
    then = [
        node("Mean", ["sum", "last"], ["action"]),
        node("Identity", ["action"], ["next_last"]),
    ]
    return linear(batch=(batch,), then=then, memory={"last": [batch, 1]})


def shadowing(name, domain, body):
    """It defines a function from `x` to `y`, under the name of one of the runtime's own operators, and calls that."""
    made = linear(then=[node(name, ["sum"], ["action"], domain=domain)])
    made.functions.append(onnx.helper.make_function(domain, name, ["x"], ["y"], body, made.opset_import))
    made.opset_import.append(onnx.helper.make_opsetid(domain, 1))
    return made


def wasteful(side):
    """Squares a matrix of `side` rows for every call."""
    then = [
        node("ReduceMean", ["sum"], ["one"]),
        node("Expand", ["one", "shape"], ["square"]),
        node("MatMul", ["square", "square"], ["squared"]),
        node("ReduceMin", ["squared"], ["least"]),
        node("Min", ["sum", "least"], ["action"]),
    ]
    return linear(then=then, weights={"shape": np.array([side, side])})


def external(location, hidden=False):
    """With its bias in another file, as an initializer or `hidden` in a node's attribute."""
    tensor = onnx.TensorProto(name="far", data_type=FLOAT, dims=[1], data_location=onnx.TensorProto.EXTERNAL)
    tensor.external_data.add(key="location", value=str(location))
    constant = [node("Constant", [], ["far"], value=tensor)] * hidden
    made = linear(then=[*constant, node("Add", ["sum", "far"], ["action"])])
    made.graph.initializer.extend([tensor] * (not hidden))
    return made


def saved(made, path):
    path.write_bytes(made if isinstance(made, bytes) else made.SerializeToString())
    return path
