"""A year of recorded weeks as machine code, which knows the river's shape and so has no loop or branch within a week.

`compile_year` gives a *code*, and a kernel runs it with `run_code`. Weeks and rivers with the same recipe share its
instructions, which are kept for the life of the process.
"""

import math
import uuid
from collections.abc import Iterable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from hydro_gym.base.units import Array
from hydro_gym.compiler.recording import Recipe
from hydro_gym.compiler.simd_packs import maximum_of, minimum_of

WIDTH = 16
"""Lanes that run together. With fewer, a week waits on its own square roots; with more, AVX2 runs out of registers."""

_WHOLE, _ADDRESS = ir.IntType(64), ir.IntType(8).as_pointer()
_VECTORS = {8: ir.VectorType(ir.DoubleType(), WIDTH), 4: ir.VectorType(ir.FloatType(), WIDTH)}  # by a number's bytes


class Form(NamedTuple):
    """How a view's array is laid out. By default it has the code's own kind of number, with a column for each lane."""

    shared: bool = False  # one run of numbers for all the lanes
    row_of_lane: int = 0  # its width, if it has a row for each lane
    width: int = 0  # or else its width, where that is known
    single: bool = False  # float32, for a row for each lane that is only written
    kept: bool = True  # if not, a row is stored only where some week reads it


NO_CODE = np.zeros((0, 1))


def compile_year(
    year: Iterable[tuple[Recipe, list[float]]], forms: tuple[Form, ...], most_steps: int, dtype: Any = float
) -> Array | None:
    """A row for each week: the address of its instructions, which holds in this process only, and then its figures.

    The compiler's time grows as the square of a recipe's steps, of which a site takes about 50. The result is None as
    soon as the different recipes would together take longer than one of `most_steps`.
    """
    weeks, recipes = [], dict[Recipe, int]()  # and their addresses
    for recipe, figures in year:
        weeks.append((recipe, figures))
        recipes[recipe] = 0
        if math.hypot(*(len(each.steps) for each in recipes)) > most_steps:
            return None
    read = frozenset(step[1:] for recipe in recipes for step in recipe.steps if step[0] == "read")
    code = np.zeros((len(weeks), 1 + max(len(figures) for _, figures in weeks)))
    with global_compiler_lock:
        for recipe in recipes:
            results = tuple(result for result in recipe.results if forms[result[0]].kept or result[:2] in read)
            library = _compiled(recipe._replace(results=results), forms, np.dtype(dtype).itemsize)
            recipes[recipe] = library.get_pointer_to_function(library.name)
    for row, (recipe, figures) in zip(code, weeks, strict=True):
        row.view(np.int64)[0], row[1:].view(dtype)[: len(figures)] = recipes[recipe], figures
    return code


def _signature(views: int) -> Any:
    """The figures, and then each view's start and stride."""
    return ir.FunctionType(ir.VoidType(), [_ADDRESS, *[_ADDRESS, _WHOLE] * views])


@intrinsic
def run_code(_: Any, code: Any, week: Any, places: Any) -> Any:
    """Run a week on a code's lanes. `places` has each view's 2-D array, and the row and column where it starts."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def locate(kind: Any, array: Any, row: Any, column: Any) -> tuple[Any, Any]:
            table = context.make_array(kind)(context, builder, array)
            width = builder.extract_value(table.shape, 1)
            return builder.gep(table.data, [builder.add(builder.mul(row, width), column)]), width

        row = locate(code, values[0], values[1], _WHOLE(0))[0]
        arguments = [builder.bitcast(builder.gep(row, [_WHOLE(1)]), _ADDRESS)]
        for kinds, place in zip(places, cgutils.unpack_tuple(builder, values[2]), strict=True):
            start, width = locate(kinds[0], *cgutils.unpack_tuple(builder, place))
            arguments += [builder.bitcast(start, _ADDRESS), width]
        function = _signature(len(places)).as_pointer()
        builder.call(builder.load(builder.bitcast(row, function.as_pointer()), typ=function), arguments)

    return types.none(code, types.intp, places), generate


@cache
def _compiled(recipe: Recipe, forms: tuple[Form, ...], size: int) -> Any:
    """By Numba's own code generator, so that its settings for the processor hold here too."""
    library = cpu_target.target_context.codegen().create_library(f"recorded_week_{uuid.uuid4().hex}")
    module = library.create_ir_module(library.name)
    function = ir.Function(module, _signature(len(forms)), library.name)
    builder, vector = ir.IRBuilder(function.append_basic_block()), _VECTORS[size]
    figures, *given = function.args
    for start in figures, *given[::2]:
        start.add_attribute("noalias")
    views = [_View(builder, vector, *each) for each in zip(forms, given[::2], given[1::2], strict=True)]

    def call(name: str, *operands: Any) -> Any:
        shape = ir.FunctionType(vector, [vector] * len(operands))
        full_name = f"llvm.{name}.v{vector.count}f{8 * size}"
        return builder.call(cgutils.get_or_insert_function(module, shape, full_name), operands)

    sources: dict[str, Any] = {"read": lambda view, row: views[view].read(row)}
    sources["figure"] = _View(builder, vector, Form(shared=True), figures, None).read
    operations: dict[str, Any] = {"add": builder.fadd, "subtract": builder.fsub, "multiply": builder.fmul}
    operations |= {"minimum": partial(minimum_of, builder), "maximum": partial(maximum_of, builder)}
    operations |= {name: partial(call, name) for name in ("fma", "sqrt")}

    values: list[Any] = []
    for name, *taken in recipe.steps:
        values.append(sources[name](*taken) if name in sources else operations[name](*(values[k] for k in taken)))
    for view, row, place in recipe.results:
        views[view].write(row, values[place])
    builder.ret_void()
    library.add_ir_module(module)
    library.finalize()
    return library


class _View:
    """Writes the instructions that reach a view's rows."""

    def __init__(self, builder: Any, vector: Any, form: Form, start: Any, stride: Any) -> None:
        self.builder, self.form, self.stride = builder, form, _WHOLE(form.width) if form.width else stride
        self.vector = vector
        self.start = builder.bitcast(start, (ir.FloatType() if form.single else vector.element).as_pointer())

    def _number(self, row: int, lane: int = 0) -> Any:
        return self.builder.gep(self.start, [_WHOLE(row + lane * self.form.row_of_lane)])

    def _pack(self, row: int) -> Any:
        first = self.builder.gep(self.start, [self.builder.mul(_WHOLE(row), self.stride)])
        return self.builder.bitcast(first, self.vector.as_pointer())

    def read(self, row: int) -> Any:
        builder, pack = self.builder, self.vector(ir.Undefined)
        if not (self.form.shared or self.form.row_of_lane):
            return builder.load(self._pack(row), align=8, typ=self.vector)
        for lane in range(1 if self.form.shared else self.vector.count):
            pack = builder.insert_element(pack, builder.load(self._number(row, lane)), _WHOLE(lane))
        everywhere = ir.VectorType(ir.IntType(32), self.vector.count)(None)
        return builder.shuffle_vector(pack, pack, everywhere) if self.form.shared else pack

    def write(self, row: int, pack: Any) -> None:
        builder = self.builder
        if not self.form.single:
            builder.store(pack, self._pack(row), align=8)
            return
        pack = builder.fptrunc(pack, ir.VectorType(ir.FloatType(), self.vector.count))
        for lane in range(self.vector.count):
            builder.store(builder.extract_element(pack, _WHOLE(lane)), self._number(row, lane))
