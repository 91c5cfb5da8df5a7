"""Sort several vectors against each other, slot by slot, with Batcher's odd-even networks. Nothing branches."""

from collections.abc import Iterator
from typing import Any

from numba import types
from numba.extending import intrinsic

from inflation_assets.numerics.pairs import SLOTS
from inflation_assets.numerics.simd import Vector


def comparisons(count: int) -> list[tuple[int, int]]:
    """Putting each pair in order, in turn, sorts this many. Small runs are finished first, to stay in registers."""

    def merge(places: range) -> Iterator[tuple[int, int]]:
        if len(places) == 2:
            yield places[0], places[1]
        else:
            yield from merge(places[::2])
            yield from merge(places[1::2])
            yield from zip(places[1:-1:2], places[2::2], strict=True)

    def sort(places: range) -> Iterator[tuple[int, int]]:
        if len(places) > 1:
            yield from sort(places[: len(places) // 2])
            yield from sort(places[len(places) // 2 :])
            yield from merge(places)

    return [pair for pair in sort(range(1 << (count - 1).bit_length())) if pair[1] < count]


@intrinsic(prefer_literal=True)
def sort_rows(_: Any, array: Any, count: Any) -> Any:
    """`array[:count].sort(axis=0)`, for whole numbers in rows of SLOTS. `count` must be a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        first = builder.bitcast(data, context.get_value_type(Vector(array.dtype, SLOTS)).as_pointer())
        places = [builder.gep(first, [context.get_constant(types.intp, row)]) for row in range(count.literal_value)]
        rows = [builder.load(place, align=1) for place in places]
        for low, high in comparisons(len(rows)):
            one, other = rows[low], rows[high]
            is_less = builder.icmp_signed("<", one, other)
            rows[low], rows[high] = builder.select(is_less, one, other), builder.select(is_less, other, one)
        for row, place in zip(rows, places, strict=True):
            builder.store(row, place, align=1)

    return types.void(array, count), emit
