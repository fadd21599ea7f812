"""Products with the waves along a whole axis, at a half or a quarter of the work.

The waves are in turn even and odd about the middle of the axis. Two sums over half of it therefore give
    u(n) = even(n) + odd(n)  and  u(last − n) = even(n) − odd(n).
Without a mirror, every second pair also changes its sign over half a period, which splits each sum in two.
"""

from collections.abc import Callable
from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fasttomo.compiling.compiler import serial
from fasttomo.engines.products import TILE_ROWS, TILE_VECTORS, VECTOR_BYTES, Tile, even_share, tiles

SUMS = TILE_ROWS * TILE_VECTORS  # that the registers hold
WIDEST = max(3, TILE_VECTORS)
# The last tile overlaps the one before, so that few shapes need compiling.
SHAPES = [(1, 1), *((min(TILE_ROWS, SUMS // width), width) for width in range(1, WIDEST + 1))]


def emit_split(tile: Tile, matrices: list[Any], parts: Any, half_period: Any) -> None:
    builder, number, (a, b, low, high) = tile.builder, cgutils.intp_t, matrices
    cells = list(product(range(tile.rows), range(tile.vectors)))
    sums = cgutils.alloca_once(builder, tile.vector, size=4 * len(cells))

    def slot(part: Any, cell: tuple[int, int]) -> Any:
        return builder.gep(
            sums, [builder.add(builder.mul(part, number(len(cells))), number(cells.index(cell)))]
        )

    def moved(matrix: Any, offset: Any) -> Any:
        start = builder.gep(builder.bitcast(matrix.data, cgutils.voidptr_t), [offset])
        return SimpleNamespace(data=start, strides=matrix.strides)

    def join(part: Callable[[int, tuple[int, int]], Any], offset: Any) -> None:
        """Store even + odd at `offset` in `low`, and even − odd in its mirror image."""
        backwards = builder.icmp_signed("<", builder.extract_value(high.strides, 1), number(0))
        with builder.if_else(backwards) as branches:
            for branch, sense in zip(branches, (-1, 1), strict=True):
                with branch:
                    lead = number(tile.itemsize - VECTOR_BYTES if sense < 0 else 0)
                    lower, upper = moved(low, offset), moved(high, builder.sub(lead, offset))
                    for i, j in cells:
                        even, odd = part(0, (i, j)), part(1, (i, j))
                        minus = tile.shuffled(builder.fsub(even, odd), list(range(tile.lanes))[::sense])
                        tile.store(minus, tile.address(upper, i, sense * j, tile.vector))
                        tile.store(builder.fadd(even, odd), tile.address(lower, i, j, tile.vector))

    # All parts but the last wait on the stack. Written out one by one, their loops would spill.
    before, loop, keep, done = builder.block, *(builder.append_basic_block() for _ in range(3))
    builder.branch(loop)
    builder.position_at_end(loop)
    part = builder.phi(number)
    last, following = tile.sums(a, b, part, parts), builder.add(part, number(1))
    builder.cbranch(builder.icmp_signed("<", following, parts), keep, done)
    builder.position_at_end(keep)
    for cell, total in last.items():
        builder.store(total, slot(part, cell))
    builder.branch(loop)
    part.add_incoming(number(0), before)
    part.add_incoming(following, keep)
    builder.position_at_end(done)

    with builder.if_else(builder.icmp_signed("==", parts, number(2))) as (halves, quarters):
        with halves:
            join(lambda odd, cell: last[cell] if odd else builder.load(slot(number(0), cell)), number(0))
        with quarters:
            for cell, parity in product(cells, range(2)):
                places = slot(number(parity), cell), slot(number(parity + 2), cell)
                steady = builder.load(places[0])
                alternating = last[cell] if parity else builder.load(places[1])
                builder.store(builder.fadd(steady, alternating), places[0])
                builder.store(builder.fsub(steady, alternating), places[1])
            with cgutils.for_range_slice(builder, number(0), parts, number(2)) as (first, half):
                join(
                    lambda odd, cell: builder.load(slot(builder.add(first, number(odd)), cell)),
                    builder.mul(half, half_period),
                )


@intrinsic
def split_tile(
    _: Any, a: Any, b: Any, low: Any, high: Any, rows: Any, vectors: Any, parts: Any, half_period: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        matrices = [context.make_array(signature.args[i])(context, builder, values[i]) for i in range(4)]
        for tile in tiles(context, builder, low.dtype, values[4], values[5], SHAPES):
            emit_split(tile, matrices, *values[6:])

    return types.void(a, b, low, high, *[types.intp] * 4), emit


@serial
def multiply_split(a: np.ndarray, b: np.ndarray, out: np.ndarray, axis: int, parts: int) -> None:
    """out = a @ b, where the waves run along this axis of `out` and are summed in 2 or 4 parts.

    Along axis 1, `out` needs no padding, but half a row must fill a vector.
    """
    lanes, rows, columns = VECTOR_BYTES // out.itemsize, out.shape[0], out.shape[1]
    if axis == 0:
        rows, high = (rows + parts - 1) // parts, out[::-1]
    else:
        columns, high = (columns + parts - 1) // parts, out[:, ::-1]
    vectors, half_period = (columns + lanes - 1) // lanes, out.shape[axis] // 2 * out.strides[axis]
    widest = even_share(vectors, WIDEST if rows >= TILE_ROWS else 1)
    for j in range(0, vectors, widest):
        width, column = min(widest, vectors - j), j * lanes
        height = min(TILE_ROWS, SUMS // width) if rows >= TILE_ROWS else 1
        right, lower, upper = b[:, column:], out[:, column:], high[:, column:]
        for row in range(0, rows, height):
            i = min(row, rows - height)
            split_tile(a[i:], right, lower[i:], upper[i:], height, width, parts, half_period)


@serial
def by_halves_of_columns(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    multiply_split(a, b, out, 0, 2)


@serial
def by_quarters_of_columns(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    multiply_split(a, b, out, 0, 4)


@serial
def by_halves_of_rows(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    multiply_split(a, b, out, 1, 2)


@serial
def by_quarters_of_rows(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    multiply_split(a, b, out, 1, 4)


# Methods for `multiplier`, by the number of parts.
DOWN_COLUMNS = {1: None, 2: by_halves_of_columns, 4: by_quarters_of_columns}
ALONG_ROWS = {1: None, 2: by_halves_of_rows, 4: by_quarters_of_rows}
