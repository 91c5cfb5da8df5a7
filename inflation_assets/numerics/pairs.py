"""Vectors of 16 words, each of which holds two signed 16-bit numbers, and of as many floats."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from inflation_assets.numerics.simd import Vector, makers

SLOTS = 16
load_slots, in_every_slot = makers(SLOTS)

_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, SLOTS)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


def _pick(builder: Any, first: Any, second: Any, places: range) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_WORD, len(places))(list(places)))


@intrinsic
def squared_lengths(_: Any, pairs: Any) -> Any:
    """The sum of the squares of each word's two halves."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if "+avx2" in context.codegen().magic_tuple()[2].split(","):  # LLVM does not recognise the general form.
            halves = builder.bitcast(values[0], ir.VectorType(ir.IntType(16), 2 * SLOTS))
            parts = (_pick(builder, halves, halves, range(first, first + SLOTS)) for first in (0, SLOTS))
            sums = [_call(builder, "x86.avx2.pmadd.wd", ir.VectorType(_WORD, 8), part, part) for part in parts]
            return _pick(builder, sums[0], sums[1], range(SLOTS))
        shift = _WORDS([16] * SLOTS)
        high, low = builder.ashr(values[0], shift), builder.ashr(builder.shl(values[0], shift), shift)
        return builder.add(builder.mul(high, high), builder.mul(low, low))

    return pairs(pairs), emit


@intrinsic
def as_floats(_: Any, words: Any) -> Any:
    floats = ir.VectorType(ir.FloatType(), SLOTS)
    return Vector(types.float32, SLOTS)(words), lambda _, builder, __, values: builder.sitofp(values[0], floats)


@intrinsic
def largest(_: Any, floats: Any) -> Any:
    """Of floats that are not negative, whose bits are in the same order as their values."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = _call(builder, f"vector.reduce.smax.v{SLOTS}i32", _WORD, builder.bitcast(values[0], _WORDS))
        return builder.bitcast(bits, ir.FloatType())

    return types.float32(floats), emit
