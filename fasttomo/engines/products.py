"""Small matrix products at the processor's peak, for the pruned transforms.

BLAS would bring its own threads, a call overhead larger than many of these products, and results that vary
with its build. Here every element is one sum in a fixed order, held in a vector register.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic

from fasttomo.compiling.compiler import serial, subroutine
from fasttomo.compiling.linking import address_of

try:
    FEATURES = (
        binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
    )
except RuntimeError:  # LLVM cannot tell on every system
    FEATURES = ""
VECTOR_BYTES = 64 if "+avx512f" in FEATURES else 32 if "+avx" in FEATURES else 16
# A tile of sums must fit in the registers with room to spare: there are 32 on AVX-512 and NEON, else 16.
TILE_ROWS = 6
TILE_VECTORS = 4 if "+avx512f" in FEATURES or "+neon" in FEATURES else 2


def padded(length: Any, dtype: np.dtype) -> Any:
    """`length` rounded up to whole vectors, as `multiply` needs of its columns."""
    lanes = VECTOR_BYTES // dtype.itemsize
    return -(-length // lanes) * lanes


def aligned_zeros(shape: int | tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = (math.prod(shape) if isinstance(shape, tuple) else shape) * dtype.itemsize
    memory = np.zeros(size + VECTOR_BYTES, np.uint8)
    first = -memory.ctypes.data % VECTOR_BYTES
    return memory[first : first + size].view(dtype).reshape(shape)


def aligned_copy(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    copy = aligned_zeros(values.size, dtype)
    copy[:] = values
    return copy


def aligned(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A copy of `values` whose rows are aligned and padded with zeros to whole vectors."""
    copy = aligned_zeros((*values.shape[:-1], padded(values.shape[-1], dtype)), dtype)
    copy[..., : values.shape[-1]] = values
    return copy


class Tile:
    """Emits the code for `rows` × `vectors` elements of a product, where columns count whole vectors."""

    def __init__(self, builder: Any, element: Any, itemsize: int, rows: int, vectors: int) -> None:
        self.builder, self.element, self.itemsize = builder, element, itemsize
        self.rows, self.vectors, self.lanes = rows, vectors, VECTOR_BYTES // itemsize
        self.vector = ir.VectorType(element, self.lanes)

    def address(self, matrix: Any, row: Any, column: Any, kind: Any, vector_step: Any = None) -> Any:
        builder = self.builder
        row, column = (cgutils.intp_t(i) if isinstance(i, int) else i for i in (row, column))
        row_step, column_step = cgutils.unpack_tuple(builder, matrix.strides)
        if kind is self.vector:
            column_step = vector_step or cgutils.intp_t(VECTOR_BYTES)
        offset = builder.add(builder.mul(row, row_step), builder.mul(column, column_step))
        start = builder.bitcast(matrix.data, cgutils.voidptr_t)
        return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())

    def shuffled(self, vector: Any, lanes: list[int]) -> Any:
        order = ir.Constant(ir.VectorType(cgutils.int32_t, self.lanes), lanes)
        return self.builder.shuffle_vector(vector, vector, order)

    def sums(self, a: Any, b: Any, first: Any = None, step: Any = None) -> dict[tuple[int, int], Any]:
        """The elements of a[:, first::step] @ b[first::step]."""
        builder, vector, zero = self.builder, self.vector, ir.Constant(self.vector, None)
        name = f"llvm.fmuladd.v{self.lanes}f{8 * self.itemsize}"
        fma = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector] * 3), name)
        cells = product(range(self.rows), range(self.vectors))
        sums = {cell: cgutils.alloca_once_value(builder, zero) for cell in cells}
        bounds = first or cgutils.intp_t(0), builder.extract_value(a.shape, 1), step or cgutils.intp_t(1)
        with cgutils.for_range_slice(builder, *bounds) as (k, _):
            places = [self.address(b, k, j, vector) for j in range(self.vectors)]
            rights = [builder.load(place, align=self.itemsize) for place in places]
            for i in range(self.rows):
                scalar = builder.load(self.address(a, i, k, self.element))
                left = self.shuffled(
                    builder.insert_element(zero, scalar, cgutils.int32_t(0)), [0] * self.lanes
                )
                for j, right in enumerate(rights):
                    builder.store(builder.call(fma, [left, right, builder.load(sums[i, j])]), sums[i, j])
        return {cell: builder.load(total) for cell, total in sums.items()}

    def store(self, value: Any, place: Any) -> None:
        self.builder.store(value, place, align=self.itemsize)


def tiles(context: Any, builder: Any, dtype: Any, rows: Any, vectors: Any, shapes: Any) -> Iterator[Tile]:
    """Emit a jump to the code for a tile of `rows` × `vectors`, which the caller emits for each shape."""
    done = builder.append_basic_block()
    choice = builder.switch(builder.add(builder.mul(rows, cgutils.intp_t(8)), vectors), done)
    for height, width in shapes:
        builder.position_at_end(builder.append_basic_block())
        choice.add_case(cgutils.intp_t(8 * height + width), builder.block)
        yield Tile(builder, context.get_value_type(dtype), dtype.bitwidth // 8, height, width)
        builder.branch(done)
    builder.position_at_end(done)


@intrinsic
def multiply_tile(_: Any, a: Any, b: Any, out: Any, rows: Any, vectors: Any) -> Any:
    """out[:rows, :vectors] = a[:rows] @ b[:, :vectors]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        left, right, target = (
            context.make_array(signature.args[i])(context, builder, values[i]) for i in range(3)
        )
        shapes = product(range(1, TILE_ROWS + 1), range(1, TILE_VECTORS + 1))
        for tile in tiles(context, builder, out.dtype, values[3], values[4], shapes):
            for (i, j), total in tile.sums(left, right).items():
                tile.store(total, tile.address(target, i, j, tile.vector))

    return types.void(a, b, out, types.intp, types.intp), emit


@subroutine
def even_share(total: int, most: int) -> int:
    """The size of the fewest equal parts of at most `most`: a thin last tile would run slowly."""
    parts = max(1, (total + most - 1) // most)
    return max(1, (total + parts - 1) // parts)


@cache
def multiplier(dtype: np.dtype, method: Any = None) -> int:
    """The address of `multiply_tiles` or of another method. One build serves matrices of every layout."""
    return address_of(method or multiply_tiles, (types.Array(from_dtype(dtype), 2, "A"),) * 3)


@intrinsic
def multiply(_: Any, address: Any, a: Any, b: Any, out: Any) -> Any:
    """out = a @ b by a `multiplier`. The rows of b and out must be contiguous, and whole vectors long."""
    matrices = (out.copy(layout="A"),) * 3

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = context.call_conv.get_function_type(types.none, matrices)
        function = builder.inttoptr(values[0], kind.as_pointer())
        context.call_conv.call_function(builder, function, types.none, matrices, values[1:])

    return types.void(address, *matrices), emit


@serial
def multiply_tiles(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    lanes = VECTOR_BYTES // out.itemsize
    rows, vectors = out.shape[0], out.shape[1] // lanes
    height, width = even_share(rows, TILE_ROWS), even_share(vectors, TILE_VECTORS)
    for j in range(0, vectors, width):
        right, target = b[:, j * lanes :], out[:, j * lanes :]
        for i in range(0, rows, height):
            multiply_tile(a[i:], right, target[i:], min(height, rows - i), min(width, vectors - j))
