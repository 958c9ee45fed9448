"""An ONNX graph in the making. Its tensors are floats, with a row for each episode."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, compose, helper, numpy_helper, version_converter

from hydro_gym.evaluation.frameworks.onnx_models import OnnxModel

OPSET = 18
"""The least version of ONNX's operators that is written."""

IR_VERSION = 10


class Graph:
    """Tensors go by their names, and arrays become constants."""

    def __init__(self) -> None:
        self._graph, self._opsets, self._batched = onnx.GraphProto(name="policy"), {"": OPSET}, True

    def input(self, name: str, width: int) -> str:
        self._graph.input.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", width]))
        return name

    def output(self, name: str, tensor: str, width: int) -> None:
        self._graph.node.append(helper.make_node("Identity", [tensor], [name]))
        self._graph.output.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", width]))

    def add(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self._graph.node.append(helper.make_node(operator, names, [f"v{len(self._graph.node)}"], **attributes))
        return self._graph.node[-1].output[0]

    def _constant(self, values: Any) -> str:
        array, name = np.asarray(values), f"c{len(self._graph.initializer)}"
        self._graph.initializer.append(numpy_helper.from_array(array, name))
        return name

    def cast(self, tensor: str, dtype: Any) -> str:
        return self.add("Cast", tensor, to=helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))

    def reshape(self, tensor: str, *shape: int) -> str:
        return self.add("Reshape", tensor, np.array(shape, np.int64))

    def repeated(self, values: Any) -> str:
        """The same values in every row."""
        rows = self.add("Concat", self.add("Shape", self._graph.input[0].name, end=1), np.ones(1, np.int64), axis=0)
        return self.add("Expand", np.asarray(values, np.float32).reshape(1, -1), rows)

    def call(self, model: OnnxModel, tensors: Sequence[str]) -> list[str]:
        """Take in a whole model, feed it `tensors`, and return its outputs, not yet flat. Their batch axis is first."""
        proto, prefix = model.proto, "network/"
        if next(each.version for each in proto.opset_import if each.domain in ("", "ai.onnx")) < OPSET:
            proto = version_converter.convert_version(proto, OPSET)
        self._opsets |= {"" if each.domain == "ai.onnx" else each.domain: each.version for each in proto.opset_import}
        inner = compose.add_prefix_graph(proto.graph, prefix)
        self._batched = bool(model.axes)
        axes: Sequence[int | None] = model.axes or [None] * len(tensors)
        for tensor, given, shape, dtype, axis in zip(
            tensors, model.inputs, model.shapes, model.types, axes, strict=True
        ):
            if axis is not None:
                tensor = self._swapped(self.reshape(tensor, -1, *shape), len(shape), axis)
            fed = self.reshape(tensor, *(-1 if k == axis else size for k, size in enumerate(shape)))
            self._graph.node.append(helper.make_node("Identity", [self.cast(fed, dtype)], [prefix + given.name]))
        for each in *inner.node, *inner.initializer:  # These quote the user's source and its paths.
            each.ClearField("metadata_props")
            each.ClearField("doc_string")
        self._graph.node.extend(inner.node)
        self._graph.initializer.extend(inner.initializer)
        action, *memory = (self.cast(prefix + name, np.float32) for name in model.outputs)
        for k, (shape, axis) in enumerate(zip(model.shapes[1:], axes[1:], strict=True)):
            if axis is not None:
                memory[k] = self._swapped(self.add("Unsqueeze", memory[k], np.zeros(1, np.int64)), len(shape), axis)
        return [action, *memory]

    def _swapped(self, tensor: str, rank: int, axis: int) -> str:
        order = list(range(rank + 1))
        order[0], order[axis + 1] = axis + 1, 0
        return self.add("Transpose", tensor, perm=order)

    def model(self) -> Any:
        """An `onnx.ModelProto`. It takes one row at a time if a model within it does."""
        for each in () if self._batched else (*self._graph.input, *self._graph.output):
            each.type.tensor_type.shape.dim[0].dim_value = 1
        opsets = [helper.make_opsetid(domain, version) for domain, version in self._opsets.items()]
        return helper.make_model(self._graph, opset_imports=opsets, ir_version=IR_VERSION, producer_name="hydro-gym")
