"""Packs of numbers, so that compiled code written for one river runs on many at once.

A *pack* is `LANES` float64 values that add, multiply and so on together, as one LLVM vector. Code that uses only
`+`, `-`, `*`, `fma`, `minimum`, `maximum` and `sqrt` compiles both for plain numbers and for packs. That is how the
physics is written once, reads like its equations, and vectorises whatever the shape of the river.

Values live in float64 arrays of shape (rows, lanes), a lane for each environment or policy, and are reached by a view:

    rows = packed(array, 64)     rows[3] is the pack array[3, 64:64 + LANES]
    rows = column(array, 64)     rows[3] is the number array[3, 64]
    rows + 2                     the same view, two rows further down
    rows = nowhere()             forgets what it is given, so the compiler drops the work of making it

Views check no bounds and do not keep their array alive, so they are for a kernel's own arguments.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from hydro_gym.base.units import Array

LANES = 32
"""Several registers wide, so that the processor has work while it waits for a square root."""

_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_INDEX = ir.IntType(32)


def aligned(rows: int, lanes: int, make: Callable[[int], Array] = np.zeros) -> Array:
    """An array that starts on a cache line, so that no register's worth of a pack lies across two."""
    memory = make(rows * lanes + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * lanes].reshape(rows, lanes)


class _Pack(types.Type):
    pass


class _View(types.Type):
    def __init__(self, item: Any) -> None:
        super().__init__(f"View({item})")
        self.item = item


class _Nowhere(types.Dummy):
    pass


_PACK = _Pack("Pack")
_NOWHERE = _Nowhere("Nowhere")
register_model(_Nowhere)(models.OpaqueModel)


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@register_model(_View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("start", types.CPointer(types.float64)), ("stride", types.intp)])


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A number that meets a pack is copied to every lane."""
    if given == wanted:
        return value
    value = context.cast(builder, value, given, types.float64)
    if wanted != _PACK:
        return value
    return _shuffle(builder, builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0)), [0] * LANES)


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of two numbers or packs, from the instructions that `emit(builder, a, b)` writes."""

    @intrinsic
    def function(_: Any, a: Any, b: Any) -> Any:
        result = _PACK if _PACK in (a, b) else types.float64

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_convert(context, builder, value, kind, result) for value, kind in pairs))

        return result(a, b), generate

    return function


