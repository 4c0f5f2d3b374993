"""Eliminating the first rows of a dense symmetric matrix, of which the upper triangle is kept."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import uintp

from rdlab.space.linear.frontal.compiling import FLOATS, kernel, routine

TILE_ROWS, TILE_COLUMNS = 4, 8
_LARGEST_TILED = 400  # on smaller matrices LAPACK spends most of its time getting ready
_LETTERS, _SIGNS = np.frombuffer(b"LRTN", np.uint8), np.array([1.0, -1.0])
dpotrf = routine("lapack", "dpotrf", 5)
dtrsm, dsyrk = routine("blas", "dtrsm", 11), routine("blas", "dsyrk", 10)


def spread(builder: Any, scalar: Any, vector: Any) -> Any:
    """The code for a vector of this type with the scalar in every lane."""
    first = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


@intrinsic
def _update_tile(_: Any, matrix: Any, stride: Any, row: Any, column: Any, above: Any) -> Any:
    """With A the first `above` rows, subtract A^T A from the tile that starts at (row, column).

    Written with vectors, as Numba would not keep the tile in registers. docs/performance.md
    measures the gain.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, stride, row, column, above = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data
        vector = ir.VectorType(ir.DoubleType(), TILE_COLUMNS)

        def entry(i: Any, j: Any) -> Any:
            return builder.gep(data, [builder.add(builder.mul(i, stride), j)])

        def strip(i: Any) -> Any:
            return builder.bitcast(entry(i, column), vector.as_pointer())

        rows = [builder.add(row, row.type(i)) for i in range(TILE_ROWS)]
        sums = [
            cgutils.alloca_once_value(builder, builder.load(strip(i), align=8, typ=vector))
            for i in rows
        ]
        with cgutils.for_range(builder, above) as loop:
            shared = builder.load(strip(loop.index), align=8, typ=vector)
            for i, total in zip(rows, sums, strict=True):
                factors = spread(builder, builder.load(entry(loop.index, i)), vector)
                product = builder.fmul(factors, shared, flags=["contract"])
                builder.store(builder.fsub(builder.load(total), product, flags=["contract"]), total)
        for i, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), strip(i), align=8)

    return types.void(matrix, *[types.int64] * 4), generate


@kernel(FLOATS, "int64", "int64")
def _by_tiles(matrix: np.ndarray, stride: int, count: int) -> bool:
    for top in range(0, stride, TILE_ROWS):
        for column in range(top - top % TILE_COLUMNS, stride, TILE_COLUMNS):
            _update_tile(matrix, stride, top, column, min(top, count))  # type: ignore[call-arg]
        columns = range(uintp(top), uintp(stride))
        for i in range(top, min(top + TILE_ROWS, count)):
            pivot, row = matrix[i * stride + i], matrix[i * stride :]
            if not pivot > 0:
                return False
            scale = 1 / np.sqrt(pivot)
            for k in columns:
                row[k] *= scale
            for j in range(i + 1, top + TILE_ROWS):
                factor, below = row[j], matrix[j * stride :]
                for k in columns:
                    below[k] -= factor * row[k]
    return True


@kernel(FLOATS, "int64", "int64")
def eliminate(matrix: np.ndarray, stride: int, count: int) -> bool:
    """Turn `count` rows into those of L^T, and the others into their Schur complement.

    The matrix is padded with zeros to `stride`, a multiple of TILE_COLUMNS. False if a pivot is
    not positive.
    """
    if stride <= _LARGEST_TILED:
        return _by_tiles(matrix, stride, count)
    sizes = np.empty(4, np.int32)
    sizes[0], sizes[1], sizes[2] = count, stride - count, stride
    own, shared, size = sizes.ctypes.data, sizes[1:].ctypes.data, sizes[2:].ctypes.data
    lower, right = _LETTERS.ctypes.data, _LETTERS[1:].ctypes.data
    turned, plain = _LETTERS[2:].ctypes.data, _LETTERS[3:].ctypes.data
    one, minus_one = _SIGNS.ctypes.data, _SIGNS[1:].ctypes.data
    pivots, beside = matrix.ctypes.data, matrix[count:].ctypes.data
    rest = matrix[count * stride + count :].ctypes.data
    dpotrf(lower, own, pivots, size, sizes[3:].ctypes.data)
    dtrsm(right, lower, turned, plain, shared, own, one, pivots, size, beside, size)
    dsyrk(lower, plain, shared, own, minus_one, beside, size, one, rest, size)
    return sizes[3] == 0
