"""Eliminating the first rows of a dense symmetric matrix, of which the upper triangle is kept."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import uintp

from rdlab.space.linear.frontal import vectors as code
from rdlab.space.linear.frontal.compiling import FLOATS, kernel, routine

TILE_ROWS, TILE_COLUMNS = 4, 8
_LARGEST_TILED = 400  # on smaller matrices LAPACK spends most of its time getting ready
_LETTERS, _SIGNS = np.frombuffer(b"LRTN", np.uint8), np.array([1.0, -1.0])
dpotrf = routine("lapack", "dpotrf", 5)
dtrsm, dsyrk = routine("blas", "dtrsm", 11), routine("blas", "dsyrk", 10)


@intrinsic
def _update_tile(_: Any, matrix: Any, stride: Any, row: Any, column: Any, above: Any) -> Any:
    """With A the first `above` rows, subtract A^T A from the tile that starts at (row, column).

    Written with vectors, as Numba would not keep the tile in registers. docs/performance.md
    measures the gain.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data, stride, row, column, above = code.addresses(context, builder, signature, arguments)
        vector = code.doubles(TILE_COLUMNS)

        def place(i: Any, j: Any) -> Any:
            return builder.add(builder.mul(i, stride), j)

        rows = [builder.add(row, row.type(i)) for i in range(TILE_ROWS)]
        strips = [code.load(builder, data, place(i, column), vector) for i in rows]
        sums = [cgutils.alloca_once_value(builder, strip) for strip in strips]
        with cgutils.for_range(builder, above) as loop:
            shared = builder.fneg(code.load(builder, data, place(loop.index, column), vector))
            for i, total in zip(rows, sums, strict=True):
                factor = builder.load(builder.gep(data, [place(loop.index, i)]))
                code.add_product(builder, total, code.spread(builder, factor, vector), shared)
        for i, total in zip(rows, sums, strict=True):
            code.store(builder, builder.load(total), data, place(i, column))

    return types.void(matrix, *[types.int64] * 4), generate


@intrinsic
def mix_rows(
    _: Any, factors: Any, matrix: Any, start: Any, stride: Any, length: Any, out: Any, place: Any
) -> Any:
    """Sets `out`, from `place` on, to a tuple of factors times the rows that begin at `start`.

    The length is rounded up to a multiple of TILE_COLUMNS.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        factors, matrix, start, stride, length, out, place = code.addresses(
            context, builder, signature, arguments
        )
        vector, step = code.doubles(TILE_COLUMNS), length.type(TILE_COLUMNS)
        spread = [code.spread(builder, f, vector) for f in cgutils.unpack_tuple(builder, factors)]
        with cgutils.for_range_slice(builder, length.type(0), length, step) as (k, _):
            total, at = vector(None), builder.add(start, k)
            for factor in spread:
                row = code.load(builder, matrix, at, vector)
                total, at = code.plus_product(builder, total, factor, row), builder.add(at, stride)
            code.store(builder, total, out, builder.add(place, k))

    return types.void(factors, matrix, *[types.int64] * 3, out, types.int64), generate


@kernel(FLOATS, "int64", "int64")
def _by_tiles(matrix: np.ndarray, stride: int, count: int) -> bool:
    """Within a band of rows the steps are found on its diagonal block, and then taken at once."""
    work = np.empty((TILE_ROWS, 2 * TILE_ROWS))  # that block, and beside it the steps so far
    for top in range(0, stride, TILE_ROWS):
        left = top - top % TILE_COLUMNS
        for column in range(left, stride, TILE_COLUMNS):
            _update_tile(matrix, stride, top, column, min(top, count))  # type: ignore[call-arg]
        if top >= count:
            continue
        for i in range(TILE_ROWS):
            for j in range(TILE_ROWS):
                work[i, j] = matrix[uintp((top + i) * stride + top + j)]
                work[i, TILE_ROWS + j] = i == j
        for i in range(min(TILE_ROWS, count - top)):
            if not work[i, i] > 0:
                return False
            scale = 1 / np.sqrt(work[i, i])
            for k in range(2 * TILE_ROWS):
                work[i, k] *= scale
            for j in range(i + 1, TILE_ROWS):
                factor = work[i, j]
                for k in range(2 * TILE_ROWS):
                    work[j, k] -= factor * work[i, k]
        start = top * stride + left
        for i in range(TILE_ROWS - 1, -1, -1):
            steps = work[i, 4], work[i, 5], work[i, 6], work[i, 7]
            mix_rows(steps, matrix, start, stride, stride - left, matrix, start + i * stride)  # type: ignore[call-arg]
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
