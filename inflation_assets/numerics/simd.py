"""Vectors of numbers, 32 by default, for Numba kernels, and two bit counts.

Numba vectorises only innermost loops, through memory. A `Vector` stays in registers across an outer loop.
The code is generic LLVM, which each processor splits into the widest instructions it has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 32
_INDEX = ir.IntType(32)


class Vector(types.Type):
    count = WIDTH  # For types that Numba unpickles from an earlier release's cache, which have none.

    def __init__(self, dtype: Any, count: int = WIDTH) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Vector({dtype})" if count == WIDTH else f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any, vector: Vector) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), context.get_value_type(vector).as_pointer())


def makers(count: int) -> tuple[Any, Any]:
    """`load` and `repeat`, for vectors of this many numbers. The other operations take any."""

    @intrinsic
    def load(_: Any, array: Any, start: Any) -> Any:
        """`array.ravel()[start : start + count]`, of a contiguous array."""
        vector = Vector(array.dtype, count)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, array, values[0], values[1], vector), align=1)

        return vector(array, types.intp), emit

    @intrinsic
    def repeat(_: Any, number: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
            first = builder.insert_element(empty, values[0], _INDEX(0))
            return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, count), None))

        return Vector(number, count)(number), emit

    return load, repeat


load, repeat = makers(WIDTH)


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    stored = Vector(array.dtype, vector.count)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], stored), align=1)

    return types.void(array, types.intp, stored), emit


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    return chosen(condition, chosen, otherwise), lambda _, builder, __, values: builder.select(*values)


@intrinsic
def to_bits(_: Any, condition: Any) -> Any:
    """A whole number with one bit set for each lane where the condition holds."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        flags = builder.trunc(values[0], ir.VectorType(ir.IntType(1), condition.count))
        return builder.zext(builder.bitcast(flags, ir.IntType(condition.count)), ir.IntType(64))

    return types.int64(condition), emit


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(*values, cgutils.true_bit)


def _define(symbol: Callable[..., Any], on_integers: str, on_floats: str, *comparison: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        instruction = on_floats if isinstance(left.dtype, types.Float) else on_integers
        result = Vector(types.boolean, left.count) if comparison else left
        return result(left, right), lambda _, build, __, values: getattr(build, instruction)(*comparison, *values)

    @overload(symbol)
    def for_vectors(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if isinstance(left, Vector) and left == right else None


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "sdiv", "fdiv")
_define(operator.and_, "and_", "and_")
_define(operator.or_, "or_", "or_")
_define(operator.le, "icmp_signed", "fcmp_ordered", "<=")