def minimum_of(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def maximum_of(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


minimum, maximum = _lanewise(minimum_of), _lanewise(maximum_of)


def _define_operator(instruction: str, *operators: Any) -> None:
    function = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for each in operators:
        overload(each)(lambda a, b: (lambda a, b: function(a, b)) if _PACK in (a, b) else None)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)


def _call_llvm(name: str, result: Any) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        values = [_convert(context, builder, *pair, result) for pair in zip(values, signature.args, strict=True)]
        full_name = f"llvm.{name}.v{LANES}f64" if result == _PACK else f"llvm.{name}.f64"
        shape = ir.FunctionType(values[0].type, [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), values)

    return generate


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return value(value), _call_llvm("sqrt", value)


@intrinsic
def floor(_: Any, value: Any) -> Any:
    return value(value), _call_llvm("floor", value)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c in one instruction, with one rounding."""
    result = _PACK if _PACK in (a, b, c) else types.float64
    return result(a, b, c), _call_llvm("fma", result)


@intrinsic
def lane(_: Any, pack: Any, index: Any) -> Any:
    """One of a pack's numbers."""
    return types.float64(pack, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


def _by_halves(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    while (half := vector.type.count // 2) > 0:
        low, high = list(range(half)), list(range(half, 2 * half))
        vector = join(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
    return builder.extract_element(vector, _INDEX(0))


@intrinsic(prefer_literal=True)
def lane_sum(_: Any, pack: Any, count: Any) -> Any:
    """The sum of a pack's first `count` lanes, by halves. The compiler drops the work of making the others."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = ir.VectorType(ir.IntType(1), LANES)([k < count.literal_value for k in range(LANES)])
        return _by_halves(builder, builder.select(wanted, values[0], _VECTOR([-0.0] * LANES)), builder.fadd)

    return types.float64(pack, count), generate


@intrinsic(prefer_literal=True)
def lanes_below(_: Any, pack: Any, count: Any, value: Any) -> Any:
    """How many of a pack's first `count` lanes are less than `value`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        below = builder.fcmp_ordered("<", values[0], _convert(context, builder, values[2], value, _PACK))
        bits = builder.bitcast(
            _shuffle(builder, below, list(range(count.literal_value))), ir.IntType(count.literal_value)
        )
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return types.int64(pack, count, value), generate


@intrinsic
def lane_range(_: Any, pack: Any) -> Any:
    """The least and the greatest of a pack's numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ends = [_by_halves(builder, values[0], partial(choose, builder)) for choose in (minimum_of, maximum_of)]
        return context.make_tuple(builder, signature.return_type, ends)

    return types.UniTuple(types.float64, 2)(pack), generate


@intrinsic
def gather(_: Any, table: Any, offset: Any, places: Any) -> Any:
    """The pack table[offset + places], from a flat array and a pack of whole numbers; or a number, from one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.gep(context.make_array(table)(context, builder, values[0]).data, [values[1]])
        if places != _PACK:
            value = builder.load(builder.gep(start, [builder.fptosi(values[2], _INDEX)]))
            return context.cast(builder, value, table.dtype, types.float64)
        indices = builder.fptosi(values[2], ir.VectorType(_INDEX, LANES))
        found = ir.VectorType(context.get_value_type(table.dtype), LANES)(ir.Undefined)
        for k in map(_INDEX, range(LANES)):
            value = builder.load(builder.gep(start, [builder.extract_element(indices, k)]))
            found = builder.insert_element(found, value, k)
        return found if table.dtype == types.float64 else builder.fpext(found, _VECTOR)

    return places(table, types.intp, places), generate


@intrinsic
def zero(_: Any, view: Any) -> Any:
    """Zero as a number or as a pack, whichever `view` holds: the start of a sum."""
    return view.item(view), lambda context, *_: context.get_constant_null(view.item)


def _viewer(item: Any, width: int | None = None) -> Any:
    @intrinsic
    def function(_: Any, array: Any, lane: Any) -> Any:
        if array.dtype != types.float64 or array.ndim != 2 or array.layout != "C":
            return None

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            source = context.make_array(array)(context, builder, values[0])
            view = cgutils.create_struct_proxy(_View(item))(context, builder)
            view.start = builder.gep(source.data, [values[1]])
            view.stride = context.get_constant(types.intp, width) if width else builder.extract_value(source.shape, 1)
            return view._getvalue()

        return _View(item)(array, types.intp), generate

    return function


packed = _viewer(_PACK)
column = _viewer(types.float64)
one_pack = _viewer(_PACK, LANES)
"""`packed` for an array that is exactly one pack wide, which spares a multiplication for each row reached."""


@intrinsic
def nowhere(_: Any) -> Any:
    return _NOWHERE(), lambda context, *_: context.get_dummy_value()


@intrinsic
def _shift(_: Any, view: Any, rows: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        moved = cgutils.create_struct_proxy(view)(context, builder, values[0])
        moved.start = builder.gep(moved.start, [builder.mul(values[1], moved.stride)])
        return moved._getvalue()

    return view(view, types.intp), generate


def _address(context: Any, builder: Any, view: Any, value: Any) -> Any:
    return builder.bitcast(builder.extract_value(value, 0), context.get_value_type(view.item).as_pointer())


@intrinsic
def _load(_: Any, view: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, view, values[0])
        return builder.load(address, align=8, typ=context.get_value_type(view.item))

    return view.item(view), generate


@intrinsic
def _store(_: Any, view: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        item = _convert(context, builder, values[1], value, view.item)
        builder.store(item, _address(context, builder, view, values[0]), align=8)

    return types.none(view, value), generate


# Numba wants an overload and what it returns to have the same annotations, so both are lambdas.
overload(operator.add)(lambda a, b: (lambda a, b: _shift(a, b)) if isinstance(a, _View) else None)
overload(operator.getitem)(lambda a, b: (lambda a, b: _load(_shift(a, b))) if isinstance(a, _View) else None)
overload(operator.setitem)(lambda a, b, c: (lambda a, b, c: _store(_shift(a, b), c)) if isinstance(a, _View) else None)
overload(operator.add)(lambda a, b: (lambda a, b: a) if a == _NOWHERE else None)
overload(operator.setitem)(lambda a, b, c: (lambda a, b, c: None) if a == _NOWHERE else None)
